"""The tables of SPARQL's strict functions, on one term for each argument. None is an error."""

from collections.abc import Callable, Mapping
from functools import partial

from backends.columnar.expressions.casts import CASTS, VALUE_CASTS, from_any_string
from backends.columnar.expressions.date_arithmetic import with_dates
from backends.columnar.expressions.dates import DATE_FUNCTIONS, RANGE_TESTS, knora_days
from backends.columnar.expressions.numerics import NUMERIC_FUNCTIONS
from backends.columnar.expressions.strings import STRING_FUNCTIONS
from backends.columnar.expressions.term_functions import TERM_FUNCTIONS
from backends.columnar.expressions.values import Function, boolean, compare, number_of, value_of
from rewriter.algebra.tree import COMPARISONS, EQUALITIES, Op
from schemas.terms import XSD, Literal, Term
from schemas.xsd.numbers import INTEGER_RANGES
from schemas.xsd.times import Moment


def _compare_in_sparql(op: Op, left: Term, right: Term) -> bool | None:
    if isinstance(left, Literal) and isinstance(right, Literal):
        if (days := knora_days(left)) and (other_days := knora_days(right)):
            return bool(RANGE_TESTS[op](*days, *other_days))
        if "nan" in left.text[-3:].lower() or "nan" in right.text[-3:].lower():
            one, other = number_of(left), number_of(right)
            if one is not None and other is not None:
                return op is Op.UNEQUAL
        if op in EQUALITIES and left.datatype == right.datatype == XSD.date:
            day, other_day = value_of(left), value_of(right)
            if type(day) is Moment and type(other_day) is Moment and day.order(other_day) is None:
                return None  # A missing zone would decide.
    return compare(op, left, right)


def _is_number_in_range(term: Term) -> Term | None:
    if not isinstance(term, Literal) or (number := number_of(term)) is None:
        return boolean(False)
    limits = INTEGER_RANGES.get(term.datatype)
    return boolean(limits is None or limits[0] <= number <= limits[1])


def _comparison(
    test: Callable[[Op, Term, Term], bool | None], op: Op, left: Term, right: Term
) -> Term | None:
    return boolean(test(op, left, right))


FUNCTIONS: Mapping[Op, Function] = {
    **{op: partial(_comparison, compare, op) for op in COMPARISONS},
    **TERM_FUNCTIONS,
    **STRING_FUNCTIONS,
    **NUMERIC_FUNCTIONS,
    **DATE_FUNCTIONS,
    **CASTS,
}
"""For Gravsearch, whose answers must be those of a remote store."""

SPARQL_FUNCTIONS: Mapping[Op, Function] = {
    **FUNCTIONS,
    **{op: partial(_comparison, _compare_in_sparql, op) for op in COMPARISONS},
    Op.IS_NUMERIC: _is_number_in_range,
    Op.PLUS: with_dates(NUMERIC_FUNCTIONS[Op.PLUS], 1),
    Op.MINUS: with_dates(NUMERIC_FUNCTIONS[Op.MINUS], -1),
    **{op: from_any_string(cast) for op, cast in VALUE_CASTS.items()},
}
"""For SPARQL, which follows the standard where Oxigraph does not."""
