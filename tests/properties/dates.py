"""Dates in three calendars, as ranges of Julian Day Numbers."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Date:
    calendar: str
    first: tuple[int, ...]
    """A year, perhaps with a month, perhaps with a day."""
    last: tuple[int, ...]

    def __str__(self):
        ends = ("-".join(f"{n:02}" for n in end) for end in dict.fromkeys([self.first, self.last]))
        return ":".join([self.calendar, *ends])

    @property
    def start(self):
        return _day_number(self.calendar, *self.first)

    @property
    def end(self):
        match self.last:
            case (year,) | (year, 12):
                return _day_number(self.calendar, year + 1) - 1
            case (year, month):
                return _day_number(self.calendar, year, month + 1) - 1
        return _day_number(self.calendar, *self.last)


def _day_number(calendar, year, month=1, day=1):
    if calendar == "ISLAMIC":
        days_before = 354 * (year - 1) + (3 + 11 * year) // 30 + (59 * (month - 1) + 1) // 2
        return 1948439 + days_before + day
    # Counted from March, which puts the leap day last.
    years, months = year + 4800 - (month < 3), (month - 3) % 12
    julian = day + (153 * months + 2) // 5 + 365 * years + years // 4 - 32083
    return julian if calendar == "JULIAN" else julian - years // 100 + years // 400 + 38
