"""Derives the nesting of an answer from the statements of CONSTRUCT.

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
    """One occurrence in WHERE of a statement of CONSTRUCT."""

    owner: Term
    value: Term
    target: Term | None = None
    """For a link, the resource that it points to."""


class Branch(NamedTuple):
    label: Iri
    """The match query reports this branch's values as `main label value`."""
    leads_to: Term | None
    """For a link, the node of the shape that describes the resource at its other end."""
    is_incoming: bool = False


@dataclass(frozen=True)
class ResultShape:
    root: Variable
    branches: Mapping[Term, Sequence[Branch]]
    template: tuple[Triple, ...]
    """The statements that each solution contributes about its main resource."""


def result_shape(main: Variable, edges: Sequence[Edge]) -> ResultShape:
    """Build the shape, leaving out edges that CONSTRUCT does not connect to the main resource."""
    nodes, incoming = _discover_nodes(main, edges)
    branches: dict[Term, list[Branch]] = {}
    template: list[Triple] = []
    for number, edge in enumerate(edge for edge in edges if edge.owner in nodes):
        label = Iri(f"urn:gravgate:value:{number + 1}")
        # A link back to an earlier node is not nested, so that cycles end.
        nests = edge.target is not None and nodes[edge.target] > nodes[edge.owner]
        branches.setdefault(edge.owner, []).append(Branch(label, edge.target if nests else None))
        template.append(Triple(main, label, edge.value))
        if edge.target is not None:
            template += [Triple(main, LINKED_RESOURCE, end) for end in (edge.owner, edge.target)]
            if edge in incoming:
                branches.setdefault(edge.target, []).append(Branch(label, edge.owner, True))
    wanted = (triple for triple in dict.fromkeys(template) if triple.object != main)
    return ResultShape(main, branches, tuple(wanted))


def _discover_nodes(main: Variable, edges: Sequence[Edge]) -> tuple[dict[Term, int], set[Edge]]:
    """Number the resources breadth first, and list the links that had to be followed backwards."""
    nodes: dict[Term, int] = {main: 0}
    incoming: set[Edge] = set()
    links = [(edge, edge.target) for edge in edges if edge.target is not None]
    while True:
        found = [target for edge, target in links if edge.owner in nodes and target not in nodes]
        if not found:
            backwards = [e for e, target in links if target in nodes and e.owner not in nodes]
            incoming.update(backwards)
            found = [edge.owner for edge in backwards]
        if not found:
            return nodes, incoming
        for node in found:
            nodes.setdefault(node, len(nodes))
