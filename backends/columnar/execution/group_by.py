"""Evaluates an `Aggregation`: it groups the solutions, and applies the set functions."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from backends.columnar.arrays import Ids, Integers
from backends.columnar.execution.aggregates import aggregate, ignores_repeats
from backends.columnar.execution.grouping import Grouping
from backends.columnar.execution.joins import merged
from backends.columnar.execution.pipeline import Demand, collected
from backends.columnar.execution.subgroups import GroupEvaluator
from backends.columnar.relation import UNIT, Key, Relation, concatenated
from backends.columnar.storage.terms import UNBOUND
from rewriter.algebra import scope
from rewriter.algebra.operators import SetFunction
from rewriter.algebra.tree import Aggregate, Aggregation, Variable
from rewriter.algebra.walk import mentioned

_CELL_BYTES = 16
"""What one aggregate takes for one group, until its result has an id."""


class _Counts(NamedTuple):
    keys: Relation
    """A row for each group."""
    sums: list[Integers]


def aggregated(evaluator: GroupEvaluator, pattern: Aggregation, rows: Relation) -> Relation:
    """Give a row for each group. Of `rows`, only the active graphs count, each on its own."""
    if (graph := pattern.graph) is None:
        return _aggregated(evaluator, pattern, UNIT, pattern.keys)
    graphs = rows.project([graph]).distinct()
    found = _aggregated(evaluator, pattern, graphs, (*pattern.keys, graph))
    if pattern.keys or found.size == graphs.size:
        return found
    # Without keys, a graph that has no solutions still has a group.
    unmatched = np.setdiff1d(graphs.column(graph), found.column(graph))
    empty = _aggregated(evaluator, pattern, Relation({}, 0), ()).take(np.zeros_like(unmatched))
    return concatenated([found, merged(empty, Relation({graph: unmatched}, empty.size))])


def _aggregated(
    evaluator: GroupEvaluator, pattern: Aggregation, start: Relation, by: Sequence[Variable]
) -> Relation:
    calls = [each.expression for each in pattern.results if isinstance(each.expression, Aggregate)]
    written = frozenset(v for v in scope.possible(pattern.where) if not v.is_blank)
    inputs = (written if c.is_distinct and c.argument is None else mentioned(c) for c in calls)
    read = frozenset(by).union(*inputs)
    demand = Demand(read, all(map(ignores_repeats, calls)), frozenset(start.columns))
    batches = evaluator.solutions(pattern.where, start, demand)
    if calls and all(c.function is SetFunction.COUNT and not c.is_distinct for c in calls):
        keys, sums = _counted(evaluator, batches, by, calls)
        found = []
        for each in sums:
            evaluator.budget.check()
            found.append(evaluator.terms.integer_ids(each))
    else:
        # Repeats that make no difference cost less to aggregate than to remove.
        every = collected(batches, demand._replace(is_set=False), evaluator.budget)
        groups, expressions = _grouped(every, by), evaluator.expressions
        evaluator.budget.require(groups.size * len(calls) * _CELL_BYTES)
        keys = _keys_of(groups, by)
        found = [
            aggregate(c, groups if c.argument else groups.of(written), expressions) for c in calls
        ]
    names = (each.variable for each in pattern.results)
    results = dict[Key, Ids](zip(names, map(evaluator.terms.interned, found), strict=True))
    return Relation({**keys.columns, **results}, keys.size, keys.nullable.union(results))


def _counted(
    evaluator: GroupEvaluator,
    batches: Iterable[Relation],
    keys: Sequence[Variable],
    calls: Sequence[Aggregate],
) -> _Counts:
    """Count each batch as it comes, so that the memory grows only with the groups."""

    def in_batch(rows: Relation) -> _Counts:
        values = evaluator.expressions.values
        evaluator.budget.require(rows.size * len(calls) * (_CELL_BYTES if keys else 1))
        return _summed(
            rows, keys, [c.argument and values(c.argument, rows) != UNBOUND for c in calls]
        )

    def combined(parts: Sequence[_Counts]) -> _Counts:
        weights = map(np.concatenate, zip(*(part.sums for part in parts), strict=True))
        return _summed(concatenated([part.keys for part in parts]), keys, list(weights))

    parts: list[_Counts] = []
    for batch in batches:
        parts.append(in_batch(batch))
        if sum(part.keys.size for part in parts[1:]) > parts[0].keys.size:
            evaluator.budget.require(4 * (1 + len(calls)) * sum(part.keys.bytes for part in parts))
            parts = [combined(parts)]
    if not parts:
        return _summed(Relation({}, 0), keys, [None] * len(calls))
    return combined(parts) if parts[1:] else parts[0]


def _summed(rows: Relation, keys: Sequence[Variable], weights: Sequence[Any]) -> _Counts:
    """Add up each column of weights by group. None counts every row once."""
    if not keys:
        totals = (rows.size if each is None else each.sum() for each in weights)
        return _Counts(Relation({}, 1), [np.array([total], np.int64) for total in totals])
    groups = _grouped(rows, keys)
    sums = (np.bincount(groups.numbers, each, groups.size).astype(np.int64) for each in weights)
    return _Counts(_keys_of(groups, keys), list(sums))


def _grouped(rows: Relation, keys: Sequence[Variable]) -> Grouping:
    """Without keys there is one group, even of no rows."""
    if not keys:
        return Grouping(rows, np.zeros(rows.size, np.intp), 1)
    return Grouping.by(rows, [rows.column(k) for k in _present(rows, keys)])


def _keys_of(groups: Grouping, keys: Sequence[Variable]) -> Relation:
    columns: dict[Key, Ids] = {k: groups.firsts(k) for k in _present(groups.rows, keys)}
    return Relation(columns, groups.size, frozenset(k for k in columns if UNBOUND in columns[k]))


def _present(rows: Relation, keys: Sequence[Variable]) -> Sequence[Variable]:
    """Leave out the keys that are never bound, unless that leaves none."""
    return [key for key in keys if key in rows.columns] or keys[:1]
