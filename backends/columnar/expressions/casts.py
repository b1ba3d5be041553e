"""The casts to XML Schema's datatypes, by XPath's rules. None is an error."""

import math
import re
from collections.abc import Callable, Mapping
from decimal import ROUND_DOWN, Decimal
from fractions import Fraction
from functools import partial

from backends.columnar.expressions.numerics import number_literal
from backends.columnar.expressions.values import Function, boolean, simple_text
from rewriter.algebra.tree import Op
from schemas.terms import XSD, BlankNode, Iri, Literal, Term
from schemas.xsd.durations import DURATION_TYPES, Duration
from schemas.xsd.literals import Value, canonical, value_of
from schemas.xsd.numbers import Number, double_text
from schemas.xsd.times import Moment

_Conversion = Callable[[Value, Literal], Term | None]
"""Converts a value, which comes with the literal that has it."""

_LAX_DOUBLE = re.compile("(?i)[+-]?(?:inf|infinity|nan)")
_PLAIN_DOUBLES = (1e-6, 1e6)
_PARTS_OF_A_DATE = (XSD.gYear, XSD.gYearMonth, XSD.gMonth, XSD.gMonthDay, XSD.gDay)
_CONVERSIONS = {
    XSD.dateTime: (XSD.date, XSD.time, *_PARTS_OF_A_DATE),
    XSD.date: (XSD.dateTime, *_PARTS_OF_A_DATE),
    XSD.gYearMonth: (XSD.gYear, XSD.gMonth),
    XSD.gMonthDay: (XSD.gMonth, XSD.gDay),
}


def _cast(datatype: Iri, convert: _Conversion, term: Term) -> Term | None:
    """Read a string as a literal of the datatype, and convert any other literal's value."""
    if not isinstance(term, Literal):
        return None
    source = term if simple_text(term) is None else Literal(term.text, datatype)
    return None if (value := value_of(source)) is None else convert(value, source)


def _to_boolean(value: Value, _: Literal) -> Term | None:
    return boolean(bool(value) and value == value) if isinstance(value, Number) else None


def _to_integer(value: Value, _: Literal) -> Term | None:
    if not isinstance(value, Number) or (isinstance(value, float) and not math.isfinite(value)):
        return None
    whole = value.to_integral_value(ROUND_DOWN) if isinstance(value, Decimal) else int(value)
    return number_literal(whole, XSD.integer)


def _to_decimal(value: Value, source: Literal) -> Term | None:
    if isinstance(value, float):  # Its shortest digits, so that 0.1e0 becomes 0.1.
        text = number_literal(value, source.datatype).text
        return number_literal(Decimal(text), XSD.decimal) if math.isfinite(value) else None
    return number_literal(Decimal(value), XSD.decimal) if isinstance(value, Number) else None


def _to_floating(datatype: Iri, value: Value, _: Literal) -> Term | None:
    return number_literal(float(value), datatype) if isinstance(value, Number) else None


def _to_moment(datatype: Iri, value: Value, _: Literal) -> Term | None:
    if not isinstance(value, Moment):
        return None
    if value.datatype != datatype and datatype not in _CONVERSIONS.get(value.datatype, ()):
        return None
    return Literal(str(value._replace(datatype=datatype)), datatype)


def _to_duration(datatype: Iri, value: Value, _: Literal) -> Term | None:
    if not isinstance(value, Duration):
        return None
    months = 0 if datatype == XSD.dayTimeDuration else value.months
    seconds = Fraction() if datatype == XSD.yearMonthDuration else value.seconds
    return Literal(Duration(months, seconds).text(datatype), datatype)


def _as_string(term: Term) -> Term | None:
    """Write a literal's value, where STR gives its spelling."""
    if not isinstance(term, Literal):
        return None if isinstance(term, BlankNode) else Literal(str(term))
    value, text = value_of(term), canonical(term).text
    least, most = _PLAIN_DOUBLES
    if isinstance(value, float) and math.isfinite(value) and value:
        return Literal(text if least <= abs(value) < most else _scientific(text))
    return Literal(double_text(value) if isinstance(value, float) else text)


def _scientific(text: str) -> str:
    digits = text.replace(".", "").strip("-0")
    sign, exponent = "-" * text.startswith("-"), Decimal(text).adjusted()
    return f"{sign}{digits[0]}.{digits[1:] or 0}E{exponent}"


def from_any_string(cast: Function) -> Function:
    """Make a cast read a string as XML Schema does: it ignores outer space, and refuses `inf`."""

    def apply(term: Term) -> Term | None:
        if (text := simple_text(term)) is None:
            return cast(term)
        text = text.strip(" \t\n\r")
        is_lax = _LAX_DOUBLE.fullmatch(text) and text not in ("INF", "+INF", "-INF", "NaN")
        return None if is_lax else cast(Literal(text))

    return apply


VALUE_CASTS: Mapping[Op, Function] = {
    Op.AS_BOOLEAN: partial(_cast, XSD.boolean, _to_boolean),
    Op.AS_INTEGER: partial(_cast, XSD.integer, _to_integer),
    Op.AS_DECIMAL: partial(_cast, XSD.decimal, _to_decimal),
    Op.AS_FLOAT: partial(_cast, XSD.float, partial(_to_floating, XSD.float)),
    Op.AS_DOUBLE: partial(_cast, XSD.double, partial(_to_floating, XSD.double)),
    **{
        Op(f"<{datatype}>"): partial(_cast, datatype, partial(_to_moment, datatype))
        for datatype in (XSD.dateTime, *_CONVERSIONS[XSD.dateTime])
    },
    **{
        Op(f"<{datatype}>"): partial(_cast, datatype, partial(_to_duration, datatype))
        for datatype in DURATION_TYPES
    },
}
CASTS: Mapping[Op, Function] = {**VALUE_CASTS, Op.AS_STRING: _as_string}
