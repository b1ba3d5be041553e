"""Parses, orders and writes xsd:dateTime and its parts, such as xsd:date and xsd:gYear."""

import re
from calendar import isleap
from datetime import date
from typing import NamedTuple

from schemas.terms import XSD, Iri

DAY_SECONDS = 86_400

# Python parses no `int` of many more digits.
_YEAR = "(?P<year>-?(?:[1-9][0-9]{3,4000}|0[0-9]{3}))"
_MONTH = "(?P<month>0[1-9]|1[0-2])"
_DAY = "(?P<day>0[1-9]|[12][0-9]|3[01])"
_CLOCK = r"(?P<clock>(?:[01][0-9]|2[0-4]):[0-5][0-9]:[0-5][0-9])(?:\.(?P<fraction>[0-9]++))?"
_ZONE = "(?P<zone>Z|[+-](?:(?:0[0-9]|1[0-3]):[0-5][0-9]|14:00))?"
_LAYOUTS = {
    XSD.dateTime: "{year}-{month}-{day}T{clock}",
    XSD.date: "{year}-{month}-{day}",
    XSD.time: "{clock}",
    XSD.gYearMonth: "{year}-{month}",
    XSD.gYear: "{year}",
    XSD.gMonthDay: "--{month}-{day}",
    XSD.gMonth: "--{month}",
    XSD.gDay: "---{day}",
}
_PATTERNS = {
    datatype: re.compile(layout.format(year=_YEAR, month=_MONTH, day=_DAY, clock=_CLOCK) + _ZONE)
    for datatype, layout in _LAYOUTS.items()
}
TIME_TYPES = {datatype: datatype for datatype in _LAYOUTS} | {XSD.dateTimeStamp: XSD.dateTime}
"""Each datatype with the primitive one whose values it has."""

_MONTH_DAYS = (31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31)
_CYCLE_YEARS, _CYCLE_DAYS = 400, 146_097
_EPOCH = date(1970, 1, 1).toordinal()
WIDEST_ZONE = 14 * 3600


class Moment(NamedTuple):
    """A point on the time line. XSD fills in what its datatype lacks from 1972-12-31T00:00:00."""

    datatype: Iri
    seconds: int
    """Whole seconds since 1970 in UTC. A time with no zone counts as UTC."""
    fraction: str
    """The digits after the point with no trailing zeros, which sort as their values do."""
    zone: int | None
    """Seconds east of UTC."""

    def order(self, other: "Moment") -> int | None:
        """Return -1, 0 or 1, or None if the datatypes differ or a missing zone would decide."""
        if self.datatype != other.datatype:
            return None
        margin = WIDEST_ZONE if (self.zone is None) != (other.zone is None) else 0
        if (self.seconds + margin, self.fraction) < (other.seconds, other.fraction):
            return -1
        if (self.seconds - margin, self.fraction) > (other.seconds, other.fraction):
            return 1
        return None if margin else 0

    @property
    def day(self) -> tuple[int, int, int]:
        """The year, the month and the day in its own zone."""
        days = (self.seconds + (self.zone or 0)) // DAY_SECONDS
        cycles, day_in_cycle = divmod(days + _EPOCH - 1, _CYCLE_DAYS)
        day = date.fromordinal(day_in_cycle + 1)
        return day.year + cycles * _CYCLE_YEARS, day.month, day.day

    @property
    def clock(self) -> tuple[int, int, int]:
        """The hours, the minutes and the whole seconds in its own zone."""
        seconds = (self.seconds + (self.zone or 0)) % DAY_SECONDS
        return seconds // 3600, seconds // 60 % 60, seconds % 60

    def __str__(self) -> str:
        (year, month, day), clock = self.day, "{:02}:{:02}:{:02}".format(*self.clock)
        return _LAYOUTS[self.datatype].format(
            year=f"{'-' * (year < 0)}{abs(year):04}",
            month=f"{month:02}",
            day=f"{day:02}",
            clock=f"{clock}.{self.fraction}" if self.fraction else clock,
        ) + zone_text(self.zone)


def parse_moment(datatype: Iri, text: str) -> Moment | None:
    """Parse a value of one of the primitive `TIME_TYPES`."""
    if not (match := _PATTERNS[datatype].fullmatch(text)):
        return None
    part = match.groupdict().get
    year, month = int(part("year", 1972)), int(part("month", 12))
    last_day = _MONTH_DAYS[month - 1] + (month == 2 and isleap(year))
    day = int(part("day", last_day))
    seconds, fraction = 0, (part("fraction") or "").rstrip("0")
    if clock := part("clock"):
        seconds = int(clock[:2]) * 3600 + int(clock[3:5]) * 60 + int(clock[6:])
    if day > last_day or (seconds, fraction) > (DAY_SECONDS, ""):
        return None
    if datatype == XSD.time:
        seconds %= DAY_SECONDS
    zone = _zone_seconds(part("zone"))
    seconds += days_since_epoch(year, month, day) * DAY_SECONDS - (zone or 0)
    return Moment(datatype, seconds, fraction, zone)


def days_since_epoch(year: int, month: int, day: int) -> int:
    """Count the days from 1970 in the Gregorian calendar, for any year."""
    cycles, year_in_cycle = divmod(year - 1, _CYCLE_YEARS)
    return cycles * _CYCLE_DAYS + date(year_in_cycle + 1, month, day).toordinal() - _EPOCH


def _zone_seconds(zone: str | None) -> int | None:
    if zone is None:
        return None
    return 0 if zone == "Z" else int(zone[:3]) * 3600 + int(zone[0] + zone[4:]) * 60


def zone_text(zone: int | None) -> str:
    if not zone:
        return "" if zone is None else "Z"
    return f"{'+' if zone > 0 else '-'}{abs(zone) // 3600:02}:{abs(zone) // 60 % 60:02}"
