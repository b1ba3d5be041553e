"""Finds a cheap order for each group: greedily, from each of the few starts that look best."""

from collections import Counter, defaultdict
from collections.abc import Container, Iterable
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
    Triple,
    Variable,
)
from rewriter.algebra.walk import contains, mentioned
from rewriter.layouts import Layout
from rewriter.optimizer.estimates import Estimate, Estimator, tested_variable
from rewriter.optimizer.precedence import waits_for
from rewriter.optimizer.statistics import Statistics
from rewriter.optimizer.steps import NOTHING_KNOWN, Known, Ordered, Step, Steps
from schemas.terms import Iri

_STARTS = 6
_LOOKAHEAD = 2
_LARGE_GROUP = 80
_THOROUGH_GROUPS = 300


class JoinOrderSearch:
    def __init__(self, statistics: Statistics, layout: Layout) -> None:
        self.statistics, self.layout = statistics, layout
        self._found: dict[object, tuple[Group, Ordered]] = {}

    @property
    def is_hurried(self) -> bool:
        """Weighing every way into every nested group takes time that doubles with each level."""
        return len(self._found) > _THOROUGH_GROUPS

    def whole(self, where: Group) -> Ordered:
        return _Problem(self, where, NOTHING_KNOWN, filters_move=True, is_whole=True).solved()

    def inner(self, group: Group, outside: Known, filters_move: bool = True) -> Ordered:
        """Each way to order the groups around it asks again, so answers are kept."""
        own = mentioned(group)
        seen = outside.certain & own, outside.possible & own, bool(outside.possible)
        if (key := (id(group), seen, filters_move)) not in self._found:
            self._found[key] = group, _Problem(self, group, outside, filters_move).solved()
        return self._found[key][1]


@dataclass
class _Attempt:
    known: Known
    pending: dict[int, None]
    """The places of the patterns that are still to be taken."""
    steps: list[Pattern] = field(default_factory=list)
    total: Estimate = field(default_factory=Estimate)
    seen: dict[object, Step] = field(default_factory=dict)
    ranks: dict[int, float] = field(default_factory=dict)
    outlooks: dict[object, Estimate] = field(default_factory=dict)


