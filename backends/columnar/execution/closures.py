"""Matches `path+`, `path*` and `path?`.

It first fetches the steps that can be reached from the known ends, each step once. It then searches
that small graph breadth first, for many starts at a time.
"""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from backends.columnar.arrays import Ids, Integers, distinct, factorize, is_member
from backends.columnar.execution.group_plan import plan_group
from backends.columnar.execution.pipeline import Demand, collected
from backends.columnar.execution.reachability import DEEP_LEVELS, PAIR_BYTES, Digraph, SeenKeys
from backends.columnar.execution.subgroups import GroupEvaluator, exists
from backends.columnar.relation import UNIT, Key, Relation, concatenated
from rewriter.algebra.tree import Closure, Group, Term, Union, Variable
from schemas.terms import Iri, Literal

_ROWS_PER_LEVEL = 1000
"""Fetching one level takes about as long as reading this many statements at once."""


def closure(
    evaluator: GroupEvaluator, rows: Relation, pattern: Closure, demand: Demand
) -> Iterator[Relation]:
    for part in rows.partitions({pattern.subject, pattern.object, pattern.graph}):  # type: ignore[arg-type]
        for pairs in _Search(evaluator, pattern, part, demand).pairs():
            yield from evaluator.join(part, pairs, demand.keep)


