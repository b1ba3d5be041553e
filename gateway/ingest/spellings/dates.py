"""Converts years, months, dates and timestamps. Missing parts are never filled in."""

import re
import unicodedata
from calendar import monthrange
from functools import lru_cache

from gateway.ingest.spellings.conventions import refusal
from gateway.ingest.spellings.times import CLOCK, ZONE, clock
from schemas.plain.datatypes import describe_datatype
from schemas.terms import XSD, Iri

_YEAR = r"-?(?:[0-9]{4}|[1-9][0-9]{4,8})"
_MONTH = rf"{_YEAR}-(?:0[1-9]|1[0-2])"
# This matches every valid day but 29 February, which is checked on the slow path.
_DAY = rf"{_MONTH}-(?:0[1-9]|1[0-9]|2[0-8]|(?<!02-)(?:29|30)|(?<!0[2469]-)(?<!11-)31)"
_VALID_YEAR = re.compile(f"{_YEAR}{ZONE}?")
_VALID_MONTH = re.compile(f"{_MONTH}{ZONE}?")
_VALID_DAY = re.compile(f"{_DAY}{ZONE}?")
_VALID_DATE_TIME = re.compile(f"{_DAY}T{CLOCK}{ZONE}?")
_ISO_DAY = re.compile(rf"({_YEAR})-([0-9]{{2}})-([0-9]{{2}})({ZONE}?)")
_ZONED = re.compile(f"{ZONE}$")
_MIDNIGHT = re.compile(rf"00:00:00(?:\.0+)?{ZONE}?")

YEAR_LAST = re.compile(
    r"(?:[A-Za-z]{3,9}[.,]*\s+)?([0-9]{1,2})\s?([./\s-])\s?([0-9]{1,2})\s?\2\s?([0-9]{4})(?![0-9])"
)
_YEAR_FIRST = re.compile(r"([0-9]{4})\s?([./\s-]?)\s?([0-9]{1,2})\s?\2\s?([0-9]{1,2})\.?")
_SHORT_YEAR = re.compile(r"[0-9]{1,2}([./-]) ?[0-9]{1,2}\1 ?[0-9]{1,2}")
_TIME_AFTER = re.compile(
    r"(?:(?<=[0-9])T|,?\s+(?:(?:at|um|à)\s+)?)(?=[0-9]{1,2}(?:[:h][0-9]|\s?[ap]\.?m\b))",
    re.IGNORECASE,
)
_WEEKDAY = re.compile(r"(?:mon|tues?|wed(?:nes)?|thu(?:rs)?|fri|sat(?:ur)?|sun)(?:day)?\b[.,]*\s*")
_FILLERS = re.compile(r"(?<=[0-9])(?:st|nd|rd|th|er|º)\b|\b(?:of|del?)\b")
_PARTS = re.compile(r"[0-9]+|[^\W\d_]+|[^\s.,/'-]")
_LONGEST = 100
_TWO_DIGITS = "has a year of two digits, whose century is unclear"

# In the main European languages.
_MONTH_NAMES = (
    "january february march april may june july august september october november december",
    "januar februar marz april mai juni juli august september oktober november dezember",
    "janner feber maerz - - - - - - - - -",
    "- - mrz - - - - - - - - -",
    "janvier fevrier mars avril mai juin juillet aout septembre octobre novembre decembre",
    "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre",
    "gennaio febbraio marzo aprile maggio giugno luglio agosto settembre ottobre novembre dicembre",
    "janeiro fevereiro marco abril maio junho julho agosto setembro outubro novembro dezembro",
    "januari februari maart april mei juni juli augustus september oktober november december",
    "- - mrt - - - - - - - - -",
    "- - marts - maj - - augusti - - - desember",
    "styczen luty marzec kwiecien maj czerwiec lipiec sierpien wrzesien pazdziernik listopad "
    "grudzien",
    "stycznia lutego marca kwietnia maja czerwca lipca sierpnia wrzesnia pazdziernika listopada "
    "grudnia",
)


def year(text: str) -> str:
    if len(text) == 4 and _VALID_YEAR.fullmatch(text):
        return text
    # A column of years with gaps comes out of pandas as 1687.0.
    if found := re.fullmatch(r"(-?)([0-9]{1,4})(?:[.,]0)?", text):
        if len(found[2]) <= 2:
            raise refusal(text, _TWO_DIGITS)
        return found[1] + found[2].zfill(4)
    if _VALID_YEAR.fullmatch(text):
        return text
    raise _not_a(XSD.gYear, text)


def month(text: str) -> str:
    if _VALID_MONTH.fullmatch(text):
        return text
    parts = _parts(text) if len(text) <= _LONGEST else []
    if len(parts) == 2:
        for years, months in (parts, parts[::-1]):
            number = int(months) if _is_number(months, 1, 2) else _month_named(months)
            if _is_number(years, 4, 4) and number and number <= 12:
                return f"{years}-{number:02}"
            if _is_number(years, 2, 2) and _month_named(months):
                raise refusal(text, _TWO_DIGITS)
    raise _not_a(XSD.gYearMonth, text)


