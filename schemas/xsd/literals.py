"""The value of a typed literal, and the one spelling that all literals of that value share."""

import re
from collections.abc import Callable, Mapping
from decimal import Decimal
from fractions import Fraction
from functools import partial
from typing import TypeAlias

from schemas.terms import FALSE, TRUE, XSD, Iri, Literal
from schemas.xsd.durations import DURATION_TYPES, Duration, parse_duration
from schemas.xsd.numbers import NUMBER_PARSERS, Number, decimal_text, double_text, float_text
from schemas.xsd.times import DAY_SECONDS, TIME_TYPES, Moment, days_since_epoch, parse_moment

Value: TypeAlias = Number | bool | Moment | Duration

_PARSERS: Mapping[Iri, Callable[[str], Value | None]] = {
    **NUMBER_PARSERS,
    XSD.boolean: {"true": True, "1": True, "false": False, "0": False}.get,
    **{datatype: partial(parse_moment, primitive) for datatype, primitive in TIME_TYPES.items()},
    **{datatype: partial(parse_duration, datatype) for datatype in DURATION_TYPES},
}

# Texts that `canonical` would leave as they are, valid or not. Most data is written so.
_DATE = "[0-9]{4}-[0-9][0-9]-[0-9][0-9]"
_CLOCK = r"(?!24)[0-9][0-9]:[0-9][0-9]:[0-9][0-9](?:\.[0-9]*[1-9])?"
_ZONE = "(?:Z|[+-](?!00:00)[0-9][0-9]:[0-9][0-9])?"
_FIXED_POINT = r"-?(?:0|[1-9][0-9]*+)(?:\.[0-9]*[1-9])?"
_IS_USUAL = {
    datatype: re.compile(pattern).fullmatch
    for datatype, pattern in {
        XSD.integer: "0|-?[1-9][0-9]*+",
        XSD.decimal: f"(?!-0$){_FIXED_POINT}",
        XSD.double: f"(?!.{{16}}){_FIXED_POINT}",
        XSD.float: f"(?!.{{7}}){_FIXED_POINT}",
        XSD.boolean: "true|false",
        XSD.dateTime: f"{_DATE}T{_CLOCK}{_ZONE}",
        XSD.date: _DATE + _ZONE,
        XSD.time: _CLOCK + _ZONE,
        XSD.gYearMonth: "[0-9]{4}-[0-9][0-9]",
        XSD.gYear: "[0-9]{4}",
    }.items()
}

# Oxigraph holds an integer in 64 bits, and a decimal or a time's seconds in 128 with 18 places.
_INTEGER_LIMIT = 2**63
_PLACES = 18
_DECIMAL_LIMIT = Decimal(f"{2**127}e-{_PLACES}")
_YEAR_ONE = days_since_epoch(1, 1, 1) * DAY_SECONDS


def value_of(literal: Literal) -> Value | None:
    """Return a literal's value, or None if it is ill-typed, a string or of an unknown datatype."""
    parse = _PARSERS.get(literal.datatype)
    return parse(literal.text) if parse else None


def canonical(literal: Literal) -> Literal:
    """Normalise a number, a boolean, a time or a duration to the form that Oxigraph stores.

    What Oxigraph cannot hold as a value stays as written. Stored hashes rely on these forms.
    """
    text, datatype, _ = literal
    if (is_usual := _IS_USUAL.get(datatype)) and is_usual(text):
        return literal
    if (value := value_of(literal)) is None:
        return literal
    respelt = _spelling(value, datatype)
    return literal if respelt is None or respelt == literal else respelt


def _spelling(value: Value, datatype: Iri) -> Literal | None:
    if isinstance(value, bool):
        return TRUE if value else FALSE
    if isinstance(value, float):
        return Literal(float_text(value) if datatype == XSD.float else double_text(value), datatype)
    if isinstance(value, Moment):
        fits = len(value.fraction) <= _PLACES and abs(value.seconds - _YEAR_ONE) < _DECIMAL_LIMIT
        text = str(value)  # Oxigraph takes the gMonthDay of a leap day for invalid.
        return Literal(text, value.datatype) if fits and not text.startswith("--02-29") else None
    if isinstance(value, Duration):
        fits = abs(value.months) < _INTEGER_LIMIT and abs(value.seconds) < Fraction(_DECIMAL_LIMIT)
        fits = fits and 10**_PLACES % value.seconds.denominator == 0
        return Literal(value.text(datatype), datatype) if fits else None
    text = decimal_text(value)
    if datatype == XSD.decimal:
        fits = _DECIMAL_LIMIT.copy_negate() <= value < _DECIMAL_LIMIT
        return Literal(text, datatype) if fits and len(text.partition(".")[2]) <= _PLACES else None
    return Literal(text, XSD.integer) if -_INTEGER_LIMIT <= value < _INTEGER_LIMIT else None
