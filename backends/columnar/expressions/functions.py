"""The tables of SPARQL's strict functions, on one term for each argument. None is an error."""

from collections.abc import Callable, Mapping
from functools import partial

from backends.columnar.expressions.casts import CASTS, VALUE_CASTS, from_any_string
from backends.columnar.expressions.dates import DATE_FUNCTIONS
from backends.columnar.expressions.numerics import NUMERIC_FUNCTIONS
from backends.columnar.expressions.strings import STRING_FUNCTIONS
from backends.columnar.expressions.term_functions import TERM_FUNCTIONS
from backends.columnar.expressions.values import Function, boolean, compare
from rewriter.algebra.tree import COMPARISONS, Op
from schemas.terms import Term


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
    **{op: from_any_string(cast) for op, cast in VALUE_CASTS.items()},
}
"""For SPARQL, which follows the standard where Oxigraph does not."""
