"""Converts numbers with either decimal mark, and with separators between thousands."""

import re
from collections.abc import Callable
from decimal import Decimal
from math import inf

from gateway.ingest.spellings.conventions import refusal

MARK_NAMES = {".": "point", ",": "comma"}
_RANGES: dict[str, tuple[float, float]] = {
    "nonNegativeInteger": (0, inf),
    "positiveInteger": (1, inf),
    "nonPositiveInteger": (-inf, 0),
    "negativeInteger": (-inf, -1),
}
for _name, _bits in {"byte": 8, "short": 16, "int": 32, "long": 64}.items():
    _RANGES[_name] = (-(2 ** (_bits - 1)), 2 ** (_bits - 1) - 1)
    _RANGES[f"unsigned{_name.title()}"] = (0, 2**_bits - 1)

_DECIMAL = r"[+-]?(?:[0-9]++(?:\.[0-9]*+)?|\.[0-9]++)"
_VALID_DECIMAL = re.compile(_DECIMAL)
_VALID_DOUBLE = re.compile(rf"{_DECIMAL}(?:[eE][+-]?[0-9]+)?|[+-]?INF|NaN")
_INFINITY = re.compile(r"([+-]?)(?:inf|infinity|∞)", re.IGNORECASE)
_PLAIN = str.maketrans("−–\xa0\u202f\u2009’", "--   '")
_PLAIN |= str.maketrans("０１２３４５６７８９．，＋－", "0123456789.,+-")


def _form(mark: str, other: str) -> re.Pattern[str]:
    grouped = rf"[1-9][0-9]{{0,2}}(?P<gap>[{other} '])[0-9]{{3}}(?:(?P=gap)[0-9]{{3}})*"
    if other == ",":
        grouped += "|[1-9][0-9]?(?:,[0-9]{2})+,[0-9]{3}"  # Lakhs and crores
    return re.compile(
        rf"(?P<sign>[+-]?)(?=[{mark}]?[0-9])(?P<whole>[0-9]*+|{grouped})"
        rf"(?:[{mark}](?P<fraction>[0-9]+))?(?P<exponent>[eE][+-]?[0-9]{{1,3}})?"
    )


_FORMS = {".": _form(".", ","), ",": _form(",", ".")}


def readings(text: str) -> dict[str, str]:
    """Return the number in plain form for each decimal mark with which it can be parsed."""
    plain, numbers = text if text.isascii() else text.translate(_PLAIN), {}
    for mark, form in _FORMS.items():
        if found := form.fullmatch(plain):
            sign, whole, gap, fraction, exponent = found.groups("")
            digits = whole.replace(gap or ",", "") + (fraction and f".{fraction}")
            numbers[mark] = sign + digits + exponent
    return numbers


def _plain(text: str, mark: str | None, what: str) -> str:
    numbers = readings(text)
    if not numbers:
        raise refusal(text, f"is not {what}")
    if mark is not None:
        if mark not in numbers:
            raise refusal(text, f"is not {what} where the decimal mark is a {MARK_NAMES[mark]}")
        return numbers[mark]
    if len(numbers) == 2 and "," in text:
        raise refusal(text, "can be read in two ways: set `decimal`")
    return next(iter(numbers.values()))


def decimal_converter(is_floating: bool, mark: str | None) -> Callable[[str], str]:
    is_valid = (_VALID_DOUBLE if is_floating else _VALID_DECIMAL).fullmatch

    def convert(text: str) -> str:
        if is_valid(text) and (mark != "," or "." not in text):
            return text
        if is_floating and (found := _INFINITY.fullmatch(text.translate(_PLAIN))):
            return f"{found[1]}INF"
        number = _plain(text, mark, "a number")
        return number if is_valid(number) else format(Decimal(number), "f")

    return convert


def integer_converter(name: str, mark: str | None) -> Callable[[str], str]:
    least, most = _RANGES.get(name, (-inf, inf))
    is_bounded = name in _RANGES
    bounds = f"from {least} to {most}".replace("from -inf", "up").replace("to inf", "up")

    def convert(text: str) -> str:
        number = text if text.isascii() and text.isdigit() else _whole(text, mark)
        # int() refuses thousands of digits, and float() is exact enough for them.
        if is_bounded and not least <= (int if len(number) < 99 else float)(number) <= most:
            raise refusal(text, f"is not a whole number {bounds}")
        return number

    return convert


def _whole(text: str, mark: str | None) -> str:
    number = _plain(text, mark, "a whole number")
    if "e" in number.lower():
        value = Decimal(number)
        # Spreadsheets save a long identifier as 9.78316E+12.
        if "." in number and int(value.as_tuple().exponent) > 0:
            raise refusal(text, "is rounded: the last digits of the whole number are missing")
        number = format(value, "f")
    whole, _, fraction = number.partition(".")
    if fraction.strip("0"):
        raise refusal(text, "is not a whole number")
    return whole if whole.strip("+-") else "0"
