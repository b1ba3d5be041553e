"""Chooses the next step of a block, greedily and from the rows that the steps so far have given.

The indexes know the size of each pattern, so there is nothing to sample and no search. The step
that adds the fewest rows goes next.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, Protocol

from backends.columnar.execution.equality_joins import Equality, equality_between
from backends.columnar.execution.group_plan import JoinStep, Test, plan_group
from backends.columnar.execution.scans import AccessPath, Scan
from backends.columnar.relation import Relation
from rewriter.algebra.scope import certain
from rewriter.algebra.tree import (
    BoundParameter,
    Closure,
    Group,
    SelectQuery,
    Union,
    Values,
    Variable,
)

_MISJUDGED = 2000
"""A scan with more rows than this is compared with the next best by its exact size."""
_UNKNOWN_GROWTH = 100
_REACHED = 10
"""A guess at how many nodes a path reaches from one end."""


class Choice(NamedTuple):
    step: JoinStep
    growth: float
    """An estimate of how many rows it gives for each."""
    path: AccessPath | None = None


class ScanSource(Protocol):
    def scans(self, group: Group) -> Mapping[JoinStep, Scan]: ...

    def subquery(self, query: SelectQuery) -> Relation: ...


def next_step(
    steps: Sequence[JoinStep], rows: Relation, scans: Mapping[JoinStep, Scan], source: ScanSource
) -> Choice:
    if len(steps) == 1 and steps[0] not in scans:
        return Choice(steps[0], _UNKNOWN_GROWTH)
    growths = [_growth(step, rows, scans, source) for step in steps]
    best, size = None, 0
    for place in sorted(range(len(steps)), key=growths.__getitem__):
        step, growth = steps[place], growths[place]
        if best and (size <= _MISJUDGED or 3 * growth * rows.size >= size):
            break
        if step not in scans or scans[step].is_sealed or not rows.nullable.isdisjoint(step.binds):
            return Choice(step, growth)
        path = scans[step].access_path(rows)
        # A path that is not a probe reads the pattern's own matches, and then joins.
        exact = path.size if path.input is not None else int(growth * rows.size)
        if best is None or exact < size:
            best, size = Choice(step, exact / rows.size, path), exact
    assert best
    return best


class Component(NamedTuple):
    """Steps that only the rows' columns connect with the rest of their block."""

    steps: list[JoinStep]
    tests: list[Test]
    keys: frozenset[Variable]
    """The columns that they read."""
    equality: Equality | None
    """A test that equates the rows with them."""


def component_of(
    first: JoinStep, steps: Sequence[JoinStep], tests: Sequence[Test], rows: Relation
) -> Component:
    part, found, variables = list[JoinStep](), [first], set[Variable]()
    while found:
        part += found
        variables.update(*(step.mentions for step in found))
        open_ = variables.difference(rows.columns)
        found = [step for step in steps if not open_.isdisjoint(step.mentions) and step not in part]
    bound = set().union(*(certain(step.pattern) for step in part))
    own = [test for test in tests if test.mentions <= bound]
    settled = frozenset(rows.columns).difference(rows.nullable)
    equality = equality_between(tests, settled, frozenset(bound))
    return Component(part, own, frozenset(variables.intersection(rows.columns)), equality)


def _growth(
    step: JoinStep, rows: Relation, scans: Mapping[JoinStep, Scan], source: ScanSource
) -> float:
    if (scan := scans.get(step)) is not None:
        return scan.growth(rows)
    pattern, is_joined = step.pattern, not step.binds.isdisjoint(rows.columns)
    if isinstance(pattern, Values):
        return 0.5 if is_joined else len(pattern.rows)
    if isinstance(pattern, BoundParameter):
        return 0.1 if is_joined else 1
    if isinstance(pattern, Closure):
        ends = pattern.subject, pattern.object
        known = sum(not isinstance(end, Variable) or end in rows.columns for end in ends)
        return (float("inf"), _REACHED, 0.5)[known]
    if isinstance(pattern, SelectQuery) and pattern.graph is None:
        return 0.5 if is_joined else source.subquery(pattern).size
    if isinstance(pattern, Union | Group):
        branches = pattern.branches if isinstance(pattern, Union) else (pattern,)
        return sum(_first_growth(branch, rows, source) for branch in branches)
    return _UNKNOWN_GROWTH if is_joined else float("inf")


def _first_growth(group: Group, rows: Relation, source: ScanSource) -> float:
    scans, blocks = source.scans(group), plan_group(group).blocks
    growths = (_growth(step, rows, scans, source) for step in (blocks[0] if blocks else ()))
    return min(growths, default=1)
