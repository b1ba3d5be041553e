"""GROUP BY, the aggregates and ORDER BY."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from backends.columnar.arrays import Flags, Ids, Integers, distinct, factorize, row_keys
from backends.columnar.expressions.comparisons import sort_keys
from backends.columnar.expressions.evaluator import ExpressionEvaluator
from backends.columnar.relation import Key, Relation
from backends.columnar.storage.terms import UNBOUND
from rewriter.algebra.tree import Call, Expression, Op, Ordering, Variable

_AGGREGATES = (Op.MIN, Op.MAX, Op.COUNT_DISTINCT)
_LAST = np.iinfo(np.int64).max


@dataclass(frozen=True, eq=False)
class Grouping:
    rows: Relation
    numbers: Integers
    """The number of each row's group."""
    size: int

    @classmethod
    def by(cls, rows: Relation, columns: Sequence[Ids]) -> Self:
        positions, numbers = factorize(row_keys(columns))
        return cls(rows, numbers, len(positions))

    def of(self, variables: Collection[Key]) -> "Grouping":
        return Grouping(self.rows.project(variables), self.numbers, self.size)

    def only(self, is_kept: Flags) -> "Grouping":
        """Drop some groups with their rows."""
        kept = is_kept.take(self.numbers).nonzero()[0]
        numbers = (is_kept.cumsum() - 1).take(self.numbers.take(kept))
        return Grouping(self.rows.take(kept), numbers, int(is_kept.sum()))

    def firsts(self, variable: Variable) -> Ids:
        """Return each group's value of a variable that it was grouped by."""
        return self.any_of(self.rows.column(variable))

    def any_of(self, column: Ids) -> Ids:
        found = np.zeros(self.size, np.int32)
        found[self.numbers] = column
        return found

    def count_distinct(self, ids: Ids) -> Integers:
        """Count each group's distinct ids in a column, leaving out UNBOUND."""
        pairs = distinct(self.numbers.astype(np.int64) << 32 | ids.view(np.uint32))
        return np.bincount(pairs[pairs.astype(np.int32) != UNBOUND] >> 32, minlength=self.size)

    def least(self, keys: Integers) -> Integers:
        """Return the position of a row with the least key in each group."""
        least = np.full(self.size, _LAST)
        np.minimum.at(least, self.numbers, keys.astype(np.int64, copy=False))
        rows = (keys == least.take(self.numbers)).nonzero()[0]
        positions = np.zeros(self.size, np.intp)
        positions[self.numbers.take(rows)] = rows
        return positions


def per_group(expression: Expression, groups: Grouping, evaluator: ExpressionEvaluator) -> Ids:
    """Evaluate an expression of aggregates and of the variables that the rows are grouped by."""
    columns: dict[Key, Ids] = {}

    def outer(part: Expression) -> Expression:
        if isinstance(part, Variable):
            columns[part] = groups.firsts(part)
        elif isinstance(part, Call) and part.op in _AGGREGATES:
            result = Variable(f"aggregate {len(columns)}")
            columns[result] = _aggregate(part, groups, evaluator)
            return result
        elif isinstance(part, Call):
            return Call(part.op, tuple(map(outer, part.arguments)))
        return part

    rest = outer(expression)
    return evaluator.values(rest, Relation(columns, groups.size, frozenset(columns)))


def _aggregate(aggregate: Call, groups: Grouping, evaluator: ExpressionEvaluator) -> Ids:
    ids = evaluator.values(aggregate.arguments[0], groups.rows)
    if aggregate.op is Op.COUNT_DISTINCT:
        return evaluator.terms.integer_ids(groups.count_distinct(evaluator.terms.values(ids)))
    found = groups.any_of(ids)
    if groups.size < len(ids) and (found.take(groups.numbers) != ids).any():
        keys = sort_keys(evaluator.terms, ids)
        found = ids.take(groups.least(keys if aggregate.op is Op.MIN else ~keys))
        found[groups.numbers[ids == UNBOUND]] = UNBOUND  # An error in a group is the group's error.
    return found


def is_among_least(keys: Integers, count: int) -> Flags:
    """Flag the `count` least keys, and those that tie with the last of them."""
    flags: Flags = keys <= np.partition(keys, count - 1)[count - 1]
    return flags


def ordered(
    groups: Grouping, order: Sequence[Ordering], most: int | None, evaluator: ExpressionEvaluator
) -> tuple[Grouping, Integers]:
    """Sort the groups, of which only the first `most` matter. Return those kept, and their order.

    Each key is evaluated only for the groups that the keys before it leave among the first.
    """
    keys: list[Integers] = []
    for expression, is_descending in order if groups.size else ():
        own = sort_keys(evaluator.terms, per_group(expression, groups, evaluator))
        if (own == own[0]).all():
            continue
        keys.append(~own if is_descending else own)
        if most and 2 * most < groups.size:
            is_kept = is_among_least(so_far := row_keys(keys), most)
            groups, keys = groups.only(is_kept), [so_far[is_kept]]
    return groups, row_keys(keys).argsort() if keys else np.arange(groups.size)
