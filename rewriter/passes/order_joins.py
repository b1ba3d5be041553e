"""Starts from constants and follows links outwards, testing each filter as early as it can.

    ?x a Letter . ?x hasAuthor ?a . ?a hasName "Euler"
        ─▶    ?a hasName "Euler" ▸ ?x hasAuthor ?a ▸ ?x a Letter

Stores do not move a selective pattern ahead of a type pattern. Each step after the first
becomes a `Probe` where that is safe, which lets a dialect pin the order.
"""

from dataclasses import dataclass, replace

from rewriter import scope
from rewriter.layouts import Layout
from rewriter.passes.context import Context
from rewriter.passes.join_costs import Costs, restricted_variable
from rewriter.tree import (
    Filter,
    Given,
    Group,
    Minus,
    Optional,
    Pattern,
    Probe,
    TextSearch,
    Triple,
    Union,
    Values,
    Variable,
)
from rewriter.walk import find, map_subgroups, mentioned


def order_joins(where: Group, context: Context) -> Group:
    return _ordered(where, _Known(), context.layout)


@dataclass(frozen=True)
class _Known:
    """What the steps so far have bound."""

    certain: frozenset[Variable] = scope.NONE
    possible: frozenset[Variable] = scope.NONE

    def after(self, pattern: Pattern) -> "_Known":
        return _Known(
            self.certain | scope.certain(pattern), self.possible | scope.possible(pattern)
        )


def _ordered(group: Group, outside: _Known, layout: Layout, filters_move: bool = True) -> Group:
    own = scope.possible(group)
    tests = sorted((p for p in group.patterns if isinstance(p, Filter)), key=_lookups)
    filters = {test: mentioned(test) & own for test in tests}
    pending = _waiting_list(group)
    steps: list[Pattern] = []
    known = outside

    def take(pattern: Pattern) -> None:
        nonlocal known
        can_probe = _can_probe(pattern, known)
        step = _with_ordered_parts(pattern, known if can_probe else outside, layout, can_probe)
        steps.append(Probe(step) if can_probe and steps else step)
        known = known.after(pattern)

    while pending:
        waiting = set(pending)
        available = [entry for entry in pending if entry.waits_for.isdisjoint(waiting)]
        costs = Costs(layout, [entry.pattern for entry in available], list(filters))
        for pattern in costs.next_steps(known.certain, lambda p: _can_probe(p, known)):
            pending.remove(next(entry for entry in available if entry.pattern is pattern))
            take(pattern)
        # A list that tests what was just found is cheaper than any filter.
        for entry in available:
            if entry in pending and restricted_variable(entry.pattern) in known.certain:
                pending.remove(entry)
                take(entry.pattern)
        if filters_move and pending:
            for ready in [test for test, needs in filters.items() if needs <= known.certain]:
                del filters[ready]
                take(ready)
    steps += [_with_ordered_parts(test, known, layout, True) for test in filters]
    return Group(tuple(steps))


def _lookups(test: Filter) -> int:
    return sum(1 for _ in find(test, Triple))


@dataclass(frozen=True, eq=False)
class _Entry:
    pattern: Pattern
    waits_for: frozenset["_Entry"]


def _waiting_list(group: Group) -> list[_Entry]:
    """OPTIONAL and MINUS wait for all before them, and a join for those it may not overtake."""
    patterns = scope.without_filters(group).patterns
    overtakers = _overtakers(patterns)
    entries: list[_Entry] = []
    for pattern in patterns:
        if isinstance(pattern, Optional | Minus):
            waits_for = entries
        else:
            closers = (index for index in overtakers if index < len(entries))
            waits_for = [entries[index] for index in closers if pattern not in overtakers[index]]
        entries.append(_Entry(pattern, frozenset(waits_for)))
    return entries


def _overtakers(patterns: tuple[Pattern, ...]) -> dict[int, set[Pattern]]:
    """By the place of each OPTIONAL and MINUS, the later joins that may run before it.

    One that binds a variable which might still be free there would change its meaning. One that
    is connected to the earlier patterns only through such a join would multiply their solutions.
    """
    overtakers: dict[int, set[Pattern]] = {}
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
        overtakers[index] = set(moving)
    return overtakers


def _can_probe(pattern: Pattern, known: _Known) -> bool:
    match pattern:
        case Minus():
            return False
        case Given(variable):
            return variable not in known.possible
        case Filter():
            return True
        case Optional(body):
            # Its own filters are meant to see what came before.
            joined: Pattern = scope.without_filters(body)
        case _:
            joined = pattern
    return scope.joins_like_substitution(joined, known.possible) and not _reassigns(joined, known)


def _reassigns(pattern: Pattern, known: _Known) -> bool:
    """A probe may bind a fresh variable or test a bound one, but must know which it does."""
    match pattern:
        case Values(variables) if restricted_variable(pattern) is None:
            return not known.possible.isdisjoint(variables)
        case Values((variable,)) | TextSearch(variable):
            return variable in known.possible - known.certain
        case Group(parts) | Union(parts):
            return any(_reassigns(part, known) for part in parts)
        case Optional(body):
            return _reassigns(body, known)
    return False


def _with_ordered_parts(pattern: Pattern, known: _Known, layout: Layout, probed: bool) -> Pattern:
    match pattern:
        case Triple() | Given():
            return pattern
        case Values():
            return replace(pattern, is_test=restricted_variable(pattern) in known.certain)
        case TextSearch(subject):
            return replace(pattern, is_test=subject in known.certain)
    # The filters of a plain OPTIONAL see the left side only from the end of their group.
    filters_move = probed or not isinstance(pattern, Optional)
    return map_subgroups(pattern, lambda group: _ordered(group, known, layout, filters_move))
