"""How SPARQL compares and sorts terms, and what the store's typed columns hold for each."""

import math
from collections.abc import Callable
from decimal import Decimal
from enum import IntEnum
from typing import Any, TypeAlias

from rewriter.algebra.tree import Op
from schemas.terms import FALSE, TRUE, XSD, BlankNode, Literal, Term
from schemas.xsd.durations import Duration
from schemas.xsd.literals import Value, canonical, value_of
from schemas.xsd.numbers import NUMBER_PARSERS, Number, to_float32
from schemas.xsd.times import Moment

__all__ = [
    "Function",
    "Kind",
    "boolean",
    "canonical",
    "classify",
    "compare",
    "effective_boolean_value",
    "is_string",
    "number_of",
    "order_key",
    "simple_text",
    "value_of",
]

Function: TypeAlias = Callable[..., Term | None]
"""Takes one term for each argument. None is an error."""

_ORDERS = {Op.LESS: (-1,), Op.AT_MOST: (-1, 0), Op.GREATER: (1,), Op.AT_LEAST: (0, 1)}
# No two decimals of this many significant digits round to the same float64.
_FLOAT_DIGITS = 15
_FLOAT_RANGE = (1e-300, 1e300)
# A float64 of milliseconds tells microseconds apart for 278 years on either side of 1970.
_MICROSECOND_LIMIT = 2**43 * 1000
_MILLISECOND_LIMIT = 2**53 * 1000


class Kind(IntEnum):
    """What a term is, and whether its float in the typed column can stand for it."""

    BLANK = 0
    IRI = 1
    NUMBER = 2
    """An integer, decimal or double whose float compares with any other NUMBER's as it does."""
    SLOW_NUMBER = 3
    """Any other number: an xsd:float, NaN, or one with too many digits."""
    BOOLEAN = 4
    TIME = 5
    """A dateTime with a zone. Its float is milliseconds since 1970, and orders as it does."""
    SLOW_TIME = 6
    """Any other dateTime: one with no zone, or with too many digits."""
    STRING = 7
    TAGGED = 8
    OTHER = 9


def boolean(truth: bool | None) -> Literal | None:
    return None if truth is None else TRUE if truth else FALSE


def simple_text(term: Term) -> str | None:
    """Return the text of a string that has no language."""
    if isinstance(term, Literal) and term.datatype == XSD.string and not term.language:
        return term.text
    return None


def is_string(literal: Literal) -> bool:
    """Tell whether a literal is a text, with or without a language."""
    return literal.datatype == XSD.string or literal.language != ""


def number_of(term: Term) -> Number | None:
    if isinstance(term, Literal) and (parse := NUMBER_PARSERS.get(term.datatype)):
        return parse(term.text)
    return None


def compare(op: Op, left: Term, right: Term) -> bool | None:
    """Apply one of the six comparisons. None is SPARQL's type error."""
    if op is Op.EQUAL:
        return _equal(left, right)
    if op is Op.UNEQUAL:
        return None if (equal := _equal(left, right)) is None else not equal
    return None if (order := _order(left, right)) is None else order in _ORDERS[op]


def _equal(left: Term, right: Term) -> bool | None:
    if not isinstance(left, Literal) or not isinstance(right, Literal):
        return left == right
    if left.language or right.language:
        return left.text == right.text and left.language == right.language
    if left.datatype == right.datatype == XSD.string:
        return left.text == right.text
    one, other = value_of(left), value_of(right)
    if (one is None and not is_string(left)) or (other is None and not is_string(right)):
        return True if left == right else None  # Unknown values may be equal however spelt.
    if isinstance(one, Duration):
        return one == other
    return _value_order(left, one, right, other) == 0


def _order(left: Term, right: Term) -> int | None:
    """Return -1, 0 or 1, or None if the terms have no order. Each term is at most itself."""
    if left == right:
        return 0
    if not isinstance(left, Literal) or not isinstance(right, Literal):
        return None
    if is_string(left) and is_string(right):
        if left.language != right.language:
            return None
        return (left.text > right.text) - (left.text < right.text)
    return _value_order(left, value_of(left), right, value_of(right))


