"""SPARQL's arithmetic and its functions on numbers. None is an error."""

import math
import operator
from collections.abc import Callable, Mapping, Sequence
from decimal import (
    ROUND_CEILING,
    ROUND_FLOOR,
    ROUND_HALF_DOWN,
    ROUND_HALF_UP,
    Context,
    Decimal,
    DecimalException,
    DivisionByZero,
    Inexact,
    InvalidOperation,
)
from functools import reduce
from typing import Any, TypeAlias, cast

from backends.columnar.expressions.values import Function, number_of
from rewriter.algebra.tree import Op
from schemas.terms import XSD, Iri, Literal, Term
from schemas.xsd.numbers import (
    INTEGER_TYPES,
    Number,
    decimal_text,
    double_text,
    float_text,
    to_float32,
)

_Exact: TypeAlias = int | Decimal

MOST_DIGITS = 1000
"""Arithmetic on integers and decimals is exact up to this many digits, and else an error."""
_EXACT = Context(
    prec=MOST_DIGITS,
    Emax=MOST_DIGITS - 1,
    Emin=-1,
    traps=[Inexact, DivisionByZero, InvalidOperation],
)
_QUOTIENT_PLACES, _BETWEEN_CHECKS = 18, 2048
_QUOTIENT_UNIT = 10**_QUOTIENT_PLACES
_ADDITIONS: Mapping[Iri, Callable[[Any, Any], Any]] = {
    XSD.double: lambda sum_, number: sum_ + float(number),
    XSD.float: lambda sum_, number: to_float32(sum_ + to_float32(number)),
}


def number_literal(number: Number, datatype: Iri) -> Literal:
    """Write a number in a datatype that can hold it. Those derived from xsd:integer become it."""
    if isinstance(number, float):
        text = double_text(number) if datatype == XSD.double else float_text(to_float32(number))
        return Literal(text, datatype)
    return Literal(decimal_text(number), XSD.integer if datatype in INTEGER_TYPES else datatype)


def rounded_double(number: float) -> float:
    """Round as XPath does: a half goes up, and the sign of a zero is kept."""
    if not math.isfinite(number):
        return number
    floor = math.floor(number)
    return math.copysign(floor + (number - floor >= 0.5), number)


def total(numbers: Sequence[Any], datatype: Iri, check: Callable[[], None]) -> Literal | None:
    """Add up numbers in the given datatype, the widest of theirs. Call `check` now and then."""
    add, sum_ = _ADDITIONS.get(datatype, _EXACT.add), cast(Any, 0)
    try:
        for start in range(0, len(numbers), _BETWEEN_CHECKS):
            check()
            sum_ = reduce(add, numbers[start : start + _BETWEEN_CHECKS], sum_)
    except DecimalException:
        return None
    return number_literal(sum_, datatype)


def _arithmetic(
    on_floats: Callable[[float, float], float],
    on_decimals: Callable[[_Exact, _Exact], Decimal],
    narrowest: Iri = XSD.integer,
) -> Function:
    """Make an operator that works from left to right, promoting each pair to the wider type."""

    def apply(left: Term | None, right: Term) -> Term | None:
        if not isinstance(left, Literal) or not isinstance(right, Literal):
            return None
        one, other = number_of(left), number_of(right)
        if one is None or other is None:
            return None
        datatypes = (left.datatype, right.datatype)
        if isinstance(one, float) or isinstance(other, float):
            if XSD.double in datatypes:
                return number_literal(on_floats(float(one), float(other)), XSD.double)
            return number_literal(on_floats(to_float32(one), to_float32(other)), XSD.float)
        try:
            text = decimal_text(on_decimals(one, other))
        except DecimalException:
            return None
        return Literal(text, XSD.decimal if XSD.decimal in datatypes else narrowest)

    return lambda first, *others: reduce(apply, others, first)


def _float_quotient(dividend: float, divisor: float) -> float:
    return dividend / divisor if divisor else dividend * math.copysign(math.inf, divisor)


def _decimal_quotient(dividend: _Exact, divisor: _Exact) -> Decimal:
    """Cut a quotient off after 18 places as Oxigraph does, or after as many as the dividend's."""
    places = max(_QUOTIENT_PLACES, len(decimal_text(dividend).partition(".")[2]))
    return _EXACT.scaleb(_EXACT.divide_int(_EXACT.scaleb(dividend, places), divisor), -places)


def integer_quotient(dividend: int, divisor: int) -> Literal:
    """Divide as the operator does, but without parsing or promoting."""
    whole, fraction = divmod(abs(dividend) * _QUOTIENT_UNIT // abs(divisor), _QUOTIENT_UNIT)
    sign = "-" if (whole or fraction) and (dividend < 0) != (divisor < 0) else ""
    places = str(_QUOTIENT_UNIT + fraction)[1:].rstrip("0")
    return Literal(f"{sign}{whole}.{places}" if places else f"{sign}{whole}", XSD.decimal)


def _unary(
    on_float: Callable[[float], float], on_decimal: Callable[[Decimal], Decimal]
) -> Function:
    def apply(term: Term) -> Term | None:
        if not isinstance(term, Literal) or (number := number_of(term)) is None:
            return None
        result = on_float(number) if isinstance(number, float) else on_decimal(Decimal(number))
        return number_literal(result, term.datatype)

    return apply


def _rounding(to_integer: Callable[[float], int], mode: str) -> Function:
    return _unary(
        lambda x: math.copysign(to_integer(x), x) if math.isfinite(x) else x,
        lambda x: x.to_integral_value(mode),
    )


NUMERIC_FUNCTIONS: Mapping[Op, Function] = {
    Op.PLUS: _arithmetic(operator.add, _EXACT.add),
    Op.MINUS: _arithmetic(operator.sub, _EXACT.subtract),
    Op.TIMES: _arithmetic(operator.mul, _EXACT.multiply),
    Op.DIVIDED_BY: _arithmetic(_float_quotient, _decimal_quotient, XSD.decimal),
    Op.UNARY_PLUS: _unary(operator.pos, Decimal),
    Op.UNARY_MINUS: _unary(operator.neg, Decimal.copy_negate),
    Op.ABS: _unary(abs, Decimal.copy_abs),
    Op.CEIL: _rounding(math.ceil, ROUND_CEILING),
    Op.FLOOR: _rounding(math.floor, ROUND_FLOOR),
    Op.ROUND: _unary(
        rounded_double, lambda x: x.to_integral_value(ROUND_HALF_UP if x > 0 else ROUND_HALF_DOWN)
    ),
}
