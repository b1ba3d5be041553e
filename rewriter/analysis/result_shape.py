"""Turns the statements of CONSTRUCT into the way that an answer nests.

?letter hasAuthor ?who . ?who hasName ?name . ?note isAbout ?letter .

?letter ─ hasAuthor ─▶ ?who ─ hasName
        ◀─ isAbout ─ ?note
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from rewriter.algebra.tree import Term, Triple, Variable
from schemas.terms import Iri

LINKED_RESOURCE = Iri("urn:gravgate:linked")


class Edge(NamedTuple):
    """One place in WHERE that a statement of CONSTRUCT stands for."""

    owner: Term
    value: Term
    target: Term | None = None
    """For a link, the resource that it points to."""


class Branch(NamedTuple):
    label: Iri
    """The match query reports this branch's values as `main label value`."""
    leads_to: Term | None
    """The place whose branches the resource at the other end of a link shows."""
    is_incoming: bool = False


@dataclass(frozen=True)
class ResultShape:
    root: Variable
    branches: Mapping[Term, Sequence[Branch]]
    template: tuple[Triple, ...]
    """What each solution says about its main resource."""


def result_shape(main: Variable, edges: Sequence[Edge]) -> ResultShape:
    """Edges that CONSTRUCT does not connect to the main resource are left out."""
    places, incoming = _places(main, edges)
    branches: dict[Term, list[Branch]] = {}
    template: list[Triple] = []
    for number, edge in enumerate(edge for edge in edges if edge.owner in places):
        label = Iri(f"urn:gravgate:value:{number + 1}")
        # A link back to an earlier place only refers to it, so that cycles end.
        nests = edge.target is not None and places.index(edge.target) > places.index(edge.owner)
        branches.setdefault(edge.owner, []).append(Branch(label, edge.target if nests else None))
        template.append(Triple(main, label, edge.value))
        if edge.target is not None:
            template += [Triple(main, LINKED_RESOURCE, end) for end in (edge.owner, edge.target)]
            if edge in incoming:
                branches.setdefault(edge.target, []).append(Branch(label, edge.owner, True))
    wanted = (triple for triple in dict.fromkeys(template) if triple.object != main)
    return ResultShape(main, branches, tuple(wanted))


def _places(main: Variable, edges: Sequence[Edge]) -> tuple[list[Term], set[Edge]]:
    """Resources in the order of discovery, which follows a link backwards only where it must."""
    places: list[Term] = [main]
    incoming: set[Edge] = set()
    links = [(edge, edge.target) for edge in edges if edge.target is not None]
    while True:
        found = [target for edge, target in links if edge.owner in places and target not in places]
        if not found:
            backwards = [e for e, target in links if target in places and e.owner not in places]
            incoming.update(backwards)
            found = [edge.owner for edge in backwards]
        if not found:
            return places, incoming
        places += dict.fromkeys(found)
