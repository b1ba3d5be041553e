"""All that a caller may see of one resource, as a canned query."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from gateway.engine import Page, QuerySession
from gateway.layouts.plain.presenter import Frame
from rewriter.algebra.tree import (
    Filter,
    Group,
    Op,
    Optional,
    PathStep,
    Pattern,
    Query,
    Triple,
    Union,
    Variable,
    call,
    exists,
    group,
    one_of,
)
from rewriter.algebra.walk import find
from schemas.errors import Code, Problem
from schemas.terms import OWL, RDF, RDFS, BlankNode, Iri

# A blank node cannot be asked for by name, so a query must reach as deep as they go.
_DEPTHS = (2, 8, 16, 32, 64)
_X = Variable("x")


@dataclass(frozen=True)
class Describer:
    related: Sequence[PathStep]
    """The links to other resources that are described along with one."""
    labels: Sequence[Iri]
    prefixes: Mapping[str, str]

    async def first(self, session: QuerySession, candidates: Sequence[Iri]) -> Page | None:
        for query, depth in self._ever_deeper():
            asked = replace(query, where=group(one_of(_X, *candidates), *query.where.patterns))
            page = (await session.page(asked, 8 * len(candidates))).first_of(candidates)
            if page is None or not _may_go_deeper(page, depth):
                return page
        raise _too_deep()

    async def all(self, session: QuerySession, resources: list[Iri]) -> Page:
        for query, depth in self._ever_deeper():
            page = await session.describe(query, resources)
            if not _may_go_deeper(page, depth):
                return page
        raise _too_deep()

    def _ever_deeper(self) -> Iterator[tuple[Query, int]]:
        labels = [iri for iri in self.labels if iri != RDFS.label]
        for depth in _DEPTHS:
            yield replace(_query(self.related, labels, depth), prefixes=self.prefixes), depth


def _too_deep() -> Problem:
    cause = f"The resource has blank nodes more than {_DEPTHS[-1]} deep."
    return Problem(Code.LIMIT_EXCEEDED, cause, "The dump has all of them.")


def _may_go_deeper(page: Page, depth: int) -> bool:
    frames = (Frame(page.matches[iri], iri) for iri in page.resources)
    return any(
        level > depth and isinstance(node, BlankNode) and node not in frame.graph
        for frame in frames
        for node, level in frame.depths.items()
    )


def _query(related: Sequence[PathStep], labels: Sequence[Iri], depth: int) -> Query:
    own, *below = _statements(_X, depth)
    assert isinstance(own, Triple)
    patterns: list[Pattern] = [own, *below]
    if labels:  # rdfs:label comes anyway.
        label, is_no_class = Variable("label"), Filter(call(Op.UNEQUAL, own.predicate, RDF.type))
        name = Triple(own.object, label, Variable("name"))
        patterns.append(Optional(group(name, one_of(label, *labels), is_no_class)))
    patterns.append(Optional(group(Triple(Variable("same"), OWL.sameAs, _X))))
    # Side by side in one group, the parts' rows would multiply.
    own_part = group(*patterns)
    others = [_related(step, Variable(f"related{n}"), depth) for n, step in enumerate(related)]
    shown = tuple(triple for part in (own_part, *others) for triple in find(part, Triple))
    branches = own_part, *(_if_described(part, n) for n, part in enumerate(others))
    return Query(_X, shown, group(Union(branches)) if others else own_part, use_inference=False)


def _related(step: PathStep, other: Variable, depth: int) -> Group:
    (predicate,), is_backwards = step
    link = Triple(other, predicate, _X) if is_backwards else Triple(_X, predicate, other)
    return group(link, *_statements(other, depth))


def _if_described(part: Group, number: int) -> Group:
    """A link to an IRI does not make a resource of it."""
    anything = Triple(_X, Variable(f"says{number}"), Variable(f"said{number}"))
    return group(*part.patterns, Filter(exists(anything)))


def _statements(root: Variable, depth: int) -> Iterator[Pattern]:
    """About a node, and about the blank nodes down to some depth below it."""
    nodes = [root, *(Variable(f"{root.name}_o{level}") for level in range(depth + 1))]
    about = [Triple(s, Variable(f"{o.name}_p"), o) for s, o in pairwise(nodes)]
    below: list[Pattern] = []
    for statement in reversed(about[1:]):
        is_blank = Filter(call(Op.IS_BLANK, statement.subject))
        below = [Optional(group(statement, is_blank, *below))]
    yield about[0]
    yield from below
