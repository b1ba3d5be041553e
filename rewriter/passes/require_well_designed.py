"""Refuses a query whose answer depends on SPARQL's inside-out order of evaluation.

    ?x a Letter OPTIONAL { ?x hasAuthor ?who } ?who hasName ?name

Most stores hand bindings from one pattern to the next in an order of their own, and answer such
a query wrongly. Since the guards are patterns too, a wrong answer could show hidden things.
"""

from rewriter.algebra import scope
from rewriter.algebra.tree import Exists, Filter, Group, Minus, Optional, Pattern, Union, Variable
from rewriter.algebra.walk import mentioned, operands
from rewriter.passes.context import PassContext
from schemas.errors import Code, Problem


def require_well_designed(where: Group, _context: PassContext) -> Group:
    if not _is_well_designed(where, scope.NONE):
        raise Problem(
            Code.UNSUPPORTED,
            "This store would answer the query wrongly: an OPTIONAL, MINUS or nested FILTER uses "
            "a variable that is not surely bound there, but is bound elsewhere.",
            "Bind each shared variable by a plain statement before that pattern, in its own block.",
        )
    return where


def _is_well_designed(group: Group, outside: frozenset[Variable]) -> bool:
    return all(
        _member_is_well_designed(member, group.patterns[:i], group.patterns[i + 1 :], outside)
        for i, member in enumerate(group.patterns)
    )


def _member_is_well_designed(
    member: Pattern,
    before: tuple[Pattern, ...],
    after: tuple[Pattern, ...],
    outside: frozenset[Variable],
) -> bool:
    match member:
        case Minus():
            return False  # Those that are safe have become NOT EXISTS.
        case Optional(body):
            later = scope.possible(*(p for p in after if not isinstance(p, Optional)))
            is_anchored = mentioned(body) & (outside | later) <= scope.certain(*before)
            return is_anchored and _accepts_bindings(body, outside | scope.possible(*before))
        case Filter(condition):
            around = outside | scope.possible(*before, *after)
            tests = (test for test in operands(condition) if isinstance(test, Exists))
            return all(_accepts_bindings(test.group, around) for test in tests)
        case Group() | Union():
            around = outside | scope.possible(*before, *after)
            branches = member.branches if isinstance(member, Union) else (member,)
            return scope.joins_like_substitution(member, around) and all(
                _is_well_designed(branch, around) for branch in branches
            )
    return True


def _accepts_bindings(body: Group, bindings: frozenset[Variable]) -> bool:
    """Tell whether outer bindings can be passed into a group. Its own filters may see them."""
    joined = scope.without_filters(body)
    return scope.joins_like_substitution(joined, bindings) and _is_well_designed(body, bindings)
