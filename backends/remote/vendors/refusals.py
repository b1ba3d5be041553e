"""Passes that refuse the queries that some stores would answer wrongly, or never finish."""

from rewriter.algebra import scope
from rewriter.algebra.tree import (
    Call,
    Closure,
    Exists,
    Filter,
    Group,
    Op,
    Optional,
    TransitivePath,
    Triple,
    Union,
    Values,
    Variable,
)
from rewriter.algebra.walk import Tree, children, find, mentioned, occurrences
from rewriter.passes.context import PassContext
from schemas.errors import Code, Problem

_MAX_DEPTH = 17
_WRONGLY = "This store would answer the query wrongly"


def refuse_compound_exists(where: Group, _context: PassContext) -> Group:
    """Refuse an EXISTS of several patterns inside a larger condition, such as an ||."""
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


def refuse_outer_tests(where: Group, _context: PassContext) -> Group:
    """Refuse an EXISTS with a test of outer variables only. Virtuoso moves it out, inverting it."""
    uses = occurrences(where)
    for inner in find(where, Exists):
        own = {v for v, count in occurrences(inner).items() if count == uses[v]}
        tests = (p for p in inner.group.patterns if isinstance(p, Filter | Values))
        if any(not mentioned(test) & own and not any(find(test, Exists)) for test in tests):
            cause = f"{_WRONGLY}: a negation or EXISTS tests only variables from outside it."
            raise Problem(Code.UNSUPPORTED, cause, "Move that FILTER, BIND or VALUES outside.")
    return where


def refuse_undefined(where: Group, _context: PassContext) -> Group:
    if any(None in row for values in find(where, Values) for row in values.rows):
        cause = f"{_WRONGLY}: it has UNDEF in VALUES."
        raise Problem(Code.UNSUPPORTED, cause, "Say the same with a FILTER.")
    return where


def refuse_closures(where: Group, _context: PassContext) -> Group:
    """Refuse closures. Virtuoso loses ends of paths, and skips the tests beside listed ones."""
    for closure in find(where, Closure):
        cause = f"{_WRONGLY}: it has a path that is repeated, or may have no step."
        raise Problem(Code.UNSUPPORTED, cause, "Write out the steps that you need.", closure.at)
    return where


def refuse_open_paths(where: Group, _context: PassContext) -> Group:
    """Refuse the paths whose matches Blazegraph loses."""
    for statement in find(where, Triple):
        match statement:
            case Triple(predicate=TransitivePath(), graph=Variable()):
                cause = f"{_WRONGLY}: it has a path with * or + inside GRAPH with a variable."
                raise Problem(Code.UNSUPPORTED, cause, "Name the graph, or leave GRAPH out.")
            case Triple(predicate=TransitivePath(may_skip=True)):
                cause = f"{_WRONGLY}: a path between two variables may have no step."
                raise Problem(Code.UNSUPPORTED, cause, "Use +, or put an IRI at one end.")
    return where


def refuse_deep_optionals(where: Group, _context: PassContext) -> Group:
    """Refuse deep OPTIONALs: GraphDB's planning time doubles per level and ignores deadlines."""

    def depth(tree: Tree) -> int:
        return isinstance(tree, Optional) + max(map(depth, children(tree)), default=0)

    if depth(where) > _MAX_DEPTH:
        cause = f"This store cannot follow OPTIONALs, or blank nodes, more than {_MAX_DEPTH} deep."
        raise Problem(Code.LIMIT_EXCEEDED, cause, "Ask for less at once. The dump has everything.")
    return where


def refuse_uneven_unions(where: Group, _context: PassContext) -> Group:
    """Refuse an OPTIONAL whose UNION branches use different outer bindings. GraphDB loses them."""
    for group in find(where, Group):
        for index, optional in enumerate(group.patterns):
            outer = scope.possible(*group.patterns[:index])
            for union in find(optional, Union) if isinstance(optional, Optional) else ():
                if not scope.possible(union) & outer <= scope.certain(union):
                    cause = f"{_WRONGLY}: in an OPTIONAL, the branches of a UNION use different "
                    cause += "variables from outside it."
                    raise Problem(Code.UNSUPPORTED, cause, "Give each branch its own OPTIONAL.")
    return where
