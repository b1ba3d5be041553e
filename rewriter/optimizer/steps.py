"""A pattern as one step of a plan: its inner groups in order, and what it is reckoned to cost."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple, Protocol

from rewriter.algebra import scope
from rewriter.algebra.tree import (
    BoundParameter,
    Call,
    Exists,
    Filter,
    Group,
    Minus,
    Op,
    Optional,
    Pattern,
    Subquery,
    TextSearch,
    Triple,
    Values,
    Variable,
    group,
    one_of,
)
from rewriter.algebra.walk import map_subgroups, mentioned
from rewriter.optimizer.estimates import (
    GIVEN_IRIS,
    Domains,
    Estimate,
    Estimator,
    guessed_share,
    tested_variable,
)
from rewriter.optimizer.precedence import can_probe

# Below this many solutions, a wrong estimate would cost more than a right one could save.
_BULK = 1000


class Known(NamedTuple):
    """What the steps so far have bound."""

    domains: Domains
    certain: frozenset[Variable] = scope.NONE
    possible: frozenset[Variable] = scope.NONE

    def after(self, pattern: Pattern, domains: Domains) -> "Known":
        new = scope.certain(pattern) - self.certain
        if not new and not domains and scope.possible(pattern) <= self.possible:
            return self
        return Known(
            {**dict.fromkeys(new, 1), **self.domains, **domains},
            self.certain | new,
            self.possible | scope.possible(pattern),
        )


NOTHING_KNOWN = Known({})


class Step(NamedTuple):
    pattern: Pattern
    estimate: Estimate
    """For each solution that reaches it."""
    domains: Domains
    is_probe: bool = True
    once: float = 0
    """What it costs however many solutions reach it."""


class Ordered(NamedTuple):
    group: Group
    estimate: Estimate
    domains: Domains


class Orderer(Protocol):
    def __call__(self, group: Group, outside: Known, filters_move: bool = True, /) -> Ordered: ...


class Steps:
    """Of one group, which starts with what is known `outside`."""

    def __init__(self, estimator: Estimator, outside: Known, ordered: Orderer) -> None:
        self.estimator, self.outside, self.ordered = estimator, outside, ordered
        self.cost_model, self.is_measured = estimator.cost_model, estimator.statistics.is_measured

    def of(self, pattern: Pattern, known: Known) -> Step:
        if isinstance(pattern, Triple):
            return Step(pattern, *self.estimator.statement(pattern, known.domains))
        is_probe = can_probe(pattern, known.certain, known.possible)
        match pattern:
            case TextSearch(subject):
                is_test = is_probe and subject in known.certain
                is_local = is_test and self.is_measured and self.cost_model.local_test is not None
                written = replace(pattern, is_test=is_test, is_local=is_local)
                return Step(written, *self.estimator.search(pattern, known.domains), is_probe)
            case Values() | BoundParameter():
                return self._list(pattern, known, is_probe)
            case Filter():
                return self._filter(pattern, known)
        return self._nested(pattern, known, is_probe)

    def _list(self, pattern: Values | BoundParameter, known: Known, is_probe: bool) -> Step:
        if isinstance(pattern, BoundParameter):
            return Step(pattern, Estimate(0, GIVEN_IRIS), {}, is_probe)
        if mentioned(pattern) <= known.certain:
            is_test = is_probe and scope.restricted_variable(pattern) is not None
            return Step(replace(pattern, is_test=is_test), Estimate(1, 0.5), {}, is_probe)
        return Step(pattern, Estimate(len(pattern.rows), len(pattern.rows)), {}, is_probe)

    def _filter(self, test: Filter, known: Known) -> Step:
        written, parts = self._with_parts(test, lambda body: self.ordered(body, known))
        # A search for one solution ends at the first.
        cost = self.cost_model.row + sum(p.estimate.cost / max(p.estimate.rows, 1) for p in parts)
        match test.condition:
            case Exists():
                share = min(parts[0].estimate.rows, 0.95)
            case Call(Op.NOT, (Exists(),)):
                share = 1 - min(max(parts[0].estimate.rows, 0.001), 0.5)
            case condition if tested_variable(condition):
                cost, share = 1, 0.5  # It is reckoned with the statement that binds its variable.
            case condition:
                cost, share = cost + self.cost_model.test, guessed_share(condition)
        return Step(written, Estimate(cost, share), {})

    def _nested(self, pattern: Pattern, known: Known, is_probe: bool) -> Step:
        # The filters of a plain OPTIONAL see the left side only from the end of their group.
        filters_move = is_probe or not isinstance(pattern, Optional)
        seen = known if is_probe else self.outside
        written, parts = self._with_parts(pattern, lambda g: self.ordered(g, seen, filters_move))
        cost, rows = sum(p.estimate.cost for p in parts), sum(p.estimate.rows for p in parts)
        domains = {v: max(p.domains.get(v, 1) for p in parts) for v in scope.certain(pattern)}
        once = 0.0
        if not is_probe:
            shared = mentioned(pattern) & known.certain
            rows /= max((max(known.domains[v], domains.get(v, rows), 1) for v in shared), default=1)
            once, cost = cost, self.cost_model.row
        if isinstance(pattern, Optional | Minus):
            rows = max(rows, 1) if isinstance(pattern, Optional) else 0.9
        return Step(written, Estimate(cost, rows), domains, is_probe, once)

    def _with_parts(
        self, pattern: Pattern, order: Callable[[Group], Ordered]
    ) -> tuple[Pattern, list[Ordered]]:
        parts: list[Ordered] = []

        def noted(body: Group) -> Group:
            parts.append(order(body))
            return parts[-1].group

        return map_subgroups(pattern, noted), parts

    def in_bulk(
        self, pattern: Pattern, step: Step, known: Known, rows: float, whole: Group
    ) -> Step:
        """Reads all that the step could find once, if that beats a lookup for each solution."""
        if rows < _BULK or not self.is_measured:
            return step
        hashed = self.cost_model.hashed
        match pattern:
            case Triple(predicate=Variable()) | Triple(graph=Variable()):
                return step
            case Triple() if mentioned(pattern) & known.possible <= known.certain:
                body, shared = group(pattern), mentioned(pattern) & known.certain
                if isinstance(pattern.object, Variable) and pattern.object not in known.possible:
                    listed = self.estimator.listed(pattern.object)
                    body = group(one_of(pattern.object, *listed), pattern) if listed else body
            case Filter(Exists(body) | Call(Op.NOT, (Exists(body),))):
                shared = mentioned(body) & scope.possible(whole)
                hashed = (
                    self.cost_model.subtracted if isinstance(pattern.condition, Call) else hashed
                )
            case _:
                return step
        is_join = shared <= known.certain & scope.certain(body)
        if hashed == math.inf or not (
            shared and is_join and scope.joins_like_substitution(body, shared)
        ):
            return step
        alone, (cost, found), _ = self.ordered(body, NOTHING_KNOWN)
        once = cost + found * hashed
        # The tests on what a statement finds are made either way.
        tests = (
            max(step.estimate.cost - self.cost_model.lookup, 0)
            if isinstance(pattern, Triple)
            else 0
        )
        if 1.3 * (once + rows * hashed) > rows * (step.estimate.cost - tests):
            return step
        written: Pattern = Subquery(alone)
        if isinstance(pattern, Filter):
            is_denied = isinstance(pattern.condition, Call)
            written = Minus(alone) if is_denied else Subquery(alone, tuple(sorted(shared)))
        return Step(
            written, Estimate(hashed + tests, step.estimate.rows), step.domains, False, once
        )
