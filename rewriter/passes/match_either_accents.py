"""Makes string functions match accents in both Unicode forms, composed and decomposed.

CONTAINS(?t, "ü")    ─▶    CONTAINS(?t, "ü") || CONTAINS(?t, "u\\u0308")

The data is never normalised, since markup refers to character offsets. Each layout lowers equality
to match both forms too.
"""

from dataclasses import replace

from rewriter.algebra.tree import (
    COMPARISONS,
    EQUALITIES,
    Call,
    Expression,
    Filter,
    Group,
    Op,
    Pattern,
    Query,
    any_of,
)
from rewriter.algebra.walk import find, map_groups
from schemas.accents import accent_forms, composed, match_either_form
from schemas.terms import Literal

_SUBSTRING_TESTS = (Op.CONTAINS, Op.STRSTARTS, Op.STRENDS)


def with_either_accents(query: Query) -> Query:
    if all(literal.text.isascii() for literal in find(query.where, Literal)):
        return query

    def in_pattern(pattern: Pattern) -> Pattern:
        if isinstance(pattern, Filter):
            return replace(pattern, condition=_in_test(pattern.condition))
        return pattern

    where = map_groups(query.where, lambda group: Group(tuple(map(in_pattern, group.patterns))))
    return replace(query, where=where)


def _in_test(test: Expression) -> Expression:
    if not isinstance(test, Call):
        return test
    arguments = tuple(map(_in_test, test.arguments))
    match test.op, arguments:
        case op, (text, Literal() as sought) if op in _SUBSTRING_TESTS:
            forms = (sought._replace(text=form) for form in accent_forms(sought.text))
            return any_of(*(replace(test, arguments=(text, form)) for form in forms))
        case Op.REGEX, (text, Literal() as pattern, *flags):
            arguments = text, pattern._replace(text=match_either_form(pattern.text)), *flags
        case op, _ if op in COMPARISONS and op not in EQUALITIES:
            arguments = tuple(
                each._replace(text=composed(each.text)) if isinstance(each, Literal) else each
                for each in arguments
            )
    return replace(test, arguments=arguments)
