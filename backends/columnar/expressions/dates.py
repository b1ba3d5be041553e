"""SPARQL's functions on dates and times. None is an error."""

from collections.abc import Callable, Mapping
from fractions import Fraction

from backends.columnar.expressions.values import Function, value_of
from rewriter.algebra.tree import Op
from schemas.terms import XSD, Iri, Literal, Term, integer
from schemas.xsd.durations import Duration
from schemas.xsd.times import TIME_TYPES, Moment, zone_text

_WITH_YEAR = (XSD.dateTime, XSD.date, XSD.gYearMonth, XSD.gYear)
_WITH_MONTH = (XSD.dateTime, XSD.date, XSD.gYearMonth, XSD.gMonthDay, XSD.gMonth)
_WITH_DAY = (XSD.dateTime, XSD.date, XSD.gMonthDay, XSD.gDay)
_WITH_CLOCK = (XSD.dateTime, XSD.time)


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
