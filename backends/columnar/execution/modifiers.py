"""SELECT's modifiers: GROUP BY, ORDER BY, projection, DISTINCT, OFFSET and LIMIT."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from backends.columnar.arrays import Ids, Integers, factorize, row_keys
from backends.columnar.execution.aggregates import aggregate, ignores_repeats
from backends.columnar.execution.grouping import Grouping
from backends.columnar.execution.pipeline import Demand, collected
from backends.columnar.execution.subgroups import GroupEvaluator
from backends.columnar.expressions.comparisons import sort_keys
from backends.columnar.expressions.query_terms import inline_integers
from backends.columnar.relation import BATCH_ROWS, Key, Keys, Relation, concatenated
from rewriter.algebra import scope
from rewriter.algebra.operators import SetFunction
from rewriter.algebra.tree import Aggregate, Aggregation, Bind, Ordering, SelectQuery
from rewriter.algebra.walk import mentioned

_NO_ROWS = Relation({}, 0)


def selected(
    evaluator: GroupEvaluator, query: SelectQuery, graph: Relation, demand: Demand
) -> Iterator[Relation]:
    """Yield a SELECT's rows in order. `graph` is one row, with the active graph if there is one."""
    end = None if query.limit is None else query.offset + query.limit
    is_sliced = end is not None or query.offset > 0
    columns: Keys = frozenset(query.columns)
    if not query.is_distinct:
        columns &= demand.keep
    is_set = query.is_distinct or (demand.is_set and not is_sliced)
    read = columns.union(*(mentioned(key.expression) for key in query.order))
    wanted = Demand(read, is_set, frozenset(graph.columns))
    batches: Iterable[Relation] = (
        evaluator.solutions(query.where, graph, wanted) if end != 0 else ()
    )
    if query.order:
        batches = [_first_sorted(evaluator, batches, query, wanted, end)]
    elif query.is_distinct:
        batches = [collected(batches, wanted, evaluator.budget, end)]
    for batch in _sliced(batches, query.offset, end):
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


def _first_sorted(
    evaluator: GroupEvaluator,
    batches: Iterable[Relation],
    query: SelectQuery,
    demand: Demand,
    most: int | None,
) -> Relation:
    """Sort the rows. With a limit, those that cannot be among the first are dropped on the way."""

    def first(rows: Relation) -> Relation:
        if not query.is_distinct or demand.keep == set(query.columns):
            return _sorted(evaluator, rows.distinct() if demand.is_set else rows, query.order, most)
        rows = _sorted(evaluator, rows, query.order, None)
        if not rows.size or not query.columns:
            return rows.take(slice(1))
        groups = Grouping.by(rows, list(map(rows.column, query.columns)))
        return rows.take(np.sort(groups.least(np.arange(rows.size)))[:most])

    parts, size = [_NO_ROWS], 0
    for batch in batches:
        parts, size = [*parts, batch] if size else [batch], size + batch.size
        evaluator.budget.require(4 * sum(part.bytes for part in parts))
        if most is not None and size > 2 * (most + BATCH_ROWS):
            parts = [first(concatenated(parts))]
            size = parts[0].size
    return first(concatenated(parts))


def _sorted(
    evaluator: GroupEvaluator, rows: Relation, order: Sequence[Ordering], most: int | None
) -> Relation:
    """Evaluate each key only for the rows that the keys before it leave among the first."""
    keys: list[Integers] = []
    for expression, is_descending in order if rows.size else ():
        own = sort_keys(evaluator.terms, evaluator.expressions.values(expression, rows))
        keys.append(~own if is_descending else own)
        if most and 2 * most < rows.size:
            so_far = row_keys(keys)
            kept = (so_far <= np.partition(so_far, most - 1)[most - 1]).nonzero()[0]
            rows, keys = rows.take(kept), [so_far[kept]]
    return rows.take(row_keys(keys).argsort(kind="stable")[:most]) if keys else rows


def aggregated(evaluator: GroupEvaluator, pattern: Aggregation, graph: Relation) -> Relation:
    """Give a row for each group. Without keys there is one group, even of no solutions."""
    results = {each.variable: _aggregate_of(each) for each in pattern.results}
    written = frozenset(v for v in scope.possible(pattern.where) if not v.is_blank)
    read = frozenset(pattern.keys).union(
        *(
            written if a.is_distinct and a.argument is None else mentioned(a)
            for a in results.values()
        )
    )
    is_set = all(map(ignores_repeats, results.values()))
    demand = Demand(read, is_set, frozenset(graph.columns))
    batches = evaluator.solutions(pattern.where, graph, demand)
    if results and all(map(_is_plain_count, results.values())):
        groups, counts = _counted(evaluator, batches, pattern, list(results.values()))
        found = list(map(inline_integers, counts))
    else:
        # Repeats that make no difference cost less to aggregate than to remove from one batch.
        groups = _grouped(
            collected(batches, demand._replace(is_set=False), evaluator.budget), pattern
        )
        found = [
            aggregate(each, groups if each.argument else groups.of(written), evaluator.expressions)
            for each in results.values()
        ]
    columns: dict[Key, Ids] = {key: groups.firsts(key) for key in pattern.keys}
    columns.update(zip(results, map(evaluator.terms.interned, found), strict=True))
    return Relation(columns, groups.size, groups.rows.nullable.union(results, columns))


def _counted(
    evaluator: GroupEvaluator,
    batches: Iterable[Relation],
    pattern: Aggregation,
    counts: Sequence[Aggregate],
) -> tuple[Grouping, list[Integers]]:
    """Count each batch as it comes, so that the memory grows only with the groups."""

    def summed(rows: Relation, weights: Sequence[Integers | None]) -> _Subtotal:
        groups = _grouped(rows, pattern)
        keys: dict[Key, Ids] = {key: groups.firsts(key) for key in pattern.keys}
        sums = (np.bincount(groups.numbers, each, groups.size).astype(np.int64) for each in weights)
        return Relation(keys, groups.size), list(sums)

    def merged(parts: Sequence[_Subtotal]) -> _Subtotal:
        weights = map(np.concatenate, zip(*(sums for _, sums in parts), strict=True))
        return summed(concatenated([keys for keys, _ in parts]), list(weights))

    parts, values = list[_Subtotal](), evaluator.expressions.values
    for batch in batches:
        weights = [each.argument and np.sign(values(each.argument, batch)) ** 2 for each in counts]
        parts.append(summed(batch, weights))  # type: ignore[arg-type]
        if sum(keys.size for keys, _ in parts[1:]) > parts[0][0].size:
            evaluator.budget.require(4 * (1 + len(counts)) * sum(keys.bytes for keys, _ in parts))
            parts = [merged(parts)]
    keys, sums = (
        merged(parts)
        if parts[1:]
        else parts[0]
        if parts
        else summed(_NO_ROWS, [None] * len(counts))
    )
    return Grouping(keys, np.arange(keys.size), keys.size), sums


_Subtotal = tuple[Relation, list[Integers]]
"""The keys of some groups, and each count so far."""


def _grouped(rows: Relation, pattern: Aggregation) -> Grouping:
    if not pattern.keys:
        return Grouping(rows, np.zeros(rows.size, np.intp), 1)
    positions, numbers = factorize(row_keys(list(map(rows.column, pattern.keys))))
    return Grouping(rows, numbers, len(positions))


def _aggregate_of(result: Bind) -> Aggregate:
    assert isinstance(result.expression, Aggregate)
    return result.expression


def _is_plain_count(each: Aggregate) -> bool:
    return each.function is SetFunction.COUNT and not each.is_distinct