def day(text: str, order: str | None) -> str:
    if _VALID_DAY.fullmatch(text):
        return text
    date, time = _day_and_time(text, order, XSD.date)
    if time and not _MIDNIGHT.fullmatch(time):
        raise refusal(text, "has a time of day, which a date cannot hold")
    return date


def date_time(text: str, order: str | None) -> str:
    if _VALID_DATE_TIME.fullmatch(text):
        return text
    date, time = _day_and_time(text, order, XSD.dateTime)
    if not time or _ZONED.search(date):
        raise refusal(text, "has no time of day")
    return f"{date}T{time}"


def date_time_stamp(text: str, order: str | None) -> str:
    if _ZONED.search(spelled := date_time(text, order)):
        return spelled
    raise refusal(text, "has no time zone")


def _not_a(datatype: Iri, text: str) -> ValueError:
    return refusal(text, f"is not {describe_datatype(datatype)}")


def _day_and_time(text: str, order: str | None, datatype: Iri) -> tuple[str, str | None]:
    if len(text) > _LONGEST:
        raise _not_a(datatype, text)
    first, *rest = _TIME_AFTER.split(text, maxsplit=1)
    try:
        date = _date(first, order)
    except ValueError as why:
        raise refusal(text, str(why)) from None
    time = clock(rest[0]) if rest else None
    if not date or (rest and not time):
        raise _not_a(datatype, text)
    return date, time


@lru_cache(maxsize=1 << 15)
def _date(text: str, order: str | None) -> str | None:
    if found := _ISO_DAY.fullmatch(text):
        return _existing(found[1], int(found[2]), int(found[3])) + found[4]
    text = text.lower()
    if weekday := _WEEKDAY.match(text):
        text = text[weekday.end() :]
    if (found := _YEAR_FIRST.fullmatch(text)) and (found[2] or _is_number(text, 8, 8)):
        return _existing(found[1], int(found[3]), int(found[4]))
    if (found := YEAR_LAST.fullmatch(text)) and text[0].isdigit():
        return _in_order(int(found[1]), int(found[3]), found[4], order, found[2] == ".")
    if _SHORT_YEAR.fullmatch(text):
        raise ValueError(_TWO_DIGITS)
    return _with_month_name(_parts(text))


def _in_order(first: int, second: int, years: str, order: str | None, dotted: bool) -> str:
    if order == "ymd":
        raise ValueError("does not begin with its year, as `dates: ymd` says")
    if order is None and not dotted and first != second and max(first, second) <= 12:
        raise ValueError("can be read in two ways: set `dates: dmy` or `dates: mdy`")
    if order == "mdy" or (order is None and not dotted and second > 12):
        return _existing(years, first, second)
    return _existing(years, second, first)


def _with_month_name(parts: list[str]) -> str | None:
    if len(parts) != 3:
        return None
    for days, name, years in (parts, (parts[1], parts[0], parts[2]), parts[::-1]):
        if _is_number(days, 1, 2) and (months := _month_named(name)):
            if _is_number(years, 3, 4):
                return _existing(years.zfill(4), months, int(days))
            if _is_number(years, 1, 2):
                raise ValueError(_TWO_DIGITS)
    return None


def _existing(years: str, months: int, days: int) -> str:
    if not 1 <= months <= 12:
        raise ValueError(f"is not a date: there is no month {months}")
    if not 1 <= days <= monthrange(2000 + int(years) % 400, months)[1]:
        raise ValueError(f"is not a date: {years}-{months:02} has no day {days}")
    return f"{years}-{months:02}-{days:02}"


def _parts(text: str) -> list[str]:
    text = text.lower()
    # A minus before a year is not punctuation.
    return [] if re.search(r"(?:^|[^-]\s)-[0-9]", text) else _PARTS.findall(_FILLERS.sub(" ", text))


def _is_number(text: str, fewest: int, most: int) -> bool:
    return text.isascii() and text.isdigit() and fewest <= len(text) <= most


def _by_beginning() -> dict[str, int]:
    months: dict[str, set[int]] = {}
    for language in _MONTH_NAMES:
        for number, name in enumerate(language.split(), 1):
            for length in range(3, len(name) + 1):
                months.setdefault(name[:length], set()).add(number)
    return {start: numbers.pop() for start, numbers in months.items() if len(numbers) == 1}


_MONTHS = _by_beginning()


def _month_named(word: str) -> int | None:
    """Return a month's number from its name, or from an unambiguous start of 3 or more letters."""
    letters = unicodedata.normalize("NFD", word.lower())
    return _MONTHS.get("".join(c for c in letters if not unicodedata.combining(c)))