class _Search:
    """Searches from the end that is known. A node is a term, together with its graph if any."""

    def __init__(
        self, evaluator: GroupEvaluator, pattern: Closure, rows: Relation, demand: Demand
    ) -> None:
        self._evaluator, self._pattern, self._rows = evaluator, pattern, rows

        def certainty(end: Term) -> int:
            is_constant = not isinstance(end, Variable) or end in demand.fixed
            return 2 if is_constant else end in rows.columns

        ends = [(pattern.subject, pattern.near), (pattern.object, pattern.far)]
        ends.sort(key=lambda end: -certainty(end[0]))
        (self._start, self._near), (self._end, self._far) = ends
        self._is_from_constant = certainty(self._start) == 2 and not pattern.checks_constants
        self._graph = [pattern.graph] if pattern.graph else []

    def pairs(self) -> Iterator[Relation]:
        """Yield the matches that may join with the rows."""
        starts = self._known_starts()
        steps = self._all_steps() if starts is None else self._steps_from(starts)
        if self._pattern.nodes is not None:
            selves = self._selves(self._pattern.nodes, starts)
            yield self._matches(selves, selves.column(self._near))
        if not steps.size:
            return
        ends = concatenated([steps, self._far_ends(steps)])
        positions, numbers = factorize(keys := self._keys(ends))
        nodes, (sources, targets) = ends.take(positions), np.split(numbers.astype(np.int32), 2)
        origins = distinct(sources)
        if starts is not None:
            origins = origins[is_member(keys[positions[origins]], distinct(self._keys(starts)))]
        graph = Digraph.of(sources, targets)
        for first, last in graph.reachable(
            origins, self._pattern.is_repeated, self._evaluator.budget
        ):
            if self._pattern.nodes is not None:
                first, last = first[first != last], last[first != last]
            yield self._matches(nodes.take(first), nodes.column(self._near).take(last))

    def _known_starts(self) -> Relation | None:
        rows, start = self._rows, self._start
        if isinstance(start, Variable) and start not in rows.columns:
            return None
        columns: dict[Key, Ids] = {g: rows.columns[g] for g in self._graph if g in rows.columns}
        columns[self._near] = self._ids(start, rows)
        starts = Relation(columns, rows.size).distinct()
        if self._graph and self._graph[0] not in columns:
            if self._pattern.nodes is None or self._is_from_constant:
                return self._solutions(self._pattern.step, starts, self._near)
            node = self._pattern.near
            found = self._solutions(self._pattern.nodes, _renamed(starts, self._near, node), node)
            return _renamed(found, node, self._near)
        return starts

    def _all_steps(self) -> Relation:
        graphs = self._rows.project(self._graph).distinct()
        return self._solutions(self._pattern.step, graphs, self._near, self._far)

    def _steps_from(self, starts: Relation) -> Relation:
        found, frontier, seen = list[Relation](), starts, SeenKeys()
        seen.add(distinct(self._keys(starts)))
        while frontier.size and (self._pattern.is_repeated or not found):
            if len(found) >= DEEP_LEVELS and len(found) * _ROWS_PER_LEVEL > self._step_count:
                return self._all_steps()
            found.append(self._solutions(self._pattern.step, frontier, self._near, self._far))
            self._evaluator.budget.require(PAIR_BYTES * (seen.size + found[-1].size))
            ends = self._far_ends(found[-1])
            positions, _ = factorize(keys := self._keys(ends))
            frontier = ends.take(positions[seen.add(keys[positions])])
        return concatenated(found or [starts])

    @cached_property
    def _step_count(self) -> float:
        return _match_count(self._evaluator, self._pattern.step)

    def _selves(self, nodes: Group, starts: Relation | None) -> Relation:
        """Find the nodes that match with no step. SPARQL lets a constant that is absent match."""
        node = self._pattern.near
        if starts is None:
            found = self._solutions(nodes, self._rows.project(self._graph).distinct(), node)
            return _renamed(found, node, self._near)
        if self._is_from_constant:
            return starts
        is_node = exists(self._evaluator, nodes, _renamed(starts, self._near, node))
        return starts.take(is_node.nonzero()[0])

    def _matches(self, firsts: Relation, lasts: Ids) -> Relation:
        values = self._evaluator.terms.values
        columns: dict[Key, Ids] = {g: firsts.column(g) for g in self._graph}
        is_match = np.ones(firsts.size, np.bool_)
        # A node stands for all spellings of its value, some of which may be hidden.
        ends = (self._start, values(firsts.column(self._near))), (self._end, values(lasts))
        for end, found in ends:
            if isinstance(end, Variable):
                is_match &= values(columns.setdefault(end, found)) == found
            else:
                is_match &= values(self._ids(end, UNIT)) == found
        return Relation(columns, firsts.size).take(is_match.nonzero()[0])

    def _solutions(self, group: Group, rows: Relation, *read: Variable) -> Relation:
        # A path inside the step may pair an absent term with itself only if that is a constant.
        fixed = frozenset(
            rows.columns if self._is_from_constant else rows.project(self._graph).columns
        )
        demand = Demand(frozenset((*read, *self._graph)), fixed=fixed)
        batches = self._evaluator.solutions(group, rows, demand) if rows.size else ()
        return collected(batches, demand, self._evaluator.budget)

    def _far_ends(self, steps: Relation) -> Relation:
        return _renamed(steps.project([self._far, *self._graph]), self._far, self._near)

    def _keys(self, nodes: Relation) -> Integers:
        keys = self._evaluator.terms.values(nodes.column(self._near)).view(np.uint32)
        graphs = nodes.column(self._graph[0]) if self._graph else np.int32(0)
        return graphs.astype(np.int64) << 32 | keys

    def _ids(self, end: Term, rows: Relation) -> Ids:
        if isinstance(end, Iri | Literal):
            return self._evaluator.terms.ids_of([end]).repeat(rows.size)
        assert isinstance(end, Variable)
        return rows.columns[end]


def _match_count(evaluator: GroupEvaluator, group: Group) -> float:
    """Estimate the solutions of a group without joins. A join can have any number."""
    scans = evaluator.scans(group)
    match plan_group(group).blocks:
        case [[step]] if step in scans:
            return scans[step].size
        case [[step]] if isinstance(step.pattern, Union):
            return sum(_match_count(evaluator, branch) for branch in step.pattern.branches)
    return math.inf


def _renamed(rows: Relation, old: Variable, new: Variable) -> Relation:
    return Relation({new if k is old else k: ids for k, ids in rows.columns.items()}, rows.size)
