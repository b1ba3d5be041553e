"""Makes string functions match accents in both Unicode forms, composed and decomposed.

CONTAINS(?t, "ü")    ─▶    CONTAINS(?t, "ü") || CONTAINS(?t, "u\\u0308")

The data is never normalised, since markup refers to character offsets. Each layout lowers equality
to match both forms too.
"""

from dataclasses import replace

from rewriter.algebra.tree import Call, Expression, Filter, Op, Query, any_of
from rewriter.algebra.walk import find, map_patterns
from schemas.accents import accent_forms, composed, match_either_form
from schemas.terms import Literal

_SUBSTRING_TESTS = (Op.CONTAINS, Op.STRSTARTS, Op.STRENDS)


def with_either_accents(query: Query) -> Query:
    if all(literal.text.isascii() for literal in find(query.where, Literal)):
        return query
    where = map_patterns(query.where, Filter, lambda f: [Filter(_in_test(f.condition), f.at)])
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
        case Op.LESS | Op.GREATER | Op.AT_MOST | Op.AT_LEAST, _:
            arguments = tuple(
                each._replace(text=composed(each.text)) if isinstance(each, Literal) else each
                for each in arguments
            )
    return replace(test, arguments=arguments)