class _Problem:
    def __init__(
        self,
        search: JoinOrderSearch,
        group: Group,
        outside: Known,
        filters_move: bool,
        is_whole: bool = False,
    ) -> None:
        self.search, self.group, self.outside = search, group, outside
        self.filters_move, self.is_whole = filters_move, is_whole
        self.estimator = Estimator(group.patterns, search.statistics, search.layout)
        self.steps = Steps(self.estimator, outside, search.inner)
        joins = scope.without_filters(group).patterns
        self.patterns = [*joins, *(p for p in group.patterns if isinstance(p, Filter))]
        self.joins, self.waits_for = len(joins), waits_for(joins)
        own = scope.possible(group)
        self.variables = [
            mentioned(p) & own if isinstance(p, Filter) else mentioned(p) for p in self.patterns
        ]
        self.users = defaultdict[Variable, list[int]](list)
        for place, variables in enumerate(self.variables):
            for variable in variables:
                self.users[variable].append(place)
        in_statements = {term for each in self.estimator.statements for term in each.terms}
        self.riders = {
            place
            for place, pattern in enumerate(self.patterns)
            if _is_simple(pattern)
            or (
                scope.restricted_variable(pattern) in in_statements
                and not isinstance(pattern, BoundParameter)
            )
        }
        """Lists and simple filters, which go with the statement that binds their variables."""

    def solved(self) -> Ordered:
        start = self._fresh()
        best = self._completed(start, None, float("inf"))
        assert best
        if (
            self.outside.certain.isdisjoint(mentioned(self.group))
            and len(self.patterns) < _LARGE_GROUP
        ):
            for cost, place in self._starts(self._fresh())[1:_STARTS]:
                if cost < best.total.cost and not self.search.is_hurried:
                    best = self._completed(self._fresh(), place, best.total.cost) or best
        return Ordered(Group(tuple(best.steps)), best.total, best.known.domains)

    def _fresh(self) -> _Attempt:
        """What is asked of a constant alone is asked once, before there are many solutions."""
        attempt = _Attempt(self.outside, dict.fromkeys(range(len(self.patterns))))
        if not self.is_whole or contains(self.group, BoundParameter):
            return attempt
        uses = Counter(v for pattern in self.patterns[: self.joins] for v in mentioned(pattern))
        for place in self._available(attempt):
            match self.patterns[place]:
                case Triple(Iri(), Iri(), Variable() as own) if uses[own] == 1:
                    if self._step(attempt, place).estimate.rows < 2:
                        self._take(attempt, place)
                        self._take_riders(attempt)
        for place in self._available(attempt) if attempt.steps else ():
            if place >= self.joins:
                self._take(attempt, place)
        return attempt

    def _completed(self, attempt: _Attempt, first: int | None, bound: float) -> _Attempt | None:
        """None as soon as it costs more than `bound`."""
        while any(place < self.joins for place in attempt.pending):
            place, first = self._next(attempt) if first is None else first, None
            pattern = self.patterns[place]
            if isinstance(pattern, Triple):
                step = self._step(attempt, place)
                start = self.estimator.starting_list(pattern, attempt.known.domains)
                lists = self._available(attempt, self.riders) if start else ()
                for listed in (p for p in lists if self.patterns[p] is start):
                    self._take(attempt, listed, is_free=True)
                    for test in (p for p in self._available(attempt) if p >= self.joins):
                        if self.variables[test] == self.variables[listed]:
                            self._take(attempt, test, is_free=True)
                self._take(attempt, place, step)
            else:
                self._take(attempt, place)
            self._take_riders(attempt)
            if attempt.total.cost > bound:
                return None
        for place in sorted(
            attempt.pending, key=lambda p: (p not in self.riders, self._rank(attempt, p))
        ):
            self._take(attempt, place, is_free=self._is_reckoned(place))
        return attempt if attempt.total.cost <= bound else None

    def _available(self, attempt: _Attempt, among: Container[int] | None = None) -> list[int]:
        pending, certain = attempt.pending, attempt.known.certain
        return [
            place
            for place in pending
            if among is None or place in among
            if (
                not self.waits_for[place] or pending.keys().isdisjoint(self.waits_for[place])
                if place < self.joins
                else self.filters_move and self.variables[place] <= certain
            )
        ]

    def _next(self, attempt: _Attempt) -> int:
        available, certain = self._available(attempt), attempt.known.certain
        for place in (p for p in available if isinstance(self.patterns[p], BoundParameter)):
            return place
        eager = [p for p in available if p not in self.riders and not self._closes(p)]
        if linked := [
            p for p in eager if p >= self.joins or not certain.isdisjoint(self.variables[p])
        ]:
            return (
                min(linked, key=lambda place: self._rank(attempt, place))
                if linked[1:]
                else linked[0]
            )
        if starts := self._starts(attempt):
            return starts[0][1]
        return min(available, key=self._closes)

    def _closes(self, place: int) -> bool:
        return isinstance(self.patterns[place], Optional | Minus)

    def _starts(self, attempt: _Attempt) -> list[tuple[float, int]]:
        """Each with the least that a plan from there can cost."""
        available = self._available(attempt)
        if any(isinstance(self.patterns[place], BoundParameter) for place in available):
            return []
        joins = (
            p for p in available if p < self.joins and p not in self.riders and not self._closes(p)
        )
        steps = {place: self._step(attempt, place) for place in joins}
        cost_model = self.estimator.cost_model
        onward = (
            min(cost_model.hashed, cost_model.lookup)
            if self.steps.is_measured
            else cost_model.lookup
        )
        return sorted(
            (step.once + step.estimate.cost + step.estimate.rows * onward, place)
            for place, step in steps.items()
        )

    def _step(self, attempt: _Attempt, place: int, known: Known | None = None) -> Step:
        """For weighing it. In a hurry, an inner group is taken to cost what a few lookups do."""
        known = known or attempt.known
        if self.search.is_hurried and contains(self.patterns[place], Group):
            return Step(self.patterns[place], Estimate(5 * self.estimator.cost_model.lookup), {})
        return self._exact_step(attempt, place, known)

    def _exact_step(self, attempt: _Attempt, place: int, known: Known) -> Step:
        if (key := self._situation(place, known)) not in attempt.seen:
            attempt.seen[key] = self.steps.of(self.patterns[place], known)
        return attempt.seen[key]

    def _situation(self, place: int, known: Known) -> object:
        own = mentioned(self.patterns[place])
        return place, own & known.certain, own & known.possible, bool(known.possible)

    def _rank(self, attempt: _Attempt, place: int) -> float:
        if place not in attempt.ranks:
            attempt.ranks[place] = self._ranked(attempt, place)
        return attempt.ranks[place]

    def _ranked(self, attempt: _Attempt, place: int) -> float:
        step = self._step(attempt, place)
        if step.once:
            shared = step.once / max(attempt.total.rows, 1)
            return max(Estimate(step.estimate.cost + shared, step.estimate.rows).rank, 0) + 1
        return self._outlook(attempt, place, attempt.known, _LOOKAHEAD).rank

    def _outlook(self, attempt: _Attempt, place: int, known: Known, depth: int) -> Estimate:
        """A step is as good as the selective ones that it opens the way to."""
        if (key := (self._situation(place, known), depth)) in attempt.outlooks:
            return attempt.outlooks[key]
        step, pattern = self._step(attempt, place, known), self.patterns[place]
        outlook = step.estimate
        if depth and (new := scope.certain(pattern) - known.certain):
            after = known.after(pattern, step.domains)
            following = self._opened(attempt, place, new, after)
            onward = (self._outlook(attempt, other, after, depth - 1) for other in following)
            outlook = min([outlook, *map(outlook.then, onward)], key=lambda each: each.rank)
        attempt.outlooks[key] = outlook
        return outlook

    def _opened(
        self, attempt: _Attempt, place: int, new: frozenset[Variable], after: Known
    ) -> Iterable[int]:
        return [
            other
            for other in sorted({user for variable in new for user in self.users[variable]})
            if other in attempt.pending
            if other != place and not self._is_reckoned(other) and not self._closes(other)
            if other < self.joins or self.variables[other] <= after.certain
        ]

    def _take_riders(self, attempt: _Attempt) -> None:
        for place in self._available(attempt, self.riders):  # Lists first: they are the cheapest.
            if self.variables[place] <= attempt.known.certain:
                self._take(attempt, place, is_free=self._is_reckoned(place))

    def _is_reckoned(self, place: int) -> bool:
        """Whether a statement's estimate has it."""
        pattern = self.patterns[place]
        is_on_one = (
            not isinstance(pattern, Filter) or tested_variable(pattern.condition) is not None
        )
        return place in self.riders and is_on_one

    def _take(
        self, attempt: _Attempt, place: int, step: Step | None = None, is_free: bool = False
    ) -> None:
        pattern, known, total = self.patterns[place], attempt.known, attempt.total
        step = step or self._exact_step(attempt, place, known)
        if self.is_whole and not is_free and attempt.steps:
            step = self.steps.in_bulk(pattern, step, known, total.rows, self.group)
        del attempt.pending[place]
        # Left unpinned, a filter may be moved to where it sees the most solutions.
        is_pinned = place < self.joins or (
            self.filters_move and self.variables[place] <= known.certain
        )
        is_probe = step.is_probe and attempt.steps and is_pinned
        attempt.steps.append(LateralJoin(step.pattern) if is_probe else step.pattern)
        attempt.known = known.after(pattern, step.domains)
        for variable in (
            attempt.known.possible - known.possible | attempt.known.certain - known.certain
        ):
            for other in self.users[variable]:
                attempt.ranks.pop(other, None)
        if not is_free:
            attempt.total = Estimate(total.cost + step.once, total.rows).then(step.estimate)


def _is_simple(pattern: Pattern) -> bool:
    return isinstance(pattern, Filter) and (
        not contains(pattern, Exists) or tested_variable(pattern.condition) is not None
    )
