"""Takes batches of rows through the steps and tests of one group."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from backends.columnar.arrays import Flags, are_all
from backends.columnar.budget import Budget
from backends.columnar.execution.equality_joins import equality_classes
from backends.columnar.execution.group_plan import JoinStep, Test
from backends.columnar.execution.join_order import (
    Choice,
    Component,
    ScanSource,
    component_of,
    next_step,
)
from backends.columnar.execution.scans import Scan
from backends.columnar.expressions.evaluator import ExpressionEvaluator
from backends.columnar.relation import (
    NO_KEYS,
    UNIT,
    Key,
    Keys,
    Relation,
    RowNumber,
    coalesced,
    concatenated,
    concatenated_bytes,
)

WORTH_DEDUPLICATING = 500
"""Fewer rows than this cost less to carry along than to sort."""
_EXPLOSIVE = 50_000
_FIRST_PIECE = 1000


class Demand(NamedTuple):
    """What the consumer of some solutions needs of them."""

    keep: Keys
    is_set: bool = True
    """Whether it makes no difference how often a solution comes."""
    fixed: Keys = NO_KEYS
    """The variables that an enclosing EXISTS has substituted. They count as constants."""
    may_stop_early: bool = False
    """Whether the first few solutions may be enough, so that batches should start small."""
    fails_above: float = math.inf
    """More solutions than this are refused, so they need be neither found nor sorted."""


class Pending(NamedTuple):
    """What is still to be done to a batch of rows."""

    blocks: Sequence[Sequence[JoinStep]]
    tests: Sequence[Test]


class Operators(ScanSource, Protocol):
    budget: Budget
    expressions: ExpressionEvaluator

    def apply(
        self, choice: Choice, rows: Relation, scans: Mapping[JoinStep, Scan], demand: Demand
    ) -> Iterator[Relation]: ...

    def passes(self, test: Test, rows: Relation) -> Flags: ...

    def join(self, left: Relation, right: Relation, keep: Keys) -> Iterator[Relation]: ...


class Pipeline:
    def __init__(self, operators: Operators, scans: Mapping[JoinStep, Scan]) -> None:
        self._operators, self._scans, self._budget = operators, scans, operators.budget
        self._piece = _FIRST_PIECE

    def run(self, start: Pending, rows: Relation, demand: Demand) -> Iterator[Relation]:
        """Take each batch through all the steps before the next, so that memory stays bounded."""
        stack = [(iter([rows]), start, 0)]
        try:
            while stack:
                batches, pending, held = stack[-1]
                if (batch := next(batches, None)) is None:
                    stack.pop()
                    self._budget.release(held)
                    continue
                self._budget.check()
                batch, pending = self._tested(batch, pending, demand, not pending.blocks)
                if not batch.size:
                    continue
                if not pending.blocks:
                    yield batch
                    continue
                # A waiting operator keeps its ranges and the parts of its last batch too.
                self._budget.hold(held := 2 * batch.bytes)
                batches, pending = self._advanced(batch, pending, demand)
                is_split = demand.may_stop_early and (pending.blocks or pending.tests)
                stack.append((self._growing(batches) if is_split else batches, pending, held))
        finally:
            self._budget.release(sum(held for _, _, held in stack))

    def _growing(self, batches: Iterator[Relation]) -> Iterator[Relation]:
        for batch in batches:
            start = 0
            while batch.size - start > 2 * (size := self._piece):
                self._piece *= 2
                yield batch.take(np.arange(start, start := start + size))
            yield batch.take(np.arange(start, batch.size)) if start else batch

    def _tested(
        self, rows: Relation, pending: Pending, demand: Demand, with_costly: bool
    ) -> tuple[Relation, Pending]:
        """Apply the tests whose variables are settled, and drop the columns that nothing reads."""
        steps = [step for block in pending.blocks for step in block]
        open_ = set[Key]().union(*[step.binds for step in steps])
        open_ -= rows.columns.keys() - rows.nullable
        waiting, ready = list[Test](), list[Test]()
        for test in pending.tests:
            is_ready = open_.isdisjoint(test.mentions) and (with_costly or not test.is_costly)
            (ready if is_ready else waiting).append(test)
        passes = None
        for test in sorted(ready, key=lambda each: each.is_costly):
            if test.is_costly and passes is not None:
                rows, passes = rows.take(passes.nonzero()[0]), None
            if rows.size:
                own = self._operators.passes(test, rows)
                passes = own if passes is None else passes & own
        pending = Pending(pending.blocks, waiting)
        rows = rows.project(_live(pending, demand))
        if passes is not None and not are_all(passes):
            rows = rows.take(passes.nonzero()[0])
        return (UNIT if demand.is_set and rows.size and not rows.columns else rows), pending

    def _advanced(
        self, rows: Relation, pending: Pending, demand: Demand
    ) -> tuple[Iterator[Relation], Pending]:
        """Start the next step. Return its batches, and what remains to be done to them."""
        block, *later = pending.blocks
        choice = next_step(block, rows, self._scans, self._operators)
        if choice.path and not choice.path.size:
            return iter(()), pending
        # A costly test waits only for the steps that are likely to remove rows.
        if choice.growth > 0.9 and any(test.is_costly for test in pending.tests):
            fewer, pending = self._tested(rows, pending, demand, with_costly=True)
            if fewer.size < rows.size:
                return iter([fewer]), pending
        grows = choice.growth > 1.5 and rows.size * choice.growth > WORTH_DEDUPLICATING
        if demand.is_set and grows and (fewer := rows.distinct()).size < rows.size:
            return iter([fewer]), pending
        apart = _separable(choice, pending, rows, demand, is_scan=choice.step in self._scans)
        steps, taken = (apart.steps, set(map(id, apart.tests))) if apart else ([choice.step], set())
        rest = [step for step in block if step not in steps]
        tests = [test for test in pending.tests if id(test) not in taken]
        pending = Pending([rest, *later] if rest else later, tests)
        demand = Demand(_live(pending, demand), demand.is_set, demand.fixed)
        if apart:
            return self._joined(rows, apart, demand), pending
        return coalesced(self._operators.apply(choice, rows, self._scans, demand)), pending

    def _joined(self, rows: Relation, part: Component, demand: Demand) -> Iterator[Relation]:
        """Run a component once for each distinct key, and join its results with the rows."""
        number, (inputs, numbers) = RowNumber(), rows.project(part.keys).factorize()
        wanted = demand._replace(keep=demand.keep.difference(rows.columns) | {number})
        batches = self.run(Pending([part.steps], part.tests), inputs.numbered(number), wanted)
        if not part.keys:
            right = collected(batches, wanted, self._budget)
            if part.equality:
                expressions, (one, other) = self._operators.expressions, part.equality
                sides = expressions.values(one, rows), expressions.values(other, right)
                numbers, theirs = equality_classes(expressions.terms, *sides)
                right = right.numbered(number, theirs)
            batches = iter([right])
        left = rows.numbered(number, numbers)
        for batch in batches:
            own = batch.distinct() if demand.is_set else batch
            yield from self._operators.join(left, own, demand.keep)


def _separable(
    choice: Choice, pending: Pending, rows: Relation, demand: Demand, *, is_scan: bool
) -> Component | None:
    """Find the steps to run apart from the rows, so that only their result multiplies those.

    In `?x a ?class . ?y a ?class . ?y name ?n`, the steps on ?y then run once for each class.
    """
    is_explosive = choice.growth > 4 and choice.growth * rows.size > _EXPLOSIVE
    if rows.size > 1 and choice.step.mentions.isdisjoint(rows.columns):
        part = component_of(choice.step, pending.blocks[0], pending.tests, rows)
        return part if not part.keys and (part.steps[1:] or part.tests or part.equality) else None
    if demand.is_set and is_scan and is_explosive:
        part = component_of(choice.step, pending.blocks[0], pending.tests, rows)
        keys_repeat = 2 * rows.project(part.keys).distinct().size <= rows.size
        return part if keys_repeat and not part.keys & rows.nullable else None
    return None


def collected(
    batches: Iterable[Relation], demand: Demand, budget: Budget, most: int | None = None
) -> Relation:
    """Gather batches, within the budget. It may stop once it has `most` rows."""
    parts, size, checked = [Relation({}, 0)], 0, 0
    for batch in batches:
        parts = [*parts, batch] if size else [batch]
        size += batch.size
        if demand.is_set and size > 2 * checked + WORTH_DEDUPLICATING:
            parts = [concatenated(parts).distinct()]
            size = checked = parts[0].size
        budget.require(3 * concatenated_bytes(parts))
        if most is not None and (checked if demand.is_set else size) >= most:
            break
    rows = concatenated(parts)
    return rows.distinct() if demand.is_set and size > checked else rows


def _live(pending: Pending, demand: Demand) -> Keys:
    """Return the columns that the consumer or the remaining steps and tests read."""
    steps = [step.mentions for block in pending.blocks for step in block]
    return demand.keep.union(*steps, *[test.mentions for test in pending.tests])
