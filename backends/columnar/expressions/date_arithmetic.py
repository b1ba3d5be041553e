"""XPath's + and - on dates, times and durations, which many stores add to SPARQL."""

from calendar import monthrange
from fractions import Fraction
from functools import reduce

from backends.columnar.expressions.values import Function, value_of
from schemas.terms import XSD, Literal, Term
from schemas.xsd.durations import Duration
from schemas.xsd.times import DAY_SECONDS, Moment, days_since_epoch

_SHIFTABLE = (XSD.dateTime, XSD.date, XSD.time)
_LONGEST = 100
"""In characters. A chain of sums could otherwise grow a year's digits without end."""


def with_dates(on_numbers: Function, sign: int) -> Function:
    """Extend the addition of numbers, or with a sign of -1 their subtraction."""

    def apply(left: Term | None, right: Term) -> Term | None:
        return None if left is None else on_numbers(left, right) or _sum(sign, left, right)

    return lambda first, *others: reduce(apply, others, first)


def _sum(sign: int, left: Term, right: Term) -> Literal | None:
    if not (isinstance(left, Literal) and isinstance(right, Literal)):
        return None
    if max(len(left.text), len(right.text)) > _LONGEST:
        return None
    match value_of(left), value_of(right):
        case Moment() as moment, Duration(months, seconds):
            return _shifted(moment, sign * months, sign * seconds)
        case Duration(months, seconds), Moment() as moment if sign > 0:
            return _shifted(moment, months, seconds)
        case Moment() as end, Moment() as start if sign < 0:
            return _between(start, end)
        case Duration() as one, Duration() as other:
            total = Duration(one.months + sign * other.months, one.seconds + sign * other.seconds)
            datatype = left.datatype if left.datatype == right.datatype else XSD.duration
            has_one_sign = total.months * total.seconds >= 0
            return Literal(total.text(datatype), datatype) if has_one_sign else None
    return None


def _between(start: Moment, end: Moment) -> Literal | None:
    are_alike = (start.datatype == XSD.time) == (end.datatype == XSD.time)
    if not (are_alike and start.datatype in _SHIFTABLE and end.datatype in _SHIFTABLE):
        return None
    if (start.zone is None) != (end.zone is None):
        return None
    seconds = end.seconds + _fraction(end) - start.seconds - _fraction(start)
    return Literal(Duration(0, seconds).text(XSD.dayTimeDuration), XSD.dayTimeDuration)


def _shifted(moment: Moment, months: int, seconds: Fraction) -> Literal | None:
    """Add the months first. A day that the new month lacks becomes its last."""
    if moment.datatype not in _SHIFTABLE or (months and moment.datatype == XSD.time):
        return None
    year, month, day = moment.day
    new_year, index = divmod(year * 12 + month - 1 + months, 12)
    new_day = min(day, monthrange(2000 + new_year % 400, index + 1)[1])
    days = days_since_epoch(new_year, index + 1, new_day) - days_since_epoch(year, month, day)
    whole, part = divmod(moment.seconds + _fraction(moment) + days * DAY_SECONDS + seconds, 1)
    digits = f"{int(part * 10**_LONGEST):0{_LONGEST}}".rstrip("0")
    return Literal(str(moment._replace(seconds=whole, fraction=digits)), moment.datatype)


def _fraction(moment: Moment) -> Fraction:
    return Fraction(f"0.{moment.fraction or 0}")
