"""Follows the closures whose steps have guards, which no SPARQL path can express.

The store gives the visible steps: a level for each request from an end that the query lists, or
else all in one. The pairs of ends then go into the query as VALUES, like a text search's hits.
"""

import asyncio
from collections import defaultdict
from collections.abc import Awaitable, Callable, Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple, TypeAlias

from backends.protocol import ExecutionContext, result_mismatch, timeout_error
from rewriter.algebra import scope
from rewriter.algebra.store_queries import Table
from rewriter.algebra.tree import BoundParameter, Closure, Group, LateralJoin, Variable, group
from rewriter.algebra.walk import Tree, children, contains
from schemas.errors import Code, Problem
from schemas.terms import Iri, Row, Term

Pairs: TypeAlias = set[tuple[Iri, Iri]]
_Edges: TypeAlias = dict[Term, list[Term]]


class ClosureSearch(NamedTuple):
    table: Callable[[Table, ExecutionContext, Sequence[Iri]], Awaitable[list[Row]]]
    max_pairs: int
    execution: ExecutionContext

    async def resolve(self, where: Group, given: Sequence[Iri]) -> Mapping[Variable, Pairs]:
        """Map the `near` variable of each closure to the pairs of IRIs that it can match."""
        found, memo = defaultdict[Variable, Pairs](set), self.execution.memo
        for closure, around in _closures(where):
            origin, starts = scope.closure_origin(closure, around, given) or (closure.near, None)
            if (key := (closure, origin, starts)) not in memo:
                memo[key] = await self._pairs(closure, origin, starts)
            found[closure.near] |= memo[key]
        return found

    async def _pairs(
        self, closure: Closure, origin: Variable, starts: Sequence[Iri] | None
    ) -> Pairs:
        ends = closure.near, closure.far
        ends = ends if origin == closure.near else (closure.far, closure.near)
        edges = None if starts is None else await self._steps_from(starts, ends, closure)
        if edges is None:
            edges = _edges(await self.table(Table(ends, closure.step), self.execution, ()))
        pairs: Pairs = set()
        for start in edges if starts is None else starts:
            if isinstance(start, Iri):
                reached = [end for end in _reachable(start, edges) if isinstance(end, Iri)]
                pairs.update(
                    (start, end) if origin == closure.near else (end, start) for end in reached
                )
                self._check(len(pairs), closure)
                await asyncio.sleep(0)  # Lets other requests run.
        return pairs

    async def _steps_from(
        self, starts: Sequence[Iri], ends: tuple[Variable, Variable], closure: Closure
    ) -> _Edges | None:
        """Search breadth first, or give None on meeting a node that no request can name."""
        first, *rest = closure.step.patterns
        query = Table(ends, group(BoundParameter(ends[0]), LateralJoin(first), *rest))
        edges: _Edges = {}
        seen, frontier = set[Term](starts), sorted(set(starts))
        while frontier:
            edges |= (level := _edges(await self.table(query, self.execution, frontier)))
            new = {end for found in level.values() for end in found} - seen
            frontier = sorted(end for end in new if isinstance(end, Iri))
            if len(frontier) < len(new):
                return None
            seen |= new
            self._check(len(seen) - len(starts), closure)
        return edges

    def _check(self, pairs: int, closure: Closure) -> None:
        if self.execution.seconds_left <= 0:
            raise timeout_error()
        if pairs > self.max_pairs:
            cause = (
                f"This path joins more than {self.max_pairs} pairs of resources, "
                "which is the most that can be checked on this store."
            )
            hint = "Put an IRI at one of its ends, or list some in VALUES beside it."
            raise Problem(Code.LIMIT_EXCEEDED, cause, hint, closure.at)


def _closures(tree: Tree) -> Iterator[tuple[Closure, Group]]:
    """Yield the outermost closures, each with its group. A step's own query resolves the others."""
    for part in scope.steps(tree) if isinstance(tree, Group) else children(tree):
        if isinstance(part, Closure) and isinstance(tree, Group):
            yield part, tree
        elif contains(part, Closure):
            yield from _closures(part)


def _edges(rows: Iterable[Row]) -> _Edges:
    edges: _Edges = {}
    for source, target in rows:
        if source is None or target is None:
            raise result_mismatch()
        edges.setdefault(source, []).append(target)
    return edges


def _reachable(start: Term, edges: _Edges) -> set[Term]:
    reached, pending = set[Term](), [start]
    while pending:
        new = set(edges.get(pending.pop(), ())) - reached
        reached |= new
        pending += new
    return reached
