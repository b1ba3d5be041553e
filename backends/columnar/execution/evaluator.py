"""Evaluates graph patterns, a batch of solutions at a time.

A group is evaluated for given rows, so that their bindings narrow its scans. Where that would
change its meaning (`scope.joins_like_substitution`), it is evaluated by itself and then joined.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from backends.columnar.arrays import ALL, Flags, Ids, distinct, is_member
from backends.columnar.budget import Budget
from backends.columnar.execution.candidates import Candidates, candidates_in
from backends.columnar.execution.group_plan import Restriction, Step, Test, plan_group
from backends.columnar.execution.join_order import Choice, independent_part, next_step
from backends.columnar.execution.joins import join, merged
from backends.columnar.execution.masks import Masks, Visibility
from backends.columnar.execution.paths import transitive_matches
from backends.columnar.execution.scans import Scan
from backends.columnar.expressions.derived_columns import DerivedColumns
from backends.columnar.expressions.evaluator import ExpressionEvaluator
from backends.columnar.expressions.query_terms import QueryTerms
from backends.columnar.expressions.text_search import Hits, TextSearches
from backends.columnar.relation import (
    NO_KEYS,
    UNIT,
    Key,
    Keys,
    Relation,
    RowNumber,
    coalesced,
    concatenated,
)
from backends.columnar.storage.snapshot import Snapshot
from backends.columnar.storage.terms import UNBOUND
from rewriter.algebra import scope
from rewriter.algebra.tree import (
    BoundParameter,
    Filter,
    Group,
    Minus,
    Optional,
    Subquery,
    TransitivePath,
    Triple,
    Union,
    Values,
    Variable,
    Visible,
)
from rewriter.algebra.walk import mentioned
from schemas.terms import Iri, Literal

_WORTH_DEDUPLICATING = 500


class View(NamedTuple):
    """What one request reads: a snapshot, and what has been derived from it."""

    snapshot: Snapshot
    masks: Masks
    derived: DerivedColumns
    hits: Hits


class Demand(NamedTuple):
    """What the consumer of some solutions needs of them."""

    keep: Keys
    is_set: bool = True
    """Whether it makes no difference how often a solution comes."""
    fixed: Keys = NO_KEYS
    """The variables that an enclosing EXISTS has substituted. They count as constants."""


class _Pending(NamedTuple):
    """What is still to be done to a batch of rows."""

    blocks: Sequence[Sequence[Step]]
    tests: Sequence[Test]


class PatternEvaluator:
    """Evaluates the patterns of one query."""

    def __init__(self, view: View, budget: Budget, given: Sequence[Iri] = ()) -> None:
        self._snapshot, self._given, self.budget = view.snapshot, given, budget
        self.terms = terms = QueryTerms(view.snapshot, budget)
        self._searches = TextSearches(view.snapshot.texts, terms, budget, view.hits)
        self.expressions = ExpressionEvaluator(terms, budget, self, self._searches, view.derived)
        self._visibility = Visibility(view.masks, view.snapshot, self)
        # These go by identity, which is quicker than hashing a tree. Each holds on to its key.
        self._scans: dict[int, tuple[Group, dict[Step, Scan]]] = {}
        self._lists: dict[int, tuple[Restriction, Ids]] = {}

    def solutions(self, group: Group, rows: Relation, demand: Demand) -> Iterator[Relation]:
        """Yield the group's solutions that extend the rows, which must be safe to substitute."""
        plan = plan_group(group)
        return self._run(_Pending(plan.blocks, plan.tests), self.scans(group), rows, demand)

    def collected(
        self, batches: Iterable[Relation], demand: Demand, most: int | None = None
    ) -> Relation:
        """Gather batches, within the budget. It may stop once it has `most` rows."""
        parts, size, checked = [Relation({}, 0)], 0, 0
        for batch in batches:
            parts = [*parts, batch] if size else [batch]
            size += batch.size
            if demand.is_set and size > 2 * checked + _WORTH_DEDUPLICATING:
                parts = [concatenated(parts).distinct()]
                size = checked = parts[0].size
            self.budget.require(3 * sum(part.bytes for part in parts))
            if most is not None and (checked if demand.is_set else size) >= most:
                break
        rows = concatenated(parts)
        return rows.distinct() if demand.is_set and size > checked else rows

    def exists(self, group: Group, rows: Relation) -> Flags:
        position, number = RowNumber(), RowNumber()
        flags, variables = np.zeros(rows.size, np.bool_), mentioned(group)
        for part in rows.project(variables).numbered(position).partitions(variables):
            inputs, numbers = part.project(variables).factorize()
            demand = Demand(frozenset([number]), fixed=frozenset(inputs.columns))
            found = np.zeros(inputs.size, np.bool_)
            for batch in self.solutions(group, inputs.numbered(number), demand):
                found[batch.columns[number]] = True
                if found.all():
                    break
            flags[part.columns[position]] = found if numbers is None else found.take(numbers)
        return flags

    def visible(self, check: Visible, rows: Relation) -> Flags:
        if len(check.terms) == 3:  # Only its scan knows a triple's graphs.
            return self.exists(Group((Filter(check),)), rows)
        return self._visibility.test(check.rule, self.expressions.values(check.terms[-1], rows))

    def bindings(self, group: Group, rows: Relation, variable: Variable) -> Ids:
        """Return the distinct values that a variable has in a group's solutions for some rows."""
        demand = Demand(frozenset([variable]))
        return self.collected(self.solutions(group, rows, demand), demand).column(variable)

    def scans(self, group: Group) -> Mapping[Step, Scan]:
        if (known := self._scans.get(id(group))) is not None:
            return known[1]
        plan, scans = plan_group(group), dict[Step, Scan]()
        candidates: dict[Variable, Candidates] = {}
        for condition, variables, _ in plan.tests:
            if isinstance(condition, Restriction):
                found = [(*variables, Candidates.of(self._listed(condition)))]
            else:
                found = candidates_in(condition, self.terms, self._searches)  # type: ignore[assignment]
            for variable, own in found:
                if variable not in candidates or own.size() < candidates[variable].size():
                    candidates[variable] = own
        for step in (step for block in plan.blocks for step in block):
            if isinstance(triple := step.pattern, Triple) and not _is_path(triple):
                in_graphs = step.graph_rule and partial(self._visibility.test, step.graph_rule)
                parts = self._snapshot, self.terms, self.budget
                scans[step] = Scan(triple, candidates, in_graphs, *parts)
        self._scans[id(group)] = group, scans
        return scans

    # One group

    def _run(
        self, start: _Pending, scans: Mapping[Step, Scan], rows: Relation, demand: Demand
    ) -> Iterator[Relation]:
        """Take each batch through all the steps before the next, so that memory stays bounded."""
        stack = [(iter([rows]), start, 0)]
        try:
            while stack:
                batches, pending, held = stack[-1]
                if (batch := next(batches, None)) is None:
                    stack.pop()
                    self.budget.release(held)
                    continue
                self.budget.check()
                batch, pending = self._tested(batch, pending, demand, not pending.blocks)
                if not batch.size:
                    continue
                if not pending.blocks:
                    yield batch
                    continue
                self.budget.hold(held := batch.bytes)
                stack.append((*self._advanced(batch, pending, scans, demand), held))
        finally:
            self.budget.release(sum(held for _, _, held in stack))

    def _tested(
        self, rows: Relation, pending: _Pending, demand: Demand, with_costly: bool
    ) -> tuple[Relation, _Pending]:
        """Apply the tests whose variables are settled, and drop the columns that nothing reads."""
        steps = [step for block in pending.blocks for step in block]
        open_ = set[Key]().union(*[step.binds for step in steps])
        open_ -= rows.columns.keys() - rows.nullable
        waiting, ready = [], []
        for test in pending.tests:
            is_ready = open_.isdisjoint(test.mentions) and (with_costly or not test.is_costly)
            (ready if is_ready else waiting).append(test)
        passes = None
        for test in sorted(ready, key=lambda each: each.is_costly):
            if test.is_costly and passes is not None:
                rows, passes = rows.take(passes.nonzero()[0]), None
            if rows.size:
                own = self._passes(test, rows)
                passes = own if passes is None else passes & own
        pending = _Pending(pending.blocks, waiting)
        rows = rows.project(_live(pending, demand))
        if passes is not None and not passes.all():
            rows = rows.take(passes.nonzero()[0])
        return (UNIT if demand.is_set and rows.size and not rows.columns else rows), pending

    def _passes(self, test: Test, rows: Relation) -> Flags:
        if isinstance(test.condition, Restriction):
            (variable,) = test.mentions
            return is_member(self.terms.values(rows.column(variable)), self._listed(test.condition))
        return self.expressions.holds(test.condition, rows)

    def _advanced(
        self, rows: Relation, pending: _Pending, scans: Mapping[Step, Scan], demand: Demand
    ) -> tuple[Iterator[Relation], _Pending]:
        """Start the next step. Return its batches, and what remains to be done to them."""
        block, *later = pending.blocks
        choice = next_step(block, rows, scans, self)
        if choice.growth > 0.9 and any(test.is_costly for test in pending.tests):
            fewer, pending = self._tested(rows, pending, demand, with_costly=True)
            if fewer.size < rows.size:
                return iter([fewer]), pending
        if (
            demand.is_set
            and choice.growth > 1.5
            and rows.size * choice.growth > _WORTH_DEDUPLICATING
        ):
            if (fewer := rows.distinct()).size < rows.size:
                return iter([fewer]), pending
        steps, tests = [choice.step], list[Test]()
        if rows.size > 1 and (part := independent_part(choice.step, block, pending.tests, rows)):
            steps, tests = part
        rest = [step for step in block if step not in steps]
        blocks = [rest, *later] if rest else later
        pending = _Pending(blocks, [t for t in pending.tests if not any(t is o for o in tests)])
        demand = Demand(_live(pending, demand), demand.is_set, demand.fixed)
        if steps[1:] or tests:
            own = self.collected(self._run(_Pending([steps], tests), scans, UNIT, demand), demand)
            return self._join(rows, own, demand.keep), pending
        return coalesced(self._applied(choice, rows, scans, demand)), pending

    def _applied(
        self, choice: Choice, rows: Relation, scans: Mapping[Step, Scan], demand: Demand
    ) -> Iterator[Relation]:
        step, _, path = choice
        if (scan := scans.get(step)) is not None:
            for part in [rows] if path else rows.partitions(step.binds):
                own = path or scan.access_path(part)
                yield from scan.matches(own, part, demand.keep, is_set=demand.is_set)
            return
        match step.pattern:
            case Triple() as triple:
                pairs = transitive_matches(triple, rows, self._snapshot, self.terms, self.budget)
                yield from self._join(rows, pairs, demand.keep)
            case Values() | BoundParameter() as listing:
                yield from self._join(rows, self._table(listing), demand.keep)
            case Group() as group:
                yield from self._join_group(rows, group, demand)
            case Union(branches):
                for branch in branches:
                    yield from self._join_group(rows, branch, demand)
            case Optional(body):
                yield from self._left_join(rows, body, demand)
            case Minus(body):
                yield self._anti_join(rows, body, step.compared, demand)
            case Subquery(body, projected):
                # A subquery sees nothing of the rows, not even what an EXISTS has substituted.
                own = Demand(frozenset(projected) or scope.possible(body), bool(projected))
                results = self.collected(self.solutions(body, UNIT, own), own)
                yield from self._join(rows, results, demand.keep)
            case pattern:
                raise ValueError(f"{type(pattern).__name__} is only for SPARQL stores")

    # The operators on subgroups

    def _join_group(self, rows: Relation, group: Group, demand: Demand) -> Iterator[Relation]:
        shared = mentioned(group).intersection(rows.columns)
        if not scope.joins_like_substitution(group, shared - demand.fixed):
            return self._correlated(rows, group, shared & demand.fixed, demand)
        if shared or rows.size == 1:
            return self.solutions(group, rows, demand)
        return self._correlated(rows, group, NO_KEYS, demand)

    def _left_join(self, rows: Relation, body: Group, demand: Demand) -> Iterator[Relation]:
        position, passed = RowNumber(), mentioned(body).intersection(rows.columns)
        conditions: list[Filter] = []
        if not scope.joins_like_substitution(scope.without_filters(body), passed - demand.fixed):
            # The filters that read the left side belong to the join, and not to the body.
            bound, passed = scope.certain(body), passed & demand.fixed
            conditions = [p for p in body.patterns if type(p) is Filter and mentioned(p) - bound]
            body = Group(tuple(p for p in body.patterns if p not in conditions))
        wanted = demand._replace(keep=demand.keep.union([position], *map(mentioned, conditions)))
        is_matched = np.zeros(rows.size, np.bool_)
        for batch in self._correlated(rows.numbered(position), body, passed, wanted):
            for test in conditions:
                batch = batch.take(self.expressions.holds(test.condition, batch).nonzero()[0])
            is_matched[batch.columns[position]] = True
            yield batch.project(demand.keep)
        yield rows.project(demand.keep).take((~is_matched).nonzero()[0])

    def _anti_join(self, rows: Relation, body: Group, compared: Keys, demand: Demand) -> Relation:
        position, number = RowNumber(), RowNumber()
        is_kept = np.ones(rows.size, np.bool_)
        inputs, numbers = rows.project(mentioned(body) & demand.fixed).factorize()
        wanted = Demand(compared | {number}, fixed=demand.fixed)
        right = self.collected(self.solutions(body, inputs.numbered(number), wanted), wanted)
        left = rows.project(compared).numbered(position).numbered(number, numbers)
        for batch in join(left, right, frozenset([position]), self.terms, self.budget, compared):
            is_kept[batch.columns[position]] = False
        return rows.project(demand.keep).take(ALL if is_kept.all() else is_kept.nonzero()[0])

    def _correlated(
        self, rows: Relation, group: Group, passed: Keys, demand: Demand
    ) -> Iterator[Relation]:
        """Join rows with a group, which is evaluated once for each distinct binding of `passed`."""
        number = RowNumber()
        inputs, numbers = rows.project(passed).factorize()
        settled = passed - rows.nullable
        shared = scope.possible(group).intersection(rows.columns) - settled
        keep = (demand.keep - rows.columns.keys()) | shared | {number}
        inner = self.solutions(group, inputs.numbered(number), demand._replace(keep=keep))
        left = rows.project(demand.keep | shared)
        for batch in inner:
            if demand.is_set and batch.size > max(inputs.size, _WORTH_DEDUPLICATING):
                batch = batch.distinct()
            if numbers is None and not shared:
                yield merged(left.take(batch.columns[number]), batch.project(demand.keep))
            else:
                yield from self._join(left.numbered(number, numbers), batch, demand.keep)

    def _join(self, left: Relation, right: Relation, keep: Keys) -> Iterator[Relation]:
        return join(left, right, keep, self.terms, self.budget)

    # Lists of terms

    def _table(self, listing: Restriction) -> Relation:
        if isinstance(listing, BoundParameter):
            return Relation({listing.variable: self.terms.ids_of(self._given)}, len(self._given))
        columns: dict[Key, Ids] = {}
        for place, variable in enumerate(listing.variables):
            cells = [row[place] for row in listing.rows]
            columns[variable] = np.zeros(len(cells), np.int32)
            defined = [n for n, cell in enumerate(cells) if cell is not None]
            terms = [cell for cell in cells if isinstance(cell, Iri | Literal)]
            columns[variable][defined] = self.terms.ids_of(terms)
        nullable = frozenset(key for key, column in columns.items() if UNBOUND in column)
        return Relation(columns, len(listing.rows), nullable)

    def _listed(self, listing: Restriction) -> Ids:
        if (known := self._lists.get(id(listing))) is None:
            (column,) = self._table(listing).columns.values()
            known = self._lists[id(listing)] = listing, distinct(self.terms.values(column))
        return known[1]


def _live(pending: _Pending, demand: Demand) -> Keys:
    """Return the columns that the consumer or the remaining steps and tests read."""
    steps = [step.mentions for block in pending.blocks for step in block]
    return demand.keep.union(*steps, *[test.mentions for test in pending.tests])


def _is_path(triple: Triple) -> bool:
    return isinstance(triple.predicate, TransitivePath)
