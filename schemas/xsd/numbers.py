"""Parses and writes integers, decimals, floats and doubles."""

import math
import re
import struct
import sys
from collections.abc import Callable, Mapping
from decimal import ROUND_HALF_UP, ROUND_UP, Context, Decimal
from typing import TypeAlias

from schemas.terms import XSD, Iri

Number: TypeAlias = int | Decimal | float

_BITS = {"long": 64, "int": 32, "short": 16, "byte": 8}
INTEGER_RANGES: Mapping[Iri, tuple[float, float]] = {
    XSD.integer: (-math.inf, math.inf),
    XSD.positiveInteger: (1, math.inf),
    XSD.nonNegativeInteger: (0, math.inf),
    XSD.nonPositiveInteger: (-math.inf, 0),
    XSD.negativeInteger: (-math.inf, -1),
    **{XSD[name]: (-(2 ** (bits - 1)), 2 ** (bits - 1) - 1) for name, bits in _BITS.items()},
    **{XSD[f"unsigned{name.title()}"]: (0, 2**bits - 1) for name, bits in _BITS.items()},
}
"""The least and the greatest value of each datatype."""
INTEGER_TYPES = frozenset(INTEGER_RANGES)

_FIXED_POINT = r"(?:[0-9]++(?:\.[0-9]*+)?|\.[0-9]++)"
_INTEGER = re.compile("[+-]?[0-9]++")
_DECIMAL = re.compile(f"[+-]?{_FIXED_POINT}")
_DOUBLE = re.compile(f"(?ai)[+-]?(?:{_FIXED_POINT}(?:e[+-]?[0-9]++)?|inf|infinity|nan)")
# A longer `int` overflows when it is promoted to a float, and takes quadratic time to parse.
_INT_CHARACTERS = 300
_FLOAT32 = struct.Struct("<f")
_FLOAT32_DIGITS, _FLOAT32_MIN = 6, 2.0**-126
# Unlike `repr`, Oxigraph rounds a tie up. Above a power of two, a farther decimal may parse to it.
_ROUNDINGS = [Context(digits, way) for digits in range(1, 18) for way in (ROUND_HALF_UP, ROUND_UP)]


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
    if (double := parse_double(text)) is None:
        return None
    single = to_float32(double)
    opposite = 2 * double - single
    if opposite != single and math.isfinite(opposite) and to_float32(opposite) == opposite:
        # The double lies halfway between two floats, though the text may not.
        side = Decimal(text).compare(Decimal.from_float(double))
        return max(single, opposite) if side > 0 else min(single, opposite) if side else single
    return single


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
    # Two shortest forms tie only for a number whose exact digits end just after theirs.
    may_tie = len(text) > sys.float_info.dig + 1 and (number * 2**26).is_integer()
    if not may_tie and "e" not in text:
        return text.removesuffix(".0")
    is_normal = abs(number) >= sys.float_info.min
    return _shortest(number, float, sys.float_info.dig if is_normal else 1)


def float_text(number: float) -> str:
    """Write the fewest digits that parse to the same 32-bit float, with no exponent."""
    if not number or not math.isfinite(number):
        return double_text(number)
    return _shortest(number, parse_float, _FLOAT32_DIGITS if abs(number) >= _FLOAT32_MIN else 1)


def _shortest(number: float, parse: Callable[[str], float | None], least_digits: int) -> str:
    exact = Decimal.from_float(number)
    candidates = (str(rounding.plus(exact)) for rounding in _ROUNDINGS[2 * (least_digits - 1) :])
    return decimal_text(Decimal(next(text for text in candidates if parse(text) == number)))
