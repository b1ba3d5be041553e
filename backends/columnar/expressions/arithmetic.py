"""Arithmetic on whole columns, in floats, for the rows where that gives the exact result.

A decimal with two places, such as 1.25, is added and multiplied as the integer 125. A float holds
such integers exactly up to 15 digits. Any other row is left to the functions of `numerics`.
"""

from collections.abc import Callable, Mapping
from functools import partial
from typing import NamedTuple, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from backends.columnar.arrays import NO_IDS, Flags, Ids, Integers, Selection, factorize, row_keys
from backends.columnar.expressions.computed_numbers import (
    EXACT_DIGITS,
    Floats,
    NumberType,
    NumberTypes,
)
from backends.columnar.expressions.functions import SPARQL_FUNCTIONS
from backends.columnar.expressions.numerics import integer_quotient
from backends.columnar.expressions.query_terms import QueryTerms
from backends.columnar.expressions.scalars import applied, strict
from rewriter.algebra.tree import Call, Expression, Op

_Places: TypeAlias = NDArray[np.uint8]

_LIMIT = 10.0**EXACT_DIGITS
_POWERS = np.array([float(10**places) for places in range(2 * EXACT_DIGITS + 1)])
_QUOTIENT_PLACES, _WORKING_BYTES, _BETWEEN_CHECKS = 6, 120, 512
_DECIMAL, _DOUBLE = np.uint8(NumberType.DECIMAL), np.uint8(NumberType.DOUBLE)


class Numbers(NamedTuple):
    """A column of numbers. Its arrays may have one element, which stands for every row."""

    values: Floats
    types: NumberTypes
    """NONE where the row is no number, or one that its float does not give exactly."""
    places: _Places
    """So many places after the point are enough to write an integer or a decimal."""

    @classmethod
    def of(cls, terms: QueryTerms, ids: Ids) -> Self:
        values, types = terms.numbers(ids), terms.number_types(ids)
        places = np.zeros(len(ids), np.uint8)
        longer = (types == _DECIMAL).nonzero()[0]
        with np.errstate(all="ignore"):
            for power in _POWERS[: EXACT_DIGITS + 1]:
                if not len(longer):
                    break
                own = values.take(longer)
                longer = longer[np.rint(own * power) / power != own]
                places[longer] += 1
            return cls(values, types, places).checked()

    def scaled(self, places: _Places) -> Floats:
        """Give the integers that result from moving the point."""
        return np.rint(self.values * _POWERS.take(places)) if places.any() else self.values

    def checked(self, is_exact: Flags | bool = True) -> Self:
        """Leave out the rows with too many digits, and NaN."""
        fits = (
            (np.abs(self.scaled(self.places)) < _LIMIT) & (self.places <= EXACT_DIGITS) & is_exact
        )
        is_double = self.types == _DOUBLE
        is_kept = np.where(is_double, self.values == self.values, fits)
        values = np.where(is_double, self.values, self.values + 0.0)  # Only a double can be -0.
        return type(self)(values, self.types * is_kept, self.places * is_kept)

    def spread(self, size: int) -> "Numbers":
        values, types, places = self
        wide = partial(np.broadcast_to, shape=size)
        return Numbers(wide(values), wide(types), wide(places))


class NumberColumn(NamedTuple):
    """The results of an expression, which get ids only where somebody needs them."""

    numbers: Numbers
    ids: Callable[[Selection], Ids]
    estimates: Floats | None = None
    """The nearest floats for some rows that have no type, and NaN for the others."""

    def order(self, other: "NumberColumn", size: int) -> tuple[Floats, Floats, Flags]:
        """Give floats for both columns, and flags for the rows where these compare as they do."""
        one, two = self.numbers.spread(size), other.numbers.spread(size)
        is_decided = np.minimum(one.types, two.types) != NumberType.NONE
        if self.estimates is None and other.estimates is None:
            return one.values, two.values, is_decided
        left, right = (
            np.where(own.types, own.values, np.nan if estimates is None else estimates)
            for own, estimates in ((one, self.estimates), (two, other.estimates))
        )
        with np.errstate(all="ignore"):
            return left, right, is_decided | (np.abs(left - right) > 1e-12 * (1 + np.abs(left)))


