"""Precedence constraints: which join orders keep the meaning of a group."""

from collections.abc import Sequence

from rewriter.algebra import scope
from rewriter.algebra.tree import (
    BoundParameter,
    Filter,
    Group,
    Minus,
    Optional,
    Pattern,
    TextSearch,
    Union,
    Values,
    Variable,
)
from rewriter.algebra.walk import mentioned


def predecessors(patterns: Sequence[Pattern]) -> list[frozenset[int]]:
    """List for each pattern the indexes of those that must run before it.

    An OPTIONAL or MINUS follows everything before it, and a join follows those it cannot cross.
    """
    movable = _movable_joins(tuple(patterns))
    return [
        frozenset(range(index))
        if index in movable
        else frozenset(i for i in movable if i < index and pattern not in movable[i])
        for index, pattern in enumerate(patterns)
    ]


def _movable_joins(patterns: tuple[Pattern, ...]) -> dict[int, list[Pattern]]:
    """Map the index of each OPTIONAL and MINUS to the later joins that may move ahead of it.

    A join must stay behind if it binds a variable that may be unbound there, which would change
    the answer, or if moving it would make a cross product with the earlier patterns.
    """
    movable: dict[int, list[Pattern]] = {}
    moving: list[Pattern] = []
    for index, pattern in reversed(list(enumerate(patterns))):
        if not isinstance(pattern, Optional | Minus):
            moving.append(pattern)
            continue
        before = Group(patterns[:index])
        free = mentioned(pattern) - scope.certain(before)
        harmless = [join for join in moving if not scope.possible(join) & free]
        *_, connected = scope.components([*harmless, before], scope.NONE)
        moving = connected[:-1]
        movable[index] = list(moving)
    return movable


def can_join_laterally(
    pattern: Pattern, certain: frozenset[Variable], possible: frozenset[Variable]
) -> bool:
    """Tell whether a pattern may be a lateral join after steps that bind these variables."""
    match pattern:
        case Minus():
            return False
        case BoundParameter(variable):
            return variable not in possible
        case Filter():
            return True
        case Optional(body):
            # The filters of an OPTIONAL see the left side's bindings in either case.
            joined: Pattern = scope.without_filters(body)
        case _:
            joined = pattern
    is_equivalent = scope.joins_like_substitution(joined, possible)
    return is_equivalent and not _is_ambiguous(joined, certain, possible)


def _is_ambiguous(
    pattern: Pattern, certain: frozenset[Variable], possible: frozenset[Variable]
) -> bool:
    """Tell whether it is unclear if a lateral VALUES or text search binds or tests a variable."""
    match pattern:
        case Values(variables) if scope.restricted_variable(pattern) is None:
            return not possible.isdisjoint(variables)
        case Values((variable,)) | TextSearch(variable):
            return variable in possible and variable not in certain
        case Group(parts) | Union(parts):
            return any(_is_ambiguous(part, certain, possible) for part in parts)
        case Optional(body):
            return _is_ambiguous(body, certain, possible)
    return False
