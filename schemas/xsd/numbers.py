"""Parses and writes integers, decimals, floats and doubles."""

import math
import re
import struct
from collections.abc import Callable, Mapping
from decimal import Decimal
from typing import TypeAlias

from schemas.terms import XSD, Iri

Number: TypeAlias = int | Decimal | float

INTEGER_TYPES = frozenset(
    XSD[name]
    for name in (
        *("integer", "long", "int", "short", "byte"),
        *("unsignedLong", "unsignedInt", "unsignedShort", "unsignedByte"),
        *("positiveInteger", "negativeInteger", "nonPositiveInteger", "nonNegativeInteger"),
    )
)

_FIXED_POINT = r"(?:[0-9]++(?:\.[0-9]*+)?|\.[0-9]++)"
_INTEGER = re.compile("[+-]?[0-9]++")
_DECIMAL = re.compile(f"[+-]?{_FIXED_POINT}")
_DOUBLE = re.compile(f"(?ai)[+-]?(?:{_FIXED_POINT}(?:e[+-]?[0-9]++)?|inf|infinity|nan)")
# A longer `int` overflows when it is promoted to a float, and takes quadratic time to parse.
_INT_CHARACTERS = 300
_FLOAT32 = struct.Struct("<f")


def parse_integer(text: str) -> int | Decimal | None:
    """Parse an integer of any size. The range of a derived type such as xsd:byte is not checked."""
    if not _INTEGER.fullmatch(text):
        return None
    return int(text) if len(text) <= _INT_CHARACTERS else Decimal(text)


def parse_decimal(text: str) -> Decimal | None:
    return Decimal(text) if _DECIMAL.fullmatch(text) else None


def parse_double(text: str) -> float | None:
    return float(text) if _DOUBLE.fullmatch(text) else None


def parse_float(text: str) -> float | None:
    return to_float32(float(text)) if _DOUBLE.fullmatch(text) else None


NUMBER_PARSERS: Mapping[Iri, Callable[[str], Number | None]] = {
    **dict.fromkeys(INTEGER_TYPES, parse_integer),
    XSD.decimal: parse_decimal,
    XSD.float: parse_float,
    XSD.double: parse_double,
}


def to_float32(number: Number) -> float:
    try:
        return float(_FLOAT32.unpack(_FLOAT32.pack(float(number)))[0])
    except OverflowError:
        return math.inf if number > 0 else -math.inf


def decimal_text(number: int | Decimal) -> str:
    """Write a number with no exponent and no needless zero or sign."""
    if not number:
        return "0"
    text = str(number) if isinstance(number, int) else f"{number:f}"
    return text.rstrip("0").removesuffix(".") if "." in text else text


def double_text(number: float) -> str:
    """Write the fewest digits that parse to the same double, with no exponent."""
    if not math.isfinite(number):
        return "NaN" if math.isnan(number) else "INF" if number > 0 else "-INF"
    text = repr(number)
    return decimal_text(Decimal(text)) if "e" in text else text.removesuffix(".0")


def float_text(number: float) -> str:
    """Write the fewest digits that parse to the same 32-bit float, with no exponent."""
    roundings = (float(f"{number:.{digits}e}") for digits in range(9))
    return double_text(next((each for each in roundings if to_float32(each) == number), number))
