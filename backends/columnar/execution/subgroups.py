"""The operators that have a group as their right side: join, OPTIONAL, MINUS and EXISTS.

A group is evaluated for the given rows, so that their bindings narrow its scans. Where that would
change its meaning (`scope.joins_like_substitution`), it is evaluated by itself and then joined.
"""

from collections.abc import Iterator
from typing import Protocol

import numpy as np

from backends.columnar.arrays import ALL, Flags, are_all
from backends.columnar.budget import Budget
from backends.columnar.execution.join_order import ScanSource
from backends.columnar.execution.joins import join, merged
from backends.columnar.execution.pipeline import WORTH_DEDUPLICATING, Demand, collected
from backends.columnar.expressions.evaluator import ExpressionEvaluator
from backends.columnar.expressions.query_terms import QueryTerms
from backends.columnar.relation import (
    NO_KEYS,
    Keys,
    Relation,
    RowNumber,
)
from rewriter.algebra import scope
from rewriter.algebra.tree import (
    Filter,
    Group,
    LateralJoin,
    SelectQuery,
)
from rewriter.algebra.walk import mentioned


class GroupEvaluator(ScanSource, Protocol):
    budget: Budget
    terms: QueryTerms
    expressions: ExpressionEvaluator

    def solutions(self, group: Group, rows: Relation, demand: Demand) -> Iterator[Relation]: ...

    def join(self, left: Relation, right: Relation, keep: Keys) -> Iterator[Relation]: ...

    def selected(
        self, query: SelectQuery, graph: Relation, demand: Demand
    ) -> Iterator[Relation]: ...


def exists(evaluator: GroupEvaluator, group: Group, rows: Relation) -> Flags:
    """Test each row, with its bound variables substituted into the group."""
    position, number = RowNumber(), RowNumber()
    flags, variables = np.zeros(rows.size, np.bool_), mentioned(group)
    for part in rows.project(variables).numbered(position).partitions(variables):
        inputs, numbers = part.project(variables).factorize()
        demand = Demand(frozenset([number]), fixed=frozenset(inputs.columns))
        found = np.zeros(inputs.size, np.bool_)
        for batch in evaluator.solutions(group, inputs.numbered(number), demand):
            found[batch.columns[number]] = True
            if are_all(found):
                break
        flags[part.columns[position]] = found if numbers is None else found.take(numbers)
    return flags


def join_group(
    evaluator: GroupEvaluator, rows: Relation, group: Group, demand: Demand
) -> Iterator[Relation]:
    shared = mentioned(group).intersection(rows.columns)
    if not scope.joins_like_substitution(group, shared - demand.fixed):
        return _correlated(evaluator, rows, group, shared & demand.fixed, demand)
    if shared or rows.size == 1:
        return evaluator.solutions(group, rows, demand)
    return _correlated(evaluator, rows, group, NO_KEYS, demand)


def left_join(
    evaluator: GroupEvaluator, rows: Relation, body: Group, demand: Demand
) -> Iterator[Relation]:
    position, passed = RowNumber(), mentioned(body).intersection(rows.columns)
    conditions: list[Filter] = []
    if any(type(pattern) is LateralJoin for pattern in body.patterns):
        body = Group(tuple(scope.steps(body)))
    if not scope.joins_like_substitution(scope.without_filters(body), passed - demand.fixed):
        # The filters that read the left side belong to the join, and not to the body.
        bound, passed = scope.certain(body), passed & demand.fixed
        conditions = [p for p in body.patterns if type(p) is Filter and mentioned(p) - bound]
        body = Group(tuple(p for p in body.patterns if p not in conditions))
    wanted = demand._replace(keep=demand.keep.union([position], *map(mentioned, conditions)))
    is_matched = np.zeros(rows.size, np.bool_)
    for batch in _correlated(evaluator, rows.numbered(position), body, passed, wanted):
        for test in conditions:
            batch = batch.take(evaluator.expressions.holds(test.condition, batch).nonzero()[0])
        is_matched[batch.columns[position]] = True
        yield batch.project(demand.keep)
    yield rows.project(demand.keep).take((~is_matched).nonzero()[0])


def anti_join(
    evaluator: GroupEvaluator, rows: Relation, body: Group, compared: Keys, demand: Demand
) -> Relation:
    position, number = RowNumber(), RowNumber()
    is_kept = np.ones(rows.size, np.bool_)
    inputs, numbers = rows.project(mentioned(body) & demand.fixed).factorize()
    wanted = Demand(compared | {number}, fixed=demand.fixed)
    right = collected(
        evaluator.solutions(body, inputs.numbered(number), wanted), wanted, evaluator.budget
    )
    left = rows.project(compared).numbered(position).numbered(number, numbers)
    for batch in join(
        left, right, frozenset([position]), evaluator.terms, evaluator.budget, compared
    ):
        is_kept[batch.columns[position]] = False
    return rows.project(demand.keep).take(ALL if is_kept.all() else is_kept.nonzero()[0])


def _correlated(
    evaluator: GroupEvaluator, rows: Relation, group: Group, passed: Keys, demand: Demand
) -> Iterator[Relation]:
    """Join rows with a group, which is evaluated once for each distinct binding of `passed`."""
    number = RowNumber()
    inputs, numbers = rows.project(passed).factorize()
    settled = passed - rows.nullable
    shared = scope.possible(group).intersection(rows.columns) - settled
    keep = (demand.keep - rows.columns.keys()) | shared | {number}
    inner = evaluator.solutions(group, inputs.numbered(number), demand._replace(keep=keep))
    left = rows.project(demand.keep | shared)
    for batch in inner:
        if demand.is_set and batch.size > max(inputs.size, WORTH_DEDUPLICATING):
            batch = batch.distinct()
        if numbers is None and not shared:
            yield merged(left.take(batch.columns[number]), batch.project(demand.keep))
        else:
            yield from evaluator.join(left.numbered(number, numbers), batch, demand.keep)
