"""Turns one pattern into a step of a plan, with a join method and an estimated cost."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple, Protocol

from rewriter.algebra import scope
from rewriter.algebra.tree import (
    BoundParameter,
    Call,
    Closure,
    Exists,
    Filter,
    Group,
    Minus,
    Op,
    Optional,
    Pattern,
    TextSearch,
    Triple,
    Values,
    Variable,
)
from rewriter.algebra.walk import map_subgroups, mentioned
from rewriter.optimizer.estimates import (
    PARAMETER_ROWS,
    Domains,
    Estimate,
    Estimator,
    default_selectivity,
    filtered_variable,
)
from rewriter.optimizer.precedence import can_join_laterally

# Below this many input rows, a mistaken anti-join would lose more than a good one could gain.
_ANTI_JOIN_MIN_ROWS = 1000
_PATH_LENGTH = 5  # The assumed number of steps that a closure takes.


class Bindings(NamedTuple):
    """The variables that the steps so far bind certainly or possibly, and their domain sizes."""

    domains: Domains
    certain: frozenset[Variable] = scope.NONE
    possible: frozenset[Variable] = scope.NONE

    def after(self, pattern: Pattern, domains: Domains) -> "Bindings":
        new = scope.certain(pattern) - self.certain
        if not new and not domains and scope.possible(pattern) <= self.possible:
            return self
        return Bindings(
            {**dict.fromkeys(new, 1), **self.domains, **domains},
            self.certain | new,
            self.possible | scope.possible(pattern),
        )


NO_BINDINGS = Bindings({})


class Step(NamedTuple):
    pattern: Pattern
    estimate: Estimate
    """The cost and the output rows for each input row."""
    domains: Domains
    is_lateral: bool = True
    startup_cost: float = 0
    """The cost that is paid once, however many input rows there are."""


class GroupPlan(NamedTuple):
    group: Group
    estimate: Estimate
    domains: Domains


class GroupPlanner(Protocol):
    def __call__(
        self, group: Group, outside: Bindings, filters_move: bool = True, /
    ) -> GroupPlan: ...


class StepPlanner:
    """Plans the steps of one group, given the bindings from `outside` it."""

    def __init__(
        self, group: Group, estimator: Estimator, outside: Bindings, plan_group: GroupPlanner
    ) -> None:
        self.group = group
        self.estimator, self.outside, self.plan_group = estimator, outside, plan_group
        self.cost_model, self.is_measured = estimator.cost_model, estimator.statistics.is_measured

    def of(self, pattern: Pattern, known: Bindings) -> Step:
        if isinstance(pattern, Triple):
            return Step(pattern, *self.estimator.statement(pattern, known.domains))
        is_lateral = can_join_laterally(pattern, known.certain, known.possible)
        match pattern:
            case TextSearch(subject):
                is_test = is_lateral and subject in known.certain
                is_local = is_test and self.is_measured and self.cost_model.text_test is not None
                planned = replace(pattern, is_test=is_test, is_local=is_local)
                return Step(planned, *self.estimator.search(pattern, known.domains), is_lateral)
            case BoundParameter():
                return Step(pattern, Estimate(0, PARAMETER_ROWS), {}, is_lateral)
            case Values() if mentioned(pattern) <= known.certain:
                is_test = is_lateral and scope.restricted_variable(pattern) is not None
                return Step(replace(pattern, is_test=is_test), Estimate(1, 0.5), {}, is_lateral)
            case Values(_, rows):
                return Step(pattern, Estimate(len(rows), len(rows)), {}, is_lateral)
            case Filter():
                return self._filter(pattern, known)
            case Closure():
                return self._closure(pattern, known)
        return self._nested(pattern, known, is_lateral)

    def _closure(self, closure: Closure, known: Bindings) -> Step:
        """Plan a closure, whose steps are fetched by a query of their own and then listed."""
        origin = scope.closure_origin(closure, self.group)
        start = NO_BINDINGS.after(BoundParameter(origin[0]), {}) if origin else NO_BINDINGS
        step, (_, fan_out), _ = self.plan_group(closure.step, start)
        is_joined = not known.certain.isdisjoint(scope.certain(closure))
        rows = (0.5 if origin else _PATH_LENGTH) if is_joined else _PATH_LENGTH * max(fan_out, 1)
        estimate = Estimate(rows * self.cost_model.row, rows)
        return Step(replace(closure, step=step), estimate, {}, is_lateral=False)

    def _filter(self, test: Filter, known: Bindings) -> Step:
        planned, parts = self._plan_parts(test, lambda body: self.plan_group(body, known))
        # EXISTS stops at its first solution, so it costs only a part of its group.
        cost = self.cost_model.row + sum(p.estimate.cost / max(p.estimate.rows, 1) for p in parts)
        match test.condition:
            case Exists():
                selectivity = min(parts[0].estimate.rows, 0.95)
            case Call(Op.NOT, (Exists(),)):
                selectivity = 1 - min(max(parts[0].estimate.rows, 0.001), 0.5)
            case condition if filtered_variable(condition):
                cost, selectivity = 1, 0.5  # Its triple pattern's estimate already includes it.
            case condition:
                cost, selectivity = cost + self.cost_model.test, default_selectivity(condition)
        return Step(planned, Estimate(cost, selectivity), {})

    def _nested(self, pattern: Pattern, known: Bindings, is_lateral: bool) -> Step:
        # Unless an OPTIONAL is lateral, its filters see the left side only if they come last.
        filters_move = is_lateral or not isinstance(pattern, Optional)
        seen = known if is_lateral else self.outside
        planned, parts = self._plan_parts(pattern, lambda g: self.plan_group(g, seen, filters_move))
        cost, rows = sum(p.estimate.cost for p in parts), sum(p.estimate.rows for p in parts)
        domains = {v: max(p.domains.get(v, 1) for p in parts) for v in scope.certain(pattern)}
        startup_cost = 0.0
        if not is_lateral:
            shared = mentioned(pattern) & known.certain
            rows /= max((max(known.domains[v], domains.get(v, rows), 1) for v in shared), default=1)
            startup_cost, cost = cost, self.cost_model.row
        if isinstance(pattern, Optional | Minus):
            rows = max(rows, 1) if isinstance(pattern, Optional) else 0.9
        return Step(planned, Estimate(cost, rows), domains, is_lateral, startup_cost)

    def _plan_parts(
        self, pattern: Pattern, order: Callable[[Group], GroupPlan]
    ) -> tuple[Pattern, list[GroupPlan]]:
        parts: list[GroupPlan] = []

        def record(body: Group) -> Group:
            parts.append(order(body))
            return parts[-1].group

        return map_subgroups(pattern, record), parts

    def with_anti_join(
        self, pattern: Pattern, step: Step, known: Bindings, rows: float, whole: Group
    ) -> Step:
        """Replace a NOT EXISTS that runs for each row with one MINUS, if that is cheaper."""
        row_cost = self.cost_model.anti_join
        if rows < _ANTI_JOIN_MIN_ROWS or not self.is_measured or row_cost == math.inf:
            return step
        match pattern:
            case Filter(Call(Op.NOT, (Exists(body),))):
                shared = mentioned(body) & scope.possible(whole)
            case _:
                return step
        is_join = shared and shared <= known.certain & scope.certain(body)
        if not is_join or not scope.joins_like_substitution(body, shared):
            return step
        subplan, (cost, found), _ = self.plan_group(body, NO_BINDINGS)
        startup_cost = cost + found * row_cost
        if 1.3 * (startup_cost + rows * row_cost) > rows * step.estimate.cost:
            return step
        estimate = Estimate(row_cost, step.estimate.rows)
        return Step(Minus(subplan), estimate, step.domains, False, startup_cost)
