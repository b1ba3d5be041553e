"""Historical dates as ranges of Julian Day Numbers, in three proleptic calendars."""

import datetime
import re
from calendar import monthrange
from dataclasses import dataclass, replace
from enum import Enum
from functools import cached_property
from importlib import import_module
from typing import Any, NamedTuple

from schemas.errors import Code, Problem
from schemas.knora.names import KB
from schemas.plain.datatypes import DATES, TIMES
from schemas.terms import Literal

_BEFORE_YEAR_ONE = 1_721_425
_STANDARD_DAYS = range(_BEFORE_YEAR_ONE + 1, _BEFORE_YEAR_ONE + datetime.date.max.toordinal())
"""The day numbers that the standard library converts, far faster than convertdate."""


class Precision(Enum):
    YEAR = 1
    MONTH = 2
    DAY = 3


class Calendar(Enum):
    """Converts between dates and day numbers. Years are astronomical, so 0 is 1 BCE."""

    GREGORIAN = "gregorian"
    JULIAN = "julian"
    ISLAMIC = "islamic"

    @cached_property
    def _library(self) -> Any:
        """convertdate's module. The package is slow to import, and most data never needs it."""
        return import_module(f"convertdate.{self.value}")

    def day_number(self, year: int, month: int, day: int) -> int:
        if self is _GREGORIAN and datetime.MINYEAR <= year <= datetime.MAXYEAR:
            return _BEFORE_YEAR_ONE + datetime.date(year, month, day).toordinal()
        return int(self._library.to_jd(year, month, day) + 0.5)

    def date(self, day_number: int) -> tuple[int, int, int]:
        if self is _GREGORIAN and day_number in _STANDARD_DAYS:
            found = datetime.date.fromordinal(day_number - _BEFORE_YEAR_ONE)
            return found.year, found.month, found.day
        year, month, day = self._library.from_jd(day_number - 0.5)
        return year, month, day

    def month_length(self, year: int, month: int) -> int:
        if self is _GREGORIAN:
            return monthrange(2000 + year % 400, month)[1]
        return int(self._library.month_length(year, month))


# Reading a member from its enum is slow in Python 3.11, and each date needs several.
_GREGORIAN, _ISLAMIC = Calendar.GREGORIAN, Calendar.ISLAMIC
_YEAR, _DAY = Precision.YEAR, Precision.DAY


class CalendarDate(NamedTuple):
    """One end of a range, as people write it. Islamic dates have no era."""

    year: int
    month: int | None
    day: int | None
    era: str | None

    def __str__(self) -> str:
        year, month, day, era = self
        within = f"-{month:02}-{day:02}" if day else f"-{month:02}" if month else ""
        return f"{year:04}{within} {era}" if era else f"{year:04}{within}"


@dataclass(frozen=True)
class DateRange:
    calendar: Calendar
    start: int
    end: int
    start_precision: Precision = Precision.DAY
    end_precision: Precision = Precision.DAY

    @property
    def first(self) -> CalendarDate:
        return self._written(self.start, self.start_precision)

    @property
    def last(self) -> CalendarDate:
        return self._written(self.end, self.end_precision)

    def _written(self, day_number: int, precision: Precision) -> CalendarDate:
        year, month, day = self.calendar.date(day_number)
        era = None
        if self.calendar is not _ISLAMIC:
            year, era = (year, "CE") if year > 0 else (1 - year, "BCE")
        return CalendarDate(
            year, None if precision is _YEAR else month, day if precision is _DAY else None, era
        )

    @property
    def ends(self) -> tuple[CalendarDate, CalendarDate]:
        first = self.first
        is_one = self.start == self.end and self.start_precision is self.end_precision
        return first, first if is_one else self.last

    def __str__(self) -> str:
        return date_text(self.calendar, *self.ends)


def date_text(calendar: Calendar, first: CalendarDate, last: CalendarDate) -> str:
    """Write a range as `parse_date` reads it."""
    return f"{calendar.name}:{first}" if first == last else f"{calendar.name}:{first}:{last}"


_END = re.compile(r"(\d{1,4})(?:-(\d{1,2})(?:-(\d{1,2}))?)?(?: (BCE|BC|CE|AD))?", re.ASCII)
_HINT = (
    "A date is CALENDAR:YEAR[-MONTH[-DAY]][ ERA][:END], such as GREGORIAN:1707-04-15 or "
    "JULIAN:50 BC:44 BC. The calendars are GREGORIAN, JULIAN and ISLAMIC."
)


