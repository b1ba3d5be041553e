"""Parses, orders and writes xsd:duration and its two subtypes."""

import re
from fractions import Fraction
from typing import NamedTuple

from schemas.terms import XSD, Iri
from schemas.xsd.times import DAY_SECONDS, days_since_epoch

# Python parses no `int` of many more digits than two such runs have.
_DIGITS = "[0-9]{1,2000}+"
_YEAR_MONTH = f"(?:(?P<years>{_DIGITS})Y)?(?:(?P<months>{_DIGITS})M)?"
_DAY_TIME = (
    f"(?:(?P<days>{_DIGITS})D)?(?:T(?:(?P<hours>{_DIGITS})H)?(?:(?P<minutes>{_DIGITS})M)?"
    rf"(?:(?P<seconds>{_DIGITS}(?:\.(?:{_DIGITS})?)?|\.{_DIGITS})S)?)?"
)
# As in Oxigraph, a needless T may end a duration.
_START = "-?P(?!T?$)"
_PATTERNS = {
    XSD.duration: re.compile(_START + _YEAR_MONTH + _DAY_TIME),
    XSD.yearMonthDuration: re.compile(f"{_START}{_YEAR_MONTH}T?"),
    XSD.dayTimeDuration: re.compile(_START + _DAY_TIME),
}
DURATION_TYPES = frozenset(_PATTERNS)

# XSD orders durations by adding them to these months, after which lengths differ most.
_TEST_MONTHS = ((1696, 9), (1697, 2), (1903, 3), (1903, 7))


class Duration(NamedTuple):
    months: int
    seconds: Fraction

    def order(self, other: "Duration") -> int | None:
        """Return -1, 0 or 1, or None if that depends on the lengths of the months."""
        gaps = (self._end(*start) - other._end(*start) for start in _TEST_MONTHS)
        signs = {(gap > 0) - (gap < 0) for gap in gaps}
        return signs.pop() if len(signs) == 1 else None

    def _end(self, year: int, month: int) -> Fraction:
        years, months = divmod(month - 1 + self.months, 12)
        return days_since_epoch(year + years, months + 1, 1) * DAY_SECONDS + self.seconds

    def text(self, datatype: Iri) -> str:
        years, months = divmod(abs(self.months), 12)
        minutes, seconds = divmod(abs(self.seconds), 60)
        hours, minutes = divmod(minutes, 60)
        days, hours = divmod(hours, 24)
        day = _with_units(Y=years, M=months, D=days)
        time = _with_units(H=hours, M=minutes) + (f"{_digits(seconds)}S" if seconds else "")
        if not day and not time:
            return "P0M" if datatype == XSD.yearMonthDuration else "PT0S"
        sign = "-" if self.months < 0 or self.seconds < 0 else ""
        return f"{sign}P{day}T{time}".removesuffix("T")


def parse_duration(datatype: Iri, text: str) -> Duration | None:
    if not (match := _PATTERNS[datatype].fullmatch(text)):
        return None
    part = match.groupdict("0").get
    months = int(part("years", 0)) * 12 + int(part("months", 0))
    minutes = (int(part("days", 0)) * 24 + int(part("hours", 0))) * 60 + int(part("minutes", 0))
    sign = -1 if text[0] == "-" else 1
    return Duration(sign * months, sign * (minutes * 60 + Fraction(part("seconds", 0))))


def _with_units(**amounts: int) -> str:
    return "".join(f"{amount}{unit}" for unit, amount in amounts.items() if amount)


def _digits(seconds: Fraction) -> str:
    places = seconds.denominator.bit_length()
    whole, fraction = divmod(int(seconds * 10**places), 10**places)
    return f"{whole}.{fraction:0{places}}".rstrip("0").removesuffix(".")
