"""Applies the scalar functions to columns of ids, once for each distinct row."""

from collections.abc import Callable, Mapping, Sequence
from operator import itemgetter
from typing import TypeAlias

import numpy as np

from backends.columnar.arrays import NO_IDS, Ids, factorize, row_keys, size_slices
from backends.columnar.budget import Budget
from backends.columnar.expressions.query_terms import QueryTerms
from backends.columnar.expressions.values import Function
from rewriter.algebra.operators import VOLATILE
from rewriter.algebra.tree import Call, Expression, Op
from rewriter.algebra.walk import find
from schemas.terms import Iri, Literal, Term

_Terms: TypeAlias = Sequence[Term | None]
Kernel: TypeAlias = Callable[[Sequence[_Terms]], _Terms]
"""Computes a column of terms from some columns of terms."""

_BETWEEN_CHECKS, _BATCH_BYTES = 256, 1 << 18
_CHARACTER_BYTES = 4
_GROWTH = {
    **dict.fromkeys((Op.CONCAT, Op.SUBSTR, Op.STRBEFORE, Op.STRAFTER, Op.BNODE), _CHARACTER_BYTES),
    **dict.fromkeys((Op.AS_DECIMAL, Op.AS_INTEGER, Op.AS_STRING, Op.STRLANG), _CHARACTER_BYTES),
    **dict.fromkeys((Op.LCASE, Op.UCASE), 6 * _CHARACTER_BYTES),
    Op.ENCODE_FOR_URI: 24,
    Op.IRI: 64,
}
"""The most bytes that a function allocates for each character of its arguments."""


def strict(function: Function) -> Kernel:
    """Make a kernel that fails for each row in which an argument has failed."""

    def kernel(columns: Sequence[_Terms]) -> _Terms:
        if not any(None in column for column in columns):
            return list(map(function, *columns))
        return [None if None in row else function(*row) for row in zip(*columns, strict=True)]

    return kernel


class Inputs:
    """The expressions whose values a kernel takes. One that repeats is evaluated only once."""

    def __init__(self) -> None:
        self.expressions: list[Expression] = []
        self._numbers: dict[Expression, int] = {}

    def number(self, expression: Expression) -> int:
        if (number := self._numbers.get(expression)) is None:
            number = len(self.expressions)
            self.expressions.append(expression)
            if not any(each.op in VOLATILE for each in find(expression, Call)):
                self._numbers[expression] = number
        return number


def fused(
    expression: Call,
    functions: Mapping[Op, Function],
    is_fused: Callable[[Call], bool],
    budget: Budget,
) -> tuple[Kernel, list[Expression]]:
    """Make one kernel of nested functions, so that their intermediate results need no ids.

    Return it with the expressions whose values it takes.
    """
    inputs = Inputs()

    def compiled(part: Expression) -> Kernel:
        if isinstance(part, Iri | Literal):
            return lambda columns: [part] * len(columns[0])
        if isinstance(part, Call) and part.op in functions and is_fused(part):
            return called(part)
        return itemgetter(inputs.number(part))

    def called(part: Call) -> Kernel:
        function, arguments = strict(functions[part.op]), list(map(compiled, part.arguments))
        growth = _GROWTH.get(part.op)

        def kernel(columns: Sequence[_Terms]) -> _Terms:
            values = [argument(columns) for argument in arguments]
            budget.check()
            if growth:
                budget.hold(growth * sum(map(_characters, values)))
            return function(values)

        return kernel

    if expression.op not in functions:
        raise ValueError(f"{expression.op.value} cannot be evaluated here")
    return called(expression), inputs.expressions


def applied(kernel: Kernel, columns: Sequence[Ids], terms: QueryTerms) -> Ids:
    """Run a kernel in batches. The memory that it holds is released after each."""
    positions, numbers = factorize(row_keys(columns))
    own, budget, results = [column.take(positions) for column in columns], terms.budget, [NO_IDS]
    sizes = np.sum([terms.lengths(column) for column in own], axis=0)
    for some, size in size_slices(sizes, _BETWEEN_CHECKS, _BATCH_BYTES):
        budget.check()
        before = budget.bytes_left
        budget.hold(_CHARACTER_BYTES * size)
        found = kernel([terms.decoded(column[some]) for column in own])
        budget.release(before - budget.bytes_left)
        results.append(terms.computed(found))
    return np.concatenate(results).take(numbers)


def _characters(column: _Terms) -> int:
    return sum([len(term[0] if type(term) is Literal else term or "") for term in column])
