"""Prepares a group for evaluation. This needs no data, so it is done once for each tree.

A group becomes a sequence of blocks. The steps of a block are joined in any order, and each
OPTIONAL, MINUS or BIND is a block of its own. Filters become tests, which run as early as they can.
"""

from collections.abc import Iterator
from typing import NamedTuple, TypeAlias

from rewriter.algebra import scope
from rewriter.algebra.operators import VOLATILE
from rewriter.algebra.tree import (
    Bind,
    BoundParameter,
    Call,
    Closure,
    Exists,
    Expression,
    Filter,
    Group,
    HasWords,
    LateralJoin,
    Minus,
    Op,
    Optional,
    Pattern,
    TransitivePath,
    Triple,
    Values,
    Variable,
    VisibilityRule,
    Visible,
)
from rewriter.algebra.walk import Tree, conjuncts, contains, find, memoized, mentioned
from schemas.terms import Iri, Literal
from schemas.xsd.literals import canonical

Variables: TypeAlias = frozenset[Variable]
Restriction: TypeAlias = Values | BoundParameter
"""A list of the terms that a variable may have, where a triple binds that variable anyway."""

_NEAR, _FAR = Variable("path near"), Variable("path far")
_COSTLY = frozenset(
    (Op.REGEX, Op.PORTABLE_REGEX, Op.REPLACE, Op.CONTAINS, Op.STRSTARTS, Op.STRENDS, Op.LCASE)
)


class JoinStep:
    __slots__ = ("binds", "compared", "graph_rule", "mentions", "pattern", "predicates")

    def __init__(self, pattern: Pattern) -> None:
        self.pattern, self.mentions = pattern, mentioned(pattern)
        self.binds = self.mentions if type(pattern) is Triple else scope.possible(pattern)
        self.compared: Variables = frozenset()
        """For a MINUS: the variables that its two sides may share."""
        self.graph_rule: VisibilityRule | None = None
        """For a triple: a rule that one of the graphs that hold it must pass."""
        self.predicates: Restriction | None = None
        """For a triple whose predicate is a variable: the predicates that it may have."""


class Test(NamedTuple):
    condition: Expression | Restriction
    mentions: Variables
    is_costly: bool = False


class PreparedGroup(NamedTuple):
    blocks: tuple[tuple[JoinStep, ...], ...]
    tests: tuple[Test, ...]


@memoized
def plan_group(group: Group) -> PreparedGroup:
    blocks: list[list[JoinStep]] = [[]]
    conditions: list[Expression] = []
    barriers: list[tuple[Variables, Variables]] = []
    """For each OPTIONAL or MINUS, what it mentions and what is surely bound before it."""
    before: list[Pattern] = []
    for pattern in _flattened(group):
        if isinstance(pattern, Filter):
            conditions += conjuncts(pattern.condition)
            continue
        step = JoinStep(pattern)
        if isinstance(pattern, Optional | Minus | Bind):
            if isinstance(pattern, Bind) and is_volatile(pattern):
                step.mentions |= scope.possible(*before)
            if isinstance(pattern, Minus):
                step.compared = scope.possible(*before) & scope.possible(pattern.group)
            barriers.append((step.mentions, scope.certain(*before)))
            blocks += [[step], []]
        else:
            blocks[-1].append(step)
        before.append(pattern)
    for number in reversed(range(len(barriers))):
        _move_ahead(blocks[: 2 * number + 1], blocks[2 * number + 2], *barriers[number])
    tests = [test for block in blocks for test in _restrictions(block)]
    for condition in conditions:
        if type(condition) is Visible and len(condition.terms) == 3:
            _add_graph_rule(condition, blocks)
        elif is_volatile(condition):  # It runs last, for each solution.
            tests.append(Test(condition, mentioned(group), is_costly=True))
        else:
            tests.append(Test(condition, mentioned(condition), _is_costly(condition)))
    return PreparedGroup(tuple(tuple(block) for block in blocks if block), tuple(tests))


def _flattened(group: Group) -> Iterator[Pattern]:
    """Dissolve the nested groups whose braces make no difference."""
    for pattern in group.patterns:
        while isinstance(pattern, LateralJoin):
            pattern = pattern.pattern
        if isinstance(pattern, Group) and _is_conjunctive(pattern):
            yield from _flattened(pattern)
        elif type(pattern) is Triple and type(path := pattern.predicate) is TransitivePath:
            assert isinstance(path.path, Iri) and not path.may_skip
            step = Group((Triple(_NEAR, path.path, _FAR),))
            yield Closure(pattern.subject, pattern.object, step, _NEAR, _FAR)
        else:
            yield pattern


def _is_conjunctive(group: Group) -> bool:
    bound = scope.certain(group)
    return not any(
        isinstance(p, Optional | Minus | Bind)
        or (isinstance(p, Filter) and not mentioned(p) <= bound)
        for p in scope.steps(group)
    )


def _move_ahead(
    earlier: list[list[JoinStep]], later: list[JoinStep], read: Variables, bound: Variables
) -> None:
    """Move steps ahead of an OPTIONAL or a MINUS that they do not affect, so they can narrow it.

    One that is joined with nothing there stays, since it would only multiply the rows.
    """
    known = set().union(*(step.binds for block in earlier[::2] for step in block))
    free = [step for step in later if step.binds & read <= bound]
    while joined := [step for step in free if not known.isdisjoint(step.binds)]:
        for step in joined:
            free.remove(step)
            later.remove(step)
            known |= step.binds
        earlier[-1] += joined


def _restrictions(block: list[JoinStep]) -> list[Test]:
    """Take the lists of terms out of a block where they only restrict what its triples bind."""
    tests = []
    for step in [each for each in block if isinstance(each.pattern, Restriction)]:
        pattern = step.pattern
        assert isinstance(pattern, Restriction)
        variable = scope.restricted_variable(pattern)
        binding = [s for s in block if type(s.pattern) is Triple and variable in s.binds]
        if not binding or (isinstance(pattern, Values) and _has_repeats(pattern)):
            continue
        block.remove(step)
        only, triple = binding[0], binding[0].pattern
        is_predicate = isinstance(triple, Triple) and triple.predicate is variable
        if is_predicate and len(binding) == 1 and only.predicates is None:
            only.predicates = pattern
        else:
            tests.append(Test(pattern, step.mentions))
    return tests


def _has_repeats(listing: Values) -> bool:
    """A value that is listed twice, in any spelling, doubles its solutions."""
    values = {canonical(cell) if type(cell) is Literal else cell for (cell,) in listing.rows}
    return len(values) < len(listing.rows)


def _add_graph_rule(check: Visible, blocks: list[list[JoinStep]]) -> None:
    """Let the scan of a triple test its graphs, which saves looking the triple up again."""
    subject, predicate, object_ = check.terms
    triple = Triple(subject, predicate, object_)
    steps = [step for block in blocks for step in block if step.pattern == triple]
    if not steps:
        blocks[-1] += (steps := [JoinStep(triple)])
    for step in steps:
        step.graph_rule = check.rule


def is_volatile(tree: Tree) -> bool:
    return contains(tree, Call) and any(each.op in VOLATILE for each in find(tree, Call))


def _is_costly(condition: Expression) -> bool:
    if not isinstance(condition, Call):
        return isinstance(condition, Exists | HasWords)
    if contains(condition, Exists) or contains(condition, HasWords):
        return True
    return any(each.op in _COSTLY for each in find(condition, Call))
