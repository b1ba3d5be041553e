"""Passes that refuse what some stores would answer wrongly."""

from rewriter.passes.context import Context
from rewriter.tree import Call, Exists, Filter, Group, Op, Values
from rewriter.walk import find, mentioned, occurrences
from schemas.errors import Code, Problem

_WRONGLY = "This store would answer the query wrongly"


def refuse_compound_exists(where: Group, _context: Context) -> Group:
    """Within a larger condition, they manage an EXISTS of one statement at most."""
    for test in find(where, Filter):
        match test.condition:
            case Exists() | Call(Op.NOT, (Exists(),)):
                continue
        if any(len(inner.group.patterns) > 1 for inner in find(test, Exists)):
            raise Problem(
                Code.UNSUPPORTED,
                f"{_WRONGLY}: a larger condition holds EXISTS, or a Gravsearch function that "
                "needs one.",
                "Give that part a FILTER of its own, and write alternatives as a UNION.",
            )
    return where


def refuse_outer_tests(where: Group, _context: Context) -> Group:
    """Virtuoso moves a test of outer variables out of its NOT EXISTS, which inverts it."""
    uses = occurrences(where)
    for inner in find(where, Exists):
        own = {
            variable for variable, count in occurrences(inner).items() if count == uses[variable]
        }
        tests = (p for p in inner.group.patterns if isinstance(p, Filter | Values))
        if any(not mentioned(test) & own and not any(find(test, Exists)) for test in tests):
            cause = f"{_WRONGLY}: a negation or EXISTS tests only variables from outside it."
            raise Problem(Code.UNSUPPORTED, cause, "Move that FILTER, BIND or VALUES outside.")
    return where


def refuse_undefined(where: Group, _context: Context) -> Group:
    if any(None in row for values in find(where, Values) for row in values.rows):
        cause = f"{_WRONGLY}: it has UNDEF in VALUES."
        raise Problem(Code.UNSUPPORTED, cause, "Say the same with a FILTER.")
    return where
