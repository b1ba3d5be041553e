"""Answers the three forms of store query. Terms are decoded last, and only those that are sent."""

from collections.abc import Iterator
from itertools import chain, islice
from typing import cast

import numpy as np

from backends.columnar.arrays import Ids, distinct, factorize, row_keys
from backends.columnar.execution.evaluator import PatternEvaluator
from backends.columnar.execution.grouping import Grouping, ordered, per_group
from backends.columnar.execution.pipeline import Demand, collected
from backends.columnar.relation import UNIT, Key, Relation
from backends.columnar.storage.terms import FALSE_ID, TRUE_ID
from backends.protocol import Bucketing
from rewriter.algebra.store_queries import Construct, Select, Table
from rewriter.algebra.tree import Call, Group, Op, Variable
from rewriter.algebra.walk import mentioned
from schemas.terms import Fact, Row, Term

_CELL_BYTES, _ROW_BYTES = 16, 64
_STREAMED_ROWS = 5000


def select(query: Select, evaluator: PatternEvaluator) -> list[Term]:
    terms, expressions = evaluator.terms, evaluator.expressions
    if query.aggregate:
        rows = _solutions(query.where, mentioned(query.aggregate), evaluator)
        whole = Grouping(rows, np.zeros(rows.size, np.intp), 1)
        return list(filter(None, terms.terms(per_group(query.aggregate, whole, expressions))))
    keys = (mentioned(key.expression) for key in query.order)
    read = frozenset([query.column]).union(*keys, mentioned(query.having or query.column))
    rows = _solutions(query.where, read, evaluator)
    groups = Grouping.by(rows, [rows.column(query.column)])
    if query.having:
        groups = groups.only(per_group(query.having, groups, expressions) == TRUE_ID)
    end = None if query.limit is None else query.offset + query.limit
    groups, order = ordered(groups, query.order, end, expressions)
    ids = groups.firsts(query.column)[order[query.offset : end]]
    return list(filter(None, terms.terms(ids)))


def table(query: Table, evaluator: PatternEvaluator) -> list[Row]:
    if query.counted is not None:
        groups, columns = _grouped(query, query.counted, evaluator)
        count = Call(Op.COUNT_DISTINCT, (query.counted,))
        columns.append(per_group(count, groups, evaluator.expressions))
        return _decoded(columns, query.limit, evaluator)
    return _decoded(_columns(query, evaluator), query.limit, evaluator)


def sparse_table(query: Table, evaluator: PatternEvaluator) -> list[dict[int, Term]]:
    columns = [column[: query.limit] for column in _columns(query, evaluator)]
    bound = [column.nonzero()[0] for column in columns]
    ids = np.concatenate([column.take(rows) for column, rows in zip(columns, bound, strict=True)])
    evaluator.budget.require(len(ids) * _ROW_BYTES)
    cells = iter(cast(list[Term], evaluator.terms.terms(ids)))
    return [dict(zip(rows.tolist(), cells, strict=False)) for rows in bound]


def bucket_counts(
    query: Table, bucketing: Bucketing, evaluator: PatternEvaluator
) -> dict[Term, int]:
    """Decode only the distinct rows. What is counted stays as ids."""
    assert query.counted
    groups, columns = _grouped(query, query.counted, evaluator)
    buckets = bucketing.buckets(_decoded(columns, query.limit, evaluator))
    evaluator.budget.check()
    numbers = dict(zip(buckets, range(len(buckets)), strict=True))
    of_group = np.fromiter(map(numbers.__getitem__, buckets), np.int64, len(buckets))
    counted = evaluator.terms.values(groups.rows.column(query.counted)).view(np.uint32)
    pairs = distinct(of_group.take(groups.numbers) << 32 | counted)
    counts = np.bincount(pairs >> 32).take(of_group).tolist()
    found = dict(zip(buckets, counts, strict=True))
    found.pop(None, None)
    return cast(dict[Term, int], found)


def stream(query: Table, evaluator: PatternEvaluator) -> Iterator[list[Row]]:
    """Decode a few rows at a time. Only distinct rows are first gathered, as ids."""
    if query.counted is not None or query.limit is not None:
        yield table(query, evaluator)
        return
    demand = Demand(frozenset(query.columns), query.is_distinct)
    batches = evaluator.solutions(query.where, UNIT, demand)
    if query.is_distinct:
        batches = iter([collected(batches, demand, evaluator.budget)])
    for batch in batches:
        columns = [batch.column(variable) for variable in query.columns]
        for start in range(0, batch.size, _STREAMED_ROWS):
            evaluator.budget.check()
            yield _decoded([c[start : start + _STREAMED_ROWS] for c in columns], None, evaluator)


def construct(query: Construct, evaluator: PatternEvaluator) -> list[Fact]:
    rows = _solutions(query.where, mentioned(Group(query.template)), evaluator)
    evaluator.budget.require(rows.size * len(query.template) * _ROW_BYTES)
    values = evaluator.expressions.values
    filled = ([values(term, rows) for term in triple.terms] for triple in query.template)
    cells = np.concatenate([np.zeros((3, 0), np.int32), *map(np.stack, filled)], axis=1)
    columns = list(cells.compress(cells.all(axis=0), axis=1))
    positions, _ = factorize(row_keys(columns))
    return cast(list[Fact], _decoded([c.take(positions) for c in columns], None, evaluator))


def _columns(query: Table, evaluator: PatternEvaluator) -> list[Ids]:
    demand = Demand(frozenset(query.columns), query.is_distinct)
    batches = evaluator.solutions(query.where, UNIT, demand)
    rows = collected(batches, demand, evaluator.budget, query.limit)
    return [rows.column(variable) for variable in query.columns]


def _solutions(where: Group, read: frozenset[Key], evaluator: PatternEvaluator) -> Relation:
    """Find the solutions, of which some may repeat."""
    batches = evaluator.solutions(where, UNIT, demand := Demand(read))
    first = list(islice(batches, 2))
    if len(first) == 1:
        return first[0]
    return collected(chain(first, batches), demand, evaluator.budget)


def _decoded(columns: list[Ids], limit: int | None, evaluator: PatternEvaluator) -> list[Row]:
    columns = [column[:limit] for column in columns]
    size = len(columns[0])
    evaluator.budget.require(size * (_ROW_BYTES + _CELL_BYTES * len(columns)))
    cells = evaluator.terms.terms(np.concatenate(columns))
    return list(zip(*(cells[n * size : (n + 1) * size] for n in range(len(columns))), strict=True))


def _grouped(
    query: Table, counted: Variable, evaluator: PatternEvaluator
) -> tuple[Grouping, list[Ids]]:
    """Group by the columns' values. Of a value's spellings, the first by text stands for all."""
    terms, read = evaluator.terms, frozenset((*query.columns, counted))
    rows = _solutions(query.where, read, evaluator)
    groups = Grouping.by(rows, [terms.values(rows.column(each)) for each in query.columns])
    columns = []
    for variable in query.columns:
        column, first = rows.column(variable), groups.firsts(variable)
        if (first.take(groups.numbers) != column).any():
            datatypes = evaluator.expressions.values(Call(Op.DATATYPE, (variable,)), rows)
            keys = [terms.text_keys(np.maximum(each, FALSE_ID)) for each in (column, datatypes)]
            first = column[groups.least(row_keys(keys))]
        columns.append(first)
    return groups, columns