def calculated(
    expression: Expression, evaluate: Callable[[Expression], Ids], size: int, terms: QueryTerms
) -> NumberColumn:
    """Do an expression's arithmetic. `evaluate` gives the operands, and a constant only once."""
    terms.budget.check()
    terms.budget.require(size * _WORKING_BYTES)
    if not isinstance(expression, Call) or expression.op not in ARITHMETIC:
        found = evaluate(expression)
        return NumberColumn(Numbers.of(terms, found), np.broadcast_to(found, size).__getitem__)
    first, *others = expression.arguments
    result = calculated(first, evaluate, size, terms)
    if not others:
        return _operated(expression.op, [result], size, terms)
    for other in others:
        operands = [result, calculated(other, evaluate, size, terms)]
        result = _operated(expression.op, operands, size, terms)
    return result


def _operated(op: Op, operands: list[NumberColumn], size: int, terms: QueryTerms) -> NumberColumn:
    with np.errstate(all="ignore"):
        numbers = ARITHMETIC[op](*(operand.numbers for operand in operands))
    spread, others = numbers.spread(size), np.zeros(size, np.int32)
    is_open = spread.types == NumberType.NONE
    quotients = None
    if op is Op.DIVIDED_BY and is_open.any():
        dividends, divisors = (operand.numbers.spread(size) for operand in operands)
        quotients = _Quotients.of(dividends, divisors, is_open)
        is_open &= np.isnan(quotients.estimates)
    if len(rest := is_open.nonzero()[0]):
        arguments = [operand.ids(rest) for operand in operands]
        is_bound = np.all(arguments, axis=0)
        arguments = [column[is_bound] for column in arguments]
        others[rest[is_bound]] = applied(strict(SPARQL_FUNCTIONS[op]), arguments, terms)

    def ids(rows: Selection) -> Ids:
        found = terms.number_ids(spread.values[rows], spread.types[rows]) + others[rows]
        return found + quotients.ids(rows, terms) if quotients else found

    return NumberColumn(numbers, ids, quotients.estimates if quotients else None)


class _Quotients(NamedTuple):
    """Quotients of integers that have too many places for a float, such as 1 / 3."""

    dividends: Floats
    divisors: Floats
    estimates: Floats
    """NaN for the rows that have no such quotient."""

    @classmethod
    def of(cls, one: Numbers, other: Numbers, is_wanted: Flags) -> Self:
        places, types = np.maximum(one.places, other.places), _promoted(one, other)
        with np.errstate(all="ignore"):
            dividends, divisors = one.scaled(places), other.scaled(places)
            fits = (np.maximum(np.abs(dividends), np.abs(divisors)) < _LIMIT) & (divisors != 0)
            is_known = is_wanted & fits & (types != NumberType.NONE) & (types != _DOUBLE)
            return cls(dividends, divisors, np.where(is_known, dividends / divisors, np.nan))

    def ids(self, rows: Selection, terms: QueryTerms) -> Ids:
        found = np.zeros(len(is_known := ~np.isnan(self.estimates[rows])), np.int32)
        columns = [column[rows][is_known].astype(np.int64) for column in self[:2]]
        positions, numbers = factorize(row_keys(columns))
        parts = [NO_IDS]
        for start in range(0, len(positions), _BETWEEN_CHECKS):
            terms.budget.check()
            own = (
                column[positions[start : start + _BETWEEN_CHECKS]].tolist() for column in columns
            )
            parts.append(terms.computed(list(map(integer_quotient, *own))))
        found[is_known] = np.concatenate(parts).take(numbers)
        return found


