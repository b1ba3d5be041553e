"""Compares with an argument as Gravsearch does: a text in any language, and dates as ranges.

?date >= "1700"^^knora-api:Date    ─▶    ?date is a date, and its last day is 1700-01-01 or later
"""

from rewriter.algebra.ranges import compare_ranges
from rewriter.algebra.tree import Expression, Op, Term, call, negated
from rewriter.layouts.plain.comparisons import compared
from rewriter.layouts.plain.operands import Operand, both, either
from schemas.calendars import Calendar, parse_period
from schemas.plain.datatypes import DATES, TIMES
from schemas.prefixes import SIMPLE_API
from schemas.terms import XSD, Iri, Literal, integer
from schemas.values import ValueKind

MIRRORED = {
    Op.LESS: Op.GREATER,
    Op.GREATER: Op.LESS,
    Op.AT_MOST: Op.AT_LEAST,
    Op.AT_LEAST: Op.AT_MOST,
}
_DATE = Iri(f"{SIMPLE_API}Date")


def compared_with(op: Op, other: Expression, argument: Term) -> Expression:
    if not isinstance(argument, Literal) or argument.datatype not in (XSD.string, _DATE):
        return call(op, other, argument)
    if op is Op.UNEQUAL:
        return negated(compared_with(Op.EQUAL, other, argument))
    if argument.datatype == XSD.string:
        return compared(op, Operand(other), Operand(argument, ValueKind.TEXT))
    # The store compares Knora's dates itself.
    is_knoras = both(call(Op.IS_LITERAL, other), call(Op.EQUAL, call(Op.DATATYPE, other), _DATE))
    return either(both(is_knoras, call(op, other, argument)), _compared_by_day(op, other, argument))


def _compared_by_day(op: Op, other: Expression, argument: Literal) -> Expression:
    """Most dates are decided by their year, which is much quicker to find than their days."""
    days, year = parse_period(argument.text), call(Op.YEAR, other)
    ends = tuple(integer(Calendar.GREGORIAN.date(day)[0]) for day in (days.start, days.end))
    exact = compared(op, Operand(other), Operand(argument, ValueKind.DATE, days))
    test = call(Op.IF, call(Op.IN, year, *ends), exact, compare_ranges(op, (year, year), ends))
    return both(
        call(Op.IS_LITERAL, other), call(Op.IN, call(Op.DATATYPE, other), *DATES, *TIMES), test
    )
