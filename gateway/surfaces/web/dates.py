"""Formats dates for people to read, each in its own calendar."""

from contextlib import suppress
from dataclasses import replace

from schemas.calendars import Calendar, CalendarDate, DateRange, Precision, parse_period
from schemas.errors import Problem
from schemas.instants import Instant, parse_instant

_MONTHS = (
    *("January", "February", "March", "April", "May", "June", "July", "August", "September"),
    *("October", "November", "December"),
)
_ISLAMIC_MONTHS = (
    *("Muharram", "Safar", "Rabi I", "Rabi II", "Jumada I", "Jumada II", "Rajab", "Shaban"),
    *("Ramadan", "Shawwal", "Dhu al-Qada", "Dhu al-Hijja"),
)


def date_in_words(text: str) -> tuple[str, str]:
    """Return a date in words and a note on its calendar. Any other text is left unchanged."""
    if "T" in text[8:12] and (instant := parse_instant(text)):
        return instant_in_words(instant, is_zoned=text.endswith("Z") or text[-6] in "+-"), ""
    with suppress(Problem):
        period = parse_period(text)
        if period.calendar is Calendar.GREGORIAN:
            return _period(period), ""
        is_to_the_day = period.start_precision is period.end_precision is Precision.DAY
        if period.calendar is Calendar.JULIAN and not is_to_the_day:
            return _period(period), "Julian"
        gregorian = _period(replace(period, calendar=Calendar.GREGORIAN))
        return _period(period), f"{period.calendar.name.title()}; Gregorian {gregorian}"
    return text, ""


def instant_in_words(instant: Instant, is_zoned: bool = True) -> str:
    time = instant.second
    clock = f"{time:%H:%M:%S}".removesuffix(":00")
    return f"{time.day} {_MONTHS[time.month - 1]} {time.year}, {clock}{' UTC' * is_zoned}"


def year_in_words(year: int) -> str:
    """Format an astronomical year, where 0 is 1 BCE."""
    return str(year) if year > 0 else f"{1 - year} BCE"


def _period(period: DateRange) -> str:
    months = _ISLAMIC_MONTHS if period.calendar is Calendar.ISLAMIC else _MONTHS

    def written(date: CalendarDate) -> str:
        era = "AH" if date.era is None else date.era if period.first.era == "BCE" else None
        parts = date.day, date.month and months[date.month - 1], date.year, era
        return " ".join(str(part) for part in parts if part)

    return " – ".join(dict.fromkeys(map(written, (period.first, period.last))))
