"""Keeps the integers that the compiler derives from single terms, such as a date's first day.

They take several regular expressions for each term. An id never changes, so they never expire.
"""

from collections import OrderedDict
from collections.abc import Callable, Hashable
from threading import Lock

import numpy as np

from backends.columnar.arrays import Ids, distinct
from backends.columnar.expressions.query_terms import is_lasting
from backends.columnar.relation import Relation
from rewriter.algebra.tree import Call, Exists, Expression, Op, Variable, Visible
from rewriter.algebra.walk import contains, mentioned

_MANY_ROWS, _MOST_COLUMNS = 200, 8
_UNKNOWN = np.int32(2**31 - 1)
"""Ids are kept XORed with this, so that a column starts as zeros and takes no memory yet."""


class DerivedColumns:
    def __init__(self, size: int) -> None:
        """It covers the ids below `size`."""
        self._size, self._lock = size, Lock()
        self._columns: OrderedDict[Hashable, Ids] = OrderedDict()

    def values(self, expression: Call, rows: Relation, compute: Callable[[Relation], Ids]) -> Ids:
        if rows.size < _MANY_ROWS or not _is_derived_integer(expression):
            return compute(rows)
        (variable,) = mentioned(expression)
        column, ids = self._column(_key(expression)), rows.column(variable)
        is_covered = ids.view(np.uint32) < self._size
        found = (column.take(ids, mode="clip") * is_covered) ^ _UNKNOWN
        if len(missing := (found == _UNKNOWN).nonzero()[0]):
            new = distinct(ids[missing])
            results = compute(Relation({variable: new}, len(new), rows.nullable))
            found[missing] = results[new.searchsorted(ids[missing])]
            is_kept = (new.view(np.uint32) < self._size) & is_lasting(results)
            column[new[is_kept]] = results[is_kept] ^ _UNKNOWN
        return found

    def _column(self, key: Hashable) -> Ids:
        with self._lock:
            if (column := self._columns.get(key)) is None:
                column = self._columns[key] = np.zeros(self._size, np.int32)
            self._columns.move_to_end(key)
            if len(self._columns) > _MOST_COLUMNS:
                self._columns.popitem(last=False)
            return column


def _key(expression: Expression) -> Hashable:
    """Identify an expression of one variable, whatever that is called."""
    if type(expression) is Call:
        return expression.op, *map(_key, expression.arguments)
    return None if type(expression) is Variable else expression


def _is_derived_integer(expression: Call) -> bool:
    if expression.op is not Op.PLUS or len(mentioned(expression)) != 1:
        return False
    return not (contains(expression, Exists) or contains(expression, Visible))
