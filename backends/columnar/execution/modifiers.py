"""SELECT's modifiers: ORDER BY, projection, DISTINCT, OFFSET and LIMIT.

The order of the rows never depends on OFFSET or on the size of LIMIT, so a client can page.
"""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from backends.columnar.arrays import Ids, Integers, row_keys
from backends.columnar.execution.grouping import Grouping, is_among_least
from backends.columnar.execution.pipeline import Demand
from backends.columnar.execution.subgroups import GroupEvaluator
from backends.columnar.expressions.comparisons import sort_keys
from backends.columnar.relation import BATCH_ROWS, Keys, Relation, concatenated, concatenated_bytes
from rewriter.algebra.tree import Group, SelectQuery
from rewriter.algebra.walk import mentioned

_MOST_KEYS = 4
"""More sort keys than this are folded into one, which bounds their memory."""


def selected(
    evaluator: GroupEvaluator, query: SelectQuery, graphs: Relation, demand: Demand
) -> Iterator[Relation]:
    """Yield a SELECT's rows in order. Inside GRAPH, `graphs` and the rows have the active graph."""
    end = None if query.limit is None else query.offset + query.limit
    is_sliced, fixed = end is not None or query.offset > 0, frozenset(graphs.columns)
    columns: Keys = fixed.union(query.columns)
    if not query.is_distinct:
        columns &= demand.keep
    late = Group(query.assignments)
    read = columns.union(mentioned(late), *(mentioned(key.expression) for key in query.order))
    is_set = query.is_distinct or (demand.is_set and not is_sliced)
    wanted = Demand(read, is_set, fixed, may_stop_early=is_sliced and not query.order)
    batches: Iterable[Relation] = evaluator.solutions(query.where, graphs, wanted)
    if end == 0:
        return
    if is_sliced and query.graph and graphs.size > 1:
        every = _leading(evaluator, batches, query, None, math.inf)
        batches = [every.take(_in_each_slice(every.column(query.graph), query.offset, end))]
    elif query.order or query.is_distinct:
        is_short = query.limit is not None and query.limit <= demand.fails_above
        too_many = math.inf if is_short else query.offset + demand.fails_above
        batches = _sliced([_leading(evaluator, batches, query, end, too_many)], query.offset, end)
    else:
        batches = _sliced(batches, query.offset, end)
    for batch in batches:
        if query.assignments:
            yield from evaluator.solutions(late, batch, Demand(columns, False, fixed))
        else:
            yield batch.project(columns)


def _sliced(batches: Iterable[Relation], start: int, end: int | None) -> Iterator[Relation]:
    passed = 0
    for batch in batches:
        own = range(batch.size)[max(start - passed, 0) : None if end is None else end - passed]
        if len(own) == batch.size:
            yield batch
        elif own:
            yield batch.take(np.arange(own.start, own.stop))
        passed += batch.size
        if end is not None and passed >= end:
            return


def _in_each_slice(graphs: Ids, start: int, end: int | None) -> Integers:
    """Return the positions of the rows whose rank within their graph is in a range."""
    ordered = graphs.take(order := graphs.argsort(kind="stable"))
    ranks = np.arange(len(graphs)) - ordered.searchsorted(ordered)
    kept = range(len(graphs))[start:end]
    return order[(ranks >= kept.start) & (ranks < kept.stop)]


def _leading(
    evaluator: GroupEvaluator,
    batches: Iterable[Relation],
    query: SelectQuery,
    most: int | None,
    too_many: float,
) -> Relation:
    """Apply ORDER BY and DISTINCT. Rows that cannot be among the first are dropped on the way."""

    def reduced(rows: Relation) -> Relation:
        if not query.is_distinct:
            return _sorted(evaluator, rows, query, most)
        if all(mentioned(key.expression) <= set(query.columns) for key in query.order):
            return _sorted(evaluator, _without_repeats(rows, query), query, most)
        return _without_repeats(_sorted(evaluator, rows, query, None), query).take(slice(most))

    parts, size, kept = [Relation({}, 0)], 0, 0
    for batch in batches:
        parts, size = [*parts, batch] if size else [batch], size + batch.size
        evaluator.budget.require(4 * concatenated_bytes(parts))
        if (query.is_distinct or most) and size > 2 * kept + BATCH_ROWS * bool(query.order):
            parts = [reduced(concatenated(parts))]
            size = kept = parts[0].size
            if kept == most and not query.order:
                break
        if (kept if query.is_distinct else size) > too_many:
            return concatenated(parts)
    return parts[0] if size == kept else reduced(concatenated(parts))


def _without_repeats(rows: Relation, query: SelectQuery) -> Relation:
    """Keep the first row of each that has the same columns."""
    columns = [each for each in (*query.columns, query.graph) if each and each in rows.columns]
    if rows.size <= 1 or not columns:
        return rows.take(slice(1))
    groups = Grouping.by(rows, list(map(rows.column, columns)))
    if groups.size == rows.size:
        return rows
    return rows.take(np.sort(groups.least(np.arange(rows.size))))


def _sorted(
    evaluator: GroupEvaluator, rows: Relation, query: SelectQuery, most: int | None
) -> Relation:
    """Sort stably. Each key is evaluated only for the rows that earlier keys leave in the lead."""
    keys: list[Integers] = []
    for expression, is_descending in query.order if rows.size else ():
        evaluator.budget.check()
        keys = keys if len(keys) < _MOST_KEYS else [row_keys(keys)]
        own = sort_keys(evaluator.terms, evaluator.expressions.values(expression, rows))
        keys.append(~own if is_descending else own)
        if most and 2 * most < rows.size:
            kept = is_among_least(so_far := row_keys(keys), most).nonzero()[0]
            rows, keys = rows.take(kept), [so_far[kept]]
    if keys:
        return rows.take(row_keys(keys).argsort(kind="stable")[:most])
    return rows if most is None else rows.take(slice(most))