def parse_date(text: str) -> DateRange:
    name, *ends = text.split(":")
    try:
        if name not in Calendar.__members__:
            raise ValueError("it does not start with a calendar")
        if len(ends) not in (1, 2):
            raise ValueError("it needs a start and at most one end")
        calendar = Calendar[name]
        return _spanning(_days(calendar, ends[0]), _days(calendar, ends[-1]))
    except ValueError as error:
        raise Problem(Code.INVALID_LITERAL, f'"{text}" is not a date: {error}.', _HINT) from None


def _spanning(first: DateRange, last: DateRange) -> DateRange:
    if last.end < first.start:
        raise ValueError("it ends before it starts")
    return replace(first, end=last.end, end_precision=last.end_precision)


def _days(calendar: Calendar, text: str) -> DateRange:
    """Parse a year, month or day into the range of days that it covers."""
    match = _END.fullmatch(text)
    if not match:
        raise ValueError(f'"{text}" is not a year, month or day')
    year, *within = (int(part) for part in match.groups()[:3] if part)
    if year == 0:
        raise ValueError("there is no year 0")
    if match[4] and calendar is Calendar.ISLAMIC:
        raise ValueError("Islamic dates have no era")
    if match[4] in ("BC", "BCE"):
        year = 1 - year
    return _span(calendar, year, *within)


def _span(calendar: Calendar, year: int, *within: int) -> DateRange:
    first_month, last_month = (within[0], within[0]) if within else (1, 12)
    if not 1 <= last_month <= 12:
        raise ValueError(f"there is no month {last_month}")
    length = calendar.month_length(year, last_month)
    first_day, last_day = (within[1], within[1]) if len(within) == 2 else (1, length)
    if not 1 <= last_day <= length:
        raise ValueError(f"that month has {length} days")
    start = calendar.day_number(year, first_month, first_day)
    end, precision = calendar.day_number(year, last_month, last_day), Precision(1 + len(within))
    return DateRange(calendar, start, end, precision, precision)


_ISO = re.compile(r"(-?\d{1,6})(?:-(\d\d)(?:-(\d\d))?)?(?:Z|[+-]\d\d:\d\d)?", re.ASCII)


def parse_period(text: str) -> DateRange:
    """Parse a Knora date, an XML Schema date (year 0 is 1 BCE), or two of the latter with `/`."""
    if text[:1].isalpha() and ":" in text:
        return parse_date(text)
    ends = [_ISO.fullmatch(end.strip()) for end in text.split("/")]
    try:
        if len(ends) > 2 or not (ends[0] and ends[-1]):
            raise ValueError("it is not a year, a month, a day or a span of them")
        first, last = ([int(part) for part in e.groups() if part] for e in (ends[0], ends[-1]))
        return _spanning(_span(Calendar.GREGORIAN, *first), _span(Calendar.GREGORIAN, *last))
    except ValueError as error:
        hint = "Write it like 1970, 1970-05, 1970-05-31 or 1990/2000."
        raise Problem(Code.INVALID_LITERAL, f'"{text}" is not a date: {error}.', hint) from None


def iso_period(text: str) -> str:
    """Convert a Knora date to ISO 8601. Other calendars' dates become exact Gregorian days."""
    try:
        period = parse_date(text)
    except Problem:
        return text

    def written(day_number: int, precision: Precision) -> str:
        year, *within = Calendar.GREGORIAN.date(day_number)
        kept = within[: precision.value - 1] if period.calendar is Calendar.GREGORIAN else within
        return f"{year:0{5 if year < 0 else 4}}" + "".join(f"-{part:02}" for part in kept)

    ends = written(period.start, period.start_precision), written(period.end, period.end_precision)
    return "/".join(dict.fromkeys(ends))


_DATED = frozenset((*DATES, *TIMES))
_LEADING_YEAR = re.compile(r"^-?[0-9]{1,9}")
_ANY_YEAR = re.compile(r"(?<![0-9])[0-9]{4}(?![0-9])")


def first_year(literal: Literal) -> int | None:
    """Return the year of a date or time, or the first year in a text such as "c. 1790/1800"."""
    if literal.datatype == KB.Date:
        try:
            return Calendar.GREGORIAN.date(parse_date(literal.text).start)[0]
        except Problem:
            return None
    found = (_LEADING_YEAR if literal.datatype in _DATED else _ANY_YEAR).search(literal.text)
    return int(found[0]) if found else None