def _value_order(
    left: Literal, one: Value | None, right: Literal, other: Value | None
) -> int | None:
    if one is None or other is None or isinstance(one, bool) != isinstance(other, bool):
        return None
    if isinstance(one, Moment):
        return one.order(other) if isinstance(other, Moment) else None
    if isinstance(one, Duration):
        return one.order(other) if isinstance(other, Duration) else None
    if isinstance(other, Moment | Duration):
        return None
    if isinstance(one, float) or isinstance(other, float):
        promote = float if XSD.double in (left.datatype, right.datatype) else to_float32
        one, other = promote(one), promote(other)
    return 0 if one == other else -1 if one < other else 1 if one > other else None


def effective_boolean_value(term: Term) -> bool | None:
    if not isinstance(term, Literal):
        return None
    if term.datatype == XSD.boolean:
        return term.text in ("true", "1")
    if is_string(term):
        return term.text != ""
    if term.datatype in NUMBER_PARSERS:
        number = number_of(term)
        return bool(number) and number == number
    return None


def order_key(term: Term) -> tuple[Any, ...]:
    """Sort blank nodes, IRIs, numbers, booleans, dateTimes, and then other literals by text."""
    if not isinstance(term, Literal):
        return (0 if isinstance(term, BlankNode) else 1, term)
    match value_of(term):
        case bool(truth):
            return (3, truth)
        case int() | Decimal() as number:
            return (2, number)
        case float(double) if math.isnan(double):
            return (2, Decimal("Infinity"), "NaN")
        case float(double):
            # A double stands for the short decimal that rounds to it, so 0.1e0 ties with 0.1.
            short = f"{double:.{_FLOAT_DIGITS}g}"
            return (2, Decimal(short) if float(short) == double else Decimal.from_float(double))
        case Moment(XSD.dateTime, seconds, fraction):
            return (4, seconds, fraction)
    return (5, term.text)


def classify(term: Term) -> tuple[Kind, float]:
    """Return a term's entries in the typed columns. Only NUMBER, BOOLEAN and TIME have a float."""
    if not isinstance(term, Literal):
        return Kind.BLANK if isinstance(term, BlankNode) else Kind.IRI, math.nan
    if term.language:
        return Kind.TAGGED, math.nan
    if term.datatype == XSD.string:
        return Kind.STRING, math.nan
    if (number := number_of(term)) is not None:
        if _fits_float(term, number):
            return Kind.NUMBER, float(number)
        return Kind.SLOW_NUMBER, math.nan
    if term.datatype in (XSD.boolean, XSD.dateTime, XSD.dateTimeStamp):
        match value_of(term):
            case bool(truth):
                return Kind.BOOLEAN, float(truth)
            case Moment() as moment:
                instant = _milliseconds(moment)
                return (Kind.SLOW_TIME, math.nan) if instant is None else (Kind.TIME, instant)
    return Kind.OTHER, math.nan


def _fits_float(literal: Literal, number: Number) -> bool:
    if isinstance(number, float):
        return literal.datatype == XSD.double and not math.isnan(number)
    if len(literal.text) <= _FLOAT_DIGITS or not number:
        return True
    digits = literal.text.replace(".", "").strip("+-0")
    least, most = _FLOAT_RANGE
    return len(digits) <= _FLOAT_DIGITS and least < abs(float(number)) < most


def _milliseconds(moment: Moment) -> float | None:
    if moment.zone is None or len(moment.fraction) > 6:
        return None
    microseconds = moment.seconds * 10**6 + int(moment.fraction.ljust(6, "0"))
    limit = _MICROSECOND_LIMIT if microseconds % 1000 else _MILLISECOND_LIMIT
    return microseconds / 1000 if abs(microseconds) < limit else None
