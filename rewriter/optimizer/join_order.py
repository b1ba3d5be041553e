"""Searches for a cheap join order for each group.

The search is greedy: it appends the connected pattern with the best rank, looking a few steps
ahead. It is repeated from several promising first patterns, and the cheapest plan wins.
Its work is counted, and past a fixed budget the remaining patterns keep their written order.
Past twice that budget, nested groups are not even split into lateral joins.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Container
from dataclasses import dataclass, field

from rewriter.algebra import scope
from rewriter.algebra.tree import (
    BoundParameter,
    Exists,
    Filter,
    Group,
    LateralJoin,
    Minus,
    Optional,
    Pattern,
    TextSearch,
    Triple,
    Variable,
)
from rewriter.algebra.walk import contains, mentioned
from rewriter.layouts import Layout
from rewriter.optimizer.estimates import Estimate, Estimator, filtered_variable
from rewriter.optimizer.precedence import predecessors
from rewriter.optimizer.statistics import Statistics
from rewriter.optimizer.steps import NO_BINDINGS, Bindings, GroupPlan, Step, StepPlanner
from schemas.terms import Iri

_MAX_STARTS = 6
_LOOKAHEAD = 2
_LARGE_GROUP = 80
_GROUP_BUDGET = 300
# A unit of work is one look at a pending pattern, which takes about a microsecond.
_WORK_BUDGET = 200_000
_WORK_PER_STEP, _WORK_PER_LOOKAHEAD = 50, 5


class JoinOrderSearch:
    def __init__(self, statistics: Statistics, layout: Layout) -> None:
        self.statistics, self.layout = statistics, layout
        self._plans: dict[object, tuple[Group, GroupPlan]] = {}
        self.work = 0

    @property
    def is_exhausted(self) -> bool:
        """Tell whether to stop choosing, which takes time quadratic in the size of a group."""
        return self.work > _WORK_BUDGET

    @property
    def is_over_budget(self) -> bool:
        """Tell whether to stop costing nested groups, which takes time exponential in depth."""
        return len(self._plans) > _GROUP_BUDGET or self.is_exhausted

    def whole(self, where: Group) -> GroupPlan:
        return _GroupSearch(self, where, NO_BINDINGS, filters_move=True, is_root=True).best_plan()

    def nested(self, group: Group, outside: Bindings, filters_move: bool = True) -> GroupPlan:
        """Plan a nested group. Each candidate order around it asks again, so plans are cached."""
        if self.work > 2 * _WORK_BUDGET and not contains(group, TextSearch):
            return GroupPlan(group, Estimate(self.statistics.cost_model.lookup), {})
        own = mentioned(group)
        bound = outside.certain & own, outside.possible & own, bool(outside.possible)
        if (key := (id(group), bound, filters_move)) not in self._plans:
            self._plans[key] = group, _GroupSearch(self, group, outside, filters_move).best_plan()
        return self._plans[key][1]


@dataclass
class _PartialPlan:
    known: Bindings
    pending: dict[int, None]
    """The indexes of the patterns that are not yet in the plan, as an ordered set."""
    steps: list[Pattern] = field(default_factory=list)
    total: Estimate = field(default_factory=Estimate)
    step_cache: dict[object, Step] = field(default_factory=dict)
    ranks: dict[int, float] = field(default_factory=dict)
    lookaheads: dict[object, Estimate] = field(default_factory=dict)


class _GroupSearch:
    """Orders one group. Patterns are known by index, the joins first and then the filters."""

    def __init__(
        self,
        search: JoinOrderSearch,
        group: Group,
        outside: Bindings,
        filters_move: bool,
        is_root: bool = False,
    ) -> None:
        self.search, self.group, self.outside = search, group, outside
        self.filters_move, self.is_root = filters_move, is_root
        self.estimator = Estimator(group.patterns, search.statistics, search.layout)
        self.steps = StepPlanner(group, self.estimator, outside, search.nested)
        joins = scope.without_filters(group).patterns
        self.patterns = [*joins, *(p for p in group.patterns if isinstance(p, Filter))]
        self.joins, self.predecessors = len(joins), predecessors(joins)
        own = scope.possible(group)
        self.variables = [
            mentioned(p) & own if isinstance(p, Filter) else mentioned(p) for p in self.patterns
        ]
        self.patterns_with = defaultdict[Variable, list[int]](list)
        for index, variables in enumerate(self.variables):
            for variable in variables:
                self.patterns_with[variable].append(index)
        terms = {term for each in self.estimator.statements for term in each.terms}
        self.selections = {i for i, p in enumerate(self.patterns) if _is_selection(p, terms)}
        """The VALUES and simple filters, which are placed with the triple that binds them."""

    def best_plan(self) -> GroupPlan:
        best = self._complete(self._initial_plan(), None, math.inf)
        assert best
        is_correlated = not self.outside.certain.isdisjoint(mentioned(self.group))
        if not (is_correlated or len(self.patterns) >= _LARGE_GROUP or self.search.is_over_budget):
            for cost, index in self._starts(self._initial_plan())[1:_MAX_STARTS]:
                if cost < best.total.cost and not self.search.is_over_budget:
                    best = self._complete(self._initial_plan(), index, best.total.cost) or best
        return GroupPlan(Group(tuple(best.steps)), best.total, best.known.domains)

    def _initial_plan(self) -> _PartialPlan:
        """Start a plan with the single-row lookups on constants, so that they run only once."""
        plan = _PartialPlan(self.outside, dict.fromkeys(range(len(self.patterns))))
        if not self.is_root or contains(self.group, BoundParameter):
            return plan
        uses = Counter(v for pattern in self.patterns[: self.joins] for v in mentioned(pattern))
        for index in self._available(plan):
            match self.patterns[index]:
                case Triple(Iri(), Iri(), Variable() as own) if uses[own] == 1:
                    if self._step(plan, index).estimate.rows < 2:
                        self._add(plan, index)
                        self._add_selections(plan)
        for index in self._available(plan) if plan.steps else ():
            if index >= self.joins:
                self._add(plan, index)
        return plan

    def _complete(self, plan: _PartialPlan, first: int | None, bound: float) -> _PartialPlan | None:
        """Extend a plan greedily, or return None as soon as it cannot cost less than `bound`."""
        while any(index < self.joins for index in plan.pending):
            if self.search.is_exhausted:
                return self._in_written_order(plan) if bound == math.inf else None
            index, first = self._next(plan) if first is None else first, None
            pattern = self.patterns[index]
            if isinstance(pattern, Triple):
                step = self._step(plan, index)
                start = self.estimator.driving_values(pattern, plan.known.domains)
                lists = self._available(plan, self.selections) if start else ()
                for listed in (p for p in lists if self.patterns[p] is start):
                    self._add(plan, listed, is_free=True)
                    for test in (p for p in self._available(plan) if p >= self.joins):
                        if self.variables[test] == self.variables[listed]:
                            self._add(plan, test, is_free=True)
                self._add(plan, index, step)
            else:
                self._add(plan, index)
            self._add_selections(plan)
            if plan.total.cost > bound:
                return None
        rest = sorted(plan.pending, key=lambda p: (p not in self.selections, self._rank(plan, p)))
        for index in rest:
            self._add(plan, index, is_free=self._is_counted(index))
        return plan if plan.total.cost <= bound else None

    def _in_written_order(self, plan: _PartialPlan) -> _PartialPlan:
        """Complete a plan without any search. Each filter follows the step that binds for it."""
        while plan.pending:
            index, before = next(iter(plan.pending)), plan.known.certain
            self._add(plan, index)
            new = plan.known.certain - before if self.filters_move else ()
            for test in sorted({p for v in new for p in self.patterns_with[v] if p >= self.joins}):
                if test in plan.pending and self.variables[test] <= plan.known.certain:
                    self._add(plan, test)
        return plan

    def _available(self, plan: _PartialPlan, among: Container[int] | None = None) -> list[int]:
        """List the pending patterns that the precedence constraints allow to run next."""
        pending, certain = plan.pending, plan.known.certain
        self.search.work += len(pending)
        return [
            index
            for index in pending
            if among is None or index in among
            if (
                not self.predecessors[index] or pending.keys().isdisjoint(self.predecessors[index])
                if index < self.joins
                else self.filters_move and self.variables[index] <= certain
            )
        ]

    def _next(self, plan: _PartialPlan) -> int:
        """Choose the next pattern: a parameter, else the best connected one, else a new start."""
        available, certain = self._available(plan), plan.known.certain
        for index in (p for p in available if isinstance(self.patterns[p], BoundParameter)):
            return index
        eager = [p for p in available if p not in self.selections and not self._is_barrier(p)]
        linked = [p for p in eager if p >= self.joins or not certain.isdisjoint(self.variables[p])]
        if len(linked) == 1:
            return linked[0]
        if linked:
            return min(linked, key=lambda index: self._rank(plan, index))
        if starts := self._starts(plan):
            return starts[0][1]
        return min(available, key=self._is_barrier)

    def _is_barrier(self, index: int) -> bool:
        return isinstance(self.patterns[index], Optional | Minus)

    def _starts(self, plan: _PartialPlan) -> list[tuple[float, int]]:
        """List the possible first patterns, best first, with a lower bound on the plan's cost."""
        available = self._available(plan)
        if any(isinstance(self.patterns[index], BoundParameter) for index in available):
            return []
        joins = (p for p in available if p < self.joins and p not in self.selections)
        steps = {index: self._step(plan, index) for index in joins if not self._is_barrier(index)}
        onward = self.estimator.cost_model.lookup
        return sorted(
            (step.startup_cost + step.estimate.cost + step.estimate.rows * onward, index)
            for index, step in steps.items()
        )

    def _step(self, plan: _PartialPlan, index: int, known: Bindings | None = None) -> Step:
        """Cost a candidate step. Over budget, a nested group is taken to cost five lookups."""
        known = known or plan.known
        if self.search.is_over_budget and contains(self.patterns[index], Group):
            return Step(self.patterns[index], Estimate(5 * self.estimator.cost_model.lookup), {})
        return self._exact_step(plan, index, known)

    def _exact_step(self, plan: _PartialPlan, index: int, known: Bindings) -> Step:
        if (key := self._cache_key(index, known)) not in plan.step_cache:
            self.search.work += _WORK_PER_STEP
            plan.step_cache[key] = self.steps.of(self.patterns[index], known)
        return plan.step_cache[key]

    def _cache_key(self, index: int, known: Bindings) -> object:
        own = mentioned(self.patterns[index])
        return index, own & known.certain, own & known.possible, bool(known.possible)

    def _rank(self, plan: _PartialPlan, index: int) -> float:
        """Rank a candidate step, lowest first. A start-up cost is spread over the rows so far."""
        if index not in plan.ranks:
            step = self._step(plan, index)
            if step.startup_cost:
                cost = step.estimate.cost + step.startup_cost / max(plan.total.rows, 1)
                plan.ranks[index] = max(Estimate(cost, step.estimate.rows).rank, 0) + 1
            else:
                plan.ranks[index] = self._lookahead(plan, index, plan.known, _LOOKAHEAD).rank
        return plan.ranks[index]

    def _lookahead(self, plan: _PartialPlan, index: int, known: Bindings, depth: int) -> Estimate:
        """Estimate a step together with the most selective steps that it makes available."""
        if (key := (self._cache_key(index, known), depth)) in plan.lookaheads:
            return plan.lookaheads[key]
        step, pattern = self._step(plan, index, known), self.patterns[index]
        estimate = step.estimate
        if (
            depth
            and not self.search.is_exhausted
            and (new := scope.certain(pattern) - known.certain)
        ):
            after = known.after(pattern, step.domains)
            following = self._unlocked(plan, index, new, after)
            self.search.work += len(following) * _WORK_PER_LOOKAHEAD
            onward = (self._lookahead(plan, other, after, depth - 1) for other in following)
            estimate = min([estimate, *map(estimate.then, onward)], key=lambda each: each.rank)
        plan.lookaheads[key] = estimate
        return estimate

    def _unlocked(
        self, plan: _PartialPlan, index: int, new: frozenset[Variable], after: Bindings
    ) -> list[int]:
        return [
            other
            for other in sorted({i for variable in new for i in self.patterns_with[variable]})
            if other in plan.pending
            if other != index and not self._is_counted(other) and not self._is_barrier(other)
            if other < self.joins or self.variables[other] <= after.certain
        ]

    def _add_selections(self, plan: _PartialPlan) -> None:
        for index in self._available(plan, self.selections):  # VALUES come before filters.
            if self.variables[index] <= plan.known.certain:
                self._add(plan, index, is_free=self._is_counted(index))

    def _is_counted(self, index: int) -> bool:
        """Tell whether the estimate of a triple pattern already includes this selection."""
        pattern = self.patterns[index]
        if isinstance(pattern, Filter) and filtered_variable(pattern.condition) is None:
            return False
        return index in self.selections

    def _add(
        self, plan: _PartialPlan, index: int, step: Step | None = None, is_free: bool = False
    ) -> None:
        """Append a pattern to the plan. A free one is already counted in another's estimate."""
        pattern, known, total = self.patterns[index], plan.known, plan.total
        step = step or self._exact_step(plan, index, known)
        if self.is_root and not is_free and plan.steps:
            step = self.steps.with_anti_join(pattern, step, known, total.rows, self.group)
        del plan.pending[index]
        # A store may move a filter that is not pinned to where it sees the most rows.
        can_pin_filter = self.filters_move and self.variables[index] <= known.certain
        is_lateral = step.is_lateral and plan.steps and (index < self.joins or can_pin_filter)
        plan.steps.append(LateralJoin(step.pattern) if is_lateral else step.pattern)
        plan.known = known.after(pattern, step.domains)
        newly_possible = plan.known.possible - known.possible
        for variable in newly_possible | plan.known.certain - known.certain:
            for other in self.patterns_with[variable]:
                plan.ranks.pop(other, None)
        if not is_free:
            plan.total = Estimate(total.cost + step.startup_cost, total.rows).then(step.estimate)


def _is_selection(pattern: Pattern, terms: Container[object]) -> bool:
    if isinstance(pattern, Filter):
        return not contains(pattern, Exists) or filtered_variable(pattern.condition) is not None
    return scope.restricted_variable(pattern) in terms and not isinstance(pattern, BoundParameter)