def group_sums(numbers: Numbers, groups: Integers, size: int) -> Numbers:
    """Add up each group. It gets no type if a row has none, or the sum may not be exact."""
    types = np.full(size, NumberType.INTEGER, np.uint8)
    for type_ in (NumberType.DECIMAL, NumberType.DOUBLE, NumberType.NONE):
        types[groups[numbers.types == type_]] = type_
    places = np.zeros(size, np.uint8)
    if numbers.places.any():
        np.maximum.at(places, groups, numbers.places)
    with np.errstate(all="ignore"):
        scaled = numbers.scaled(places.take(groups))
        sums = np.bincount(groups, scaled, size) / _POWERS.take(places)
        if _DOUBLE in types:
            sums = np.where(types == _DOUBLE, np.bincount(groups, numbers.values, size), sums)
        is_exact = np.bincount(groups, np.abs(scaled), size) < _LIMIT
        return Numbers(sums, types, places * (types != _DOUBLE)).checked(is_exact)


def _promoted(one: Numbers, other: Numbers) -> NumberTypes:
    types: NumberTypes = np.maximum(one.types, other.types) * (
        np.minimum(one.types, other.types) > 0
    )
    return types


def _result(on_doubles: Floats, scaled: Floats, types: NumberTypes, places: _Places) -> Numbers:
    is_double = types == _DOUBLE
    values = np.where(is_double, on_doubles, scaled / _POWERS.take(places))
    return Numbers(values, types, places * ~is_double)


def _sum(add: np.ufunc, one: Numbers, other: Numbers) -> Numbers:
    places = np.maximum(one.places, other.places)
    left, right = one.scaled(places), other.scaled(places)
    result = _result(add(one.values, other.values), add(left, right), _promoted(one, other), places)
    return result.checked(np.maximum(np.abs(left), np.abs(right)) < _LIMIT)


def _product(one: Numbers, other: Numbers) -> Numbers:
    scaled, places = one.scaled(one.places) * other.scaled(other.places), one.places + other.places
    result = _result(one.values * other.values, scaled, _promoted(one, other), places)
    return result.checked(np.abs(scaled) < _LIMIT)


def _quotient(one: Numbers, other: Numbers) -> Numbers:
    """Divide. A quotient of decimals counts only if it ends within six places."""
    places, types = np.maximum(one.places, other.places), _promoted(one, other)
    dividend, divisor = one.scaled(places) * _POWERS[_QUOTIENT_PLACES], other.scaled(places)
    scaled = np.rint(dividend / divisor)
    is_exact = (scaled * divisor == dividend) & (np.abs(dividend) < _LIMIT)
    types, places = (
        np.maximum(types, _DECIMAL) * (types > 0),
        np.full(1, _QUOTIENT_PLACES, np.uint8),
    )
    return _result(one.values / other.values, scaled, types, places).checked(is_exact)


def _unary(function: Callable[[Floats], Floats], numbers: Numbers) -> Numbers:
    return numbers._replace(values=function(numbers.values)).checked()


def _rounding(function: Callable[[Floats], Floats], numbers: Numbers) -> Numbers:
    return Numbers(function(numbers.values), numbers.types, np.zeros_like(numbers.places)).checked()


def _half_up(values: Floats) -> Floats:
    floors = np.floor(values)
    rounded: Floats = np.copysign(floors + (values - floors >= 0.5), values)
    return rounded


ARITHMETIC: Mapping[Op, Callable[..., Numbers]] = {
    Op.PLUS: partial(_sum, np.add),
    Op.MINUS: partial(_sum, np.subtract),
    Op.TIMES: _product,
    Op.DIVIDED_BY: _quotient,
    Op.UNARY_PLUS: partial(_unary, np.positive),
    Op.UNARY_MINUS: partial(_unary, np.negative),
    Op.ABS: partial(_unary, np.abs),
    Op.CEIL: partial(_rounding, np.ceil),
    Op.FLOOR: partial(_rounding, np.floor),
    Op.ROUND: partial(_rounding, _half_up),
}
"""They overflow and divide by zero, so numpy's warnings must be off."""
