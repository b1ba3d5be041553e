"""SPARQL's functions on dates and times. None is an error."""

from collections.abc import Callable, Mapping
from fractions import Fraction
from typing import Any

from backends.columnar.expressions.values import Function, value_of
from rewriter.algebra.tree import Op
from schemas.calendars import parse_date
from schemas.errors import Problem
from schemas.knora.names import SHARED_HOST
from schemas.terms import XSD, Iri, Literal, Term, integer
from schemas.xsd.durations import Duration
from schemas.xsd.times import TIME_TYPES, Moment, zone_text

KNORA_DATE = Iri(f"{SHARED_HOST}/ontology/knora-api/simple/v2#Date")
RANGE_TESTS: Mapping[Op, Callable[[Any, Any, Any, Any], Any]] = {
    Op.EQUAL: lambda start, end, first, last: (start <= last) & (end >= first),
    Op.UNEQUAL: lambda start, end, first, last: (start > last) | (end < first),
    Op.LESS: lambda _start, end, first, _last: end < first,
    Op.GREATER: lambda start, _end, _first, last: start > last,
    Op.AT_MOST: lambda start, _end, _first, last: start <= last,
    Op.AT_LEAST: lambda _start, end, first, _last: end >= first,
}
"""Gravsearch's comparisons of two ranges, for numbers or arrays. Equal ranges overlap."""

_LONGEST_KNORA_DATE = 50
_WITH_YEAR = (XSD.dateTime, XSD.date, XSD.gYearMonth, XSD.gYear)
_WITH_MONTH = (XSD.dateTime, XSD.date, XSD.gYearMonth, XSD.gMonthDay, XSD.gMonth)
_WITH_DAY = (XSD.dateTime, XSD.date, XSD.gMonthDay, XSD.gDay)
_WITH_CLOCK = (XSD.dateTime, XSD.time)


def knora_days(term: Term) -> tuple[int, int] | None:
    """Give the first and the last Julian Day Number of a valid date of Knora's simple schema."""
    if not isinstance(term, Literal) or term.datatype != KNORA_DATE:
        return None
    try:
        days = parse_date(term.text) if len(term.text) <= _LONGEST_KNORA_DATE else None
    except Problem:
        return None
    return (days.start, days.end) if days else None


def _part(datatypes: tuple[Iri, ...], read: Callable[[Moment], Term | None]) -> Function:
    def apply(term: Term) -> Term | None:
        value = value_of(term) if isinstance(term, Literal) else None
        return read(value) if isinstance(value, Moment) and value.datatype in datatypes else None

    return apply


def _seconds(moment: Moment) -> Term:
    return Literal(f"{moment.clock[2]}.{moment.fraction}".removesuffix("."), XSD.decimal)


def _timezone(moment: Moment) -> Term | None:
    if moment.zone is None:
        return None
    offset = Duration(0, Fraction(moment.zone))
    return Literal(offset.text(XSD.dayTimeDuration), XSD.dayTimeDuration)


DATE_FUNCTIONS: Mapping[Op, Function] = {
    Op.YEAR: _part(_WITH_YEAR, lambda moment: integer(moment.day[0])),
    Op.MONTH: _part(_WITH_MONTH, lambda moment: integer(moment.day[1])),
    Op.DAY: _part(_WITH_DAY, lambda moment: integer(moment.day[2])),
    Op.HOURS: _part(_WITH_CLOCK, lambda moment: integer(moment.clock[0])),
    Op.MINUTES: _part(_WITH_CLOCK, lambda moment: integer(moment.clock[1])),
    Op.SECONDS: _part(_WITH_CLOCK, _seconds),
    Op.TIMEZONE: _part(tuple(TIME_TYPES), _timezone),
    Op.TZ: _part(tuple(TIME_TYPES), lambda moment: Literal(zone_text(moment.zone))),
}
