"""Which orders of a group's patterns keep its meaning."""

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


def waits_for(patterns: Sequence[Pattern]) -> list[frozenset[int]]:
    """OPTIONAL and MINUS wait for all before them, and a join for those it may not overtake."""
    overtakers = _overtakers(tuple(patterns))
    return [
        frozenset(range(place))
        if place in overtakers
        else frozenset(i for i in overtakers if i < place and pattern not in overtakers[i])
        for place, pattern in enumerate(patterns)
    ]


def _overtakers(patterns: tuple[Pattern, ...]) -> dict[int, list[Pattern]]:
    """By the place of each OPTIONAL and MINUS, the later joins that may run before it.

    One that binds a variable which might still be free there would change its meaning. One that
    is connected to the earlier patterns only through such a join would multiply their solutions.
    """
    overtakers: dict[int, list[Pattern]] = {}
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
        overtakers[index] = list(moving)
    return overtakers


def can_probe(
    pattern: Pattern, certain: frozenset[Variable], possible: frozenset[Variable]
) -> bool:
    """Whether it may run once for each solution of steps that bind these variables."""
    match pattern:
        case Minus():
            return False
        case BoundParameter(variable):
            return variable not in possible
        case Filter():
            return True
        case Optional(body):
            # Its own filters are meant to see what came before.
            joined: Pattern = scope.without_filters(body)
        case _:
            joined = pattern
    is_alike = scope.joins_like_substitution(joined, possible)
    return is_alike and not _reassigns(joined, certain, possible)


def _reassigns(
    pattern: Pattern, certain: frozenset[Variable], possible: frozenset[Variable]
) -> bool:
    """A probe may bind a fresh variable or test a bound one, but must know which it does."""
    match pattern:
        case Values(variables) if scope.restricted_variable(pattern) is None:
            return not possible.isdisjoint(variables)
        case Values((variable,)) | TextSearch(variable):
            return variable in possible and variable not in certain
        case Group(parts) | Union(parts):
            return any(_reassigns(part, certain, possible) for part in parts)
        case Optional(body):
            return _reassigns(body, certain, possible)
    return False
