"""Builds and runs the canned query for everything that a caller may see of a resource."""

from collections.abc import Awaitable, Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import TypeVar

from gateway.engine import Page, QuerySession
from gateway.layouts.plain.presenter import Frame
from rewriter.algebra import tree
from rewriter.algebra.tree import Op, PathStep, Pattern, Query, Triple, Variable, group, one_of
from rewriter.algebra.walk import find
from rewriter.templates.builder import holds, optional
from schemas.errors import Code, Problem
from schemas.terms import OWL, RDF, RDFS, BlankNode, Iri

# Blank nodes cannot be fetched by name, so the query is retried at these depths to reach them all.
_DEPTHS = (2, 8, 16, 32, 64)
_X = Variable("x")
P = TypeVar("P", bound=Page | None)


@dataclass(frozen=True)
class Describer:
    related: Sequence[PathStep]
    """The links whose targets are described together with a resource."""
    labels: Sequence[Iri]
    prefixes: Mapping[str, str]
    _queries: dict[int, Query] = field(default_factory=dict, init=False)

    async def first(self, session: QuerySession, candidates: Sequence[Iri]) -> Page | None:
        async def search(query: Query) -> Page | None:
            asked = replace(query, where=group(one_of(_X, *candidates), *query.where.patterns))
            return (await session.page(asked, 8 * len(candidates))).first_of(candidates)

        async def look_up(query: Query) -> Page | None:
            page = await session.describe(query, list(candidates))
            found = [iri for iri in candidates if iri in page.matches[iri]]
            return replace(page, resources=found).first_of(candidates)

        # Only an IRI that may be stored in another spelling needs a prequery.
        is_exact = all(map(session.engine.layout.is_data_iri, candidates))
        return await self.in_full(look_up if is_exact else search)

    async def in_full(self, fetch: Callable[[Query], Awaitable[P]]) -> P:
        """Fetch a page with ever deeper queries, until it has all its blank nodes."""
        for depth in _DEPTHS:
            page = await fetch(self._query(depth))
            if page is None or not _is_truncated(page, depth):
                return page
        cause = f"The resource has blank nodes more than {_DEPTHS[-1]} deep."
        raise Problem(Code.LIMIT_EXCEEDED, cause, "The dump has all of them.")

    def _query(self, depth: int) -> Query:
        if depth not in self._queries:
            labels = [iri for iri in self.labels if iri != RDFS.label]
            query = _query(self.related, labels, depth)
            self._queries[depth] = replace(query, prefixes=self.prefixes)
        return self._queries[depth]


def _is_truncated(page: Page, depth: int) -> bool:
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
    if labels:  # The main query always fetches rdfs:label.
        label, is_no_class = Variable("label"), holds(Op.UNEQUAL, own.predicate, RDF.type)
        name = Triple(own.object, label, Variable("name"))
        patterns.append(optional(name, one_of(label, *labels), is_no_class))
    patterns.append(optional(Triple(Variable("same"), OWL.sameAs, _X)))
    # The parts go in a UNION, since their rows would multiply in one group.
    own_part = group(*patterns)
    others = [_related(step, Variable(f"related{n}"), depth) for n, step in enumerate(related)]
    shown = tuple(triple for part in (own_part, *others) for triple in find(part, Triple))
    branches = own_part, *(_if_described(part, n) for n, part in enumerate(others))
    where = group(tree.Union(branches)) if others else own_part
    return Query(_X, shown, where, use_inference=False)


def _related(step: PathStep, other: Variable, depth: int) -> tree.Group:
    (predicate,), is_backwards = step
    link = Triple(other, predicate, _X) if is_backwards else Triple(_X, predicate, other)
    return group(link, *_statements(other, depth))


def _if_described(part: tree.Group, number: int) -> tree.Group:
    """Require a statement about the resource, since an incoming link does not make it exist."""
    anything = Triple(_X, Variable(f"says{number}"), Variable(f"said{number}"))
    return group(*part.patterns, tree.Filter(tree.exists(anything)))


def _statements(root: Variable, depth: int) -> Iterator[Pattern]:
    """Yield the patterns for a node's statements, and for nested blank nodes down to `depth`."""
    nodes = [root, *(Variable(f"{root.name}_o{level}") for level in range(depth + 1))]
    about = [Triple(s, Variable(f"{o.name}_p"), o) for s, o in pairwise(nodes)]
    below: list[Pattern] = []
    for statement in reversed(about[1:]):
        below = [optional(statement, holds(Op.IS_BLANK, statement.subject), *below)]
    yield about[0]
    yield from below
