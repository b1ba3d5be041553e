"""Applies the scalar functions to columns of ids, once for each distinct row."""

from collections.abc import Callable, Mapping, Sequence
from operator import contains, itemgetter
from typing import TypeAlias

import numpy as np

from backends.columnar.arrays import Ids, Integers, factorize, row_keys
from backends.columnar.budget import Budget
from backends.columnar.expressions.comparisons import kind_table, truth_ids
from backends.columnar.expressions.query_terms import QueryTerms
from backends.columnar.expressions.values import Function, Kind
from backends.columnar.storage.terms import UNBOUND, utf8
from rewriter.algebra.tree import Call, Expression, Op
from schemas.terms import Iri, Literal, Term

_Terms: TypeAlias = Sequence[Term | None]
Kernel: TypeAlias = Callable[[Sequence[_Terms]], _Terms]
"""Computes a column of terms from some columns of terms."""

SUBSTRING_TESTS: Mapping[Op, Callable[[bytes, bytes], bool]] = {
    Op.CONTAINS: contains,
    Op.STRSTARTS: bytes.startswith,
    Op.STRENDS: bytes.endswith,
}
_IS_TEXT = kind_table(Kind.STRING, Kind.TAGGED)
_BETWEEN_CHECKS = 256


def strict(function: Function) -> Kernel:
    """Make a kernel that fails for each row in which an argument has failed."""

    def kernel(columns: Sequence[_Terms]) -> _Terms:
        if not any(None in column for column in columns):
            return list(map(function, *columns))
        return [None if None in row else function(*row) for row in zip(*columns, strict=True)]

    return kernel


def fused(expression: Call, functions: Mapping[Op, Function]) -> tuple[Kernel, list[Expression]]:
    """Make one kernel of nested functions, so that their intermediate results need no ids.

    Return it with the expressions whose values it takes.
    """
    inputs: dict[Expression, int] = {}

    def compiled(part: Expression) -> Kernel:
        if isinstance(part, Iri | Literal):
            return lambda columns: [part] * len(columns[0])
        if isinstance(part, Call) and (function := functions.get(part.op)) and part.arguments:
            kernel, arguments = strict(function), list(map(compiled, part.arguments))
            return lambda columns: kernel([argument(columns) for argument in arguments])
        return itemgetter(inputs.setdefault(part, len(inputs)))

    if expression.op not in functions:
        raise ValueError(f"{expression.op.value} cannot be evaluated here")
    return compiled(expression), list(inputs)


def applied(kernel: Kernel, columns: Sequence[Ids], terms: QueryTerms) -> Ids:
    positions, numbers = factorize(row_keys(columns))
    batches = (terms.in_batches(column[positions], _BETWEEN_CHECKS) for column in columns)
    results = (terms.computed(kernel(batch)) for batch in zip(*batches, strict=True))
    return np.concatenate([np.zeros(0, np.int32), *results]).take(numbers)


def substring_test(
    op: Op, ids: Ids, sought: str, terms: QueryTerms, budget: Budget
) -> tuple[Ids, Integers]:
    """Test stored texts as bytes, without decoding them. The guards do this for every IRI.

    Return the truth values, and the rows for which they are yet to be computed.
    """
    sources = terms.text_sources(ids) * _IS_TEXT.take(terms.kinds(ids))
    positions, numbers = factorize(sources)
    distinct, test, part = sources[positions], SUBSTRING_TESTS[op], utf8(sought)
    flags = np.zeros(len(distinct), np.bool_)
    for start in range(0, len(distinct), 4 * _BETWEEN_CHECKS):
        budget.check()
        some = slice(start, start + 4 * _BETWEEN_CHECKS)
        flags[some] = [test(text, part) for text in terms.dictionary.texts(distinct[some])]
    return truth_ids(flags).take(numbers), (sources == UNBOUND).nonzero()[0]
