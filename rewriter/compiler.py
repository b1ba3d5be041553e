"""From a parsed query to a plan. No I/O, and the same input always gives the same plan."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import wraps
from typing import Any, TypeVar, cast

from rewriter.algebra import scope
from rewriter.algebra.names import FreshNames
from rewriter.algebra.tree import (
    BoundParameter,
    Expression,
    Group,
    Op,
    Ordering,
    Query,
    Subquery,
    Variable,
    call,
)
from rewriter.algebra.walk import mentioned, size
from rewriter.analysis.checks import check, check_regexes
from rewriter.analysis.sorts import Types
from rewriter.layouts import Layout, Lowered, SortKey
from rewriter.optimizer.estimates import Estimate
from rewriter.optimizer.search import JoinOrderSearch
from rewriter.optimizer.statistics import Statistics
from rewriter.optimizer.top_k import TopKRange, top_k_range
from rewriter.passes import OPTIMISATIONS, REQUIRED, Pass
from rewriter.passes.context import PassContext
from rewriter.passes.match_either_accents import with_either_accents
from rewriter.passes.order_joins import order_joins
from rewriter.plan import Construct, Select, Stage, Table
from schemas.access import Access
from schemas.terms import integer

T = TypeVar("T")


@dataclass(frozen=True)
class Compiler:
    layout: Layout
    for_store: tuple[Pass, ...] = ()
    optimisations: tuple[Pass, ...] = OPTIMISATIONS
    statistics: Statistics | None = None
    is_for_show: bool = False
    """Its plans are for a caller to read, and must never be run."""

    def compile(self, query: Query, access: Access) -> "Plan":
        check_regexes(query)
        reading = self.layout.read(with_either_accents(query), access)
        check(reading.query)
        types = reading.infer_types()
        lowered = reading.lower(types)
        policy = lowered.policy.shown() if self.is_for_show else lowered.policy
        together = tuple(frozenset(column.parts) for column in lowered.columns.values())
        statistics = self.statistics or Statistics(self.layout)
        context = PassContext(
            self.layout, statistics, policy, reading.members, query.main, together
        )
        stages = _run(REQUIRED + self.for_store, Stage("lower", lowered.where), context)
        return Plan(self, access, reading.query, reading.host, types, lowered, context, stages)


def _kept(make: Callable[["Plan"], T]) -> Callable[["Plan"], T]:
    """Unlike `cached_property`, this lets no plan wait for another."""
    return wraps(make)(lambda plan: plan._once(make, lambda: make(plan)))


@dataclass(frozen=True, eq=False)
class Plan:
    """A guarded query. Each store query is optimised for what it reads, when it is first needed."""

    compiler: Compiler
    access: Access
    query: Query
    host: str | None
    """The host in the ontology IRIs that the query used."""
    types: Types
    lowered: Lowered
    context: PassContext
    required: tuple[Stage, ...]
    _made: dict[object, Any] = field(default_factory=dict, init=False)

    def stages(self) -> tuple[Stage, ...]:
        """Of the prequery."""
        stages = _run(self.compiler.optimisations, self.required[-1], self._reading(self._keyed))
        return self.required + stages[1:]

    def prequery(self) -> Select:
        """All the main resources, in order."""
        return Select(self.query.main, self._ordered[0], order=self._order)

    @property
    def estimate(self) -> Estimate:
        """Of the prequery."""
        return self._ordered[1]

    def beginning(self, share: float) -> tuple[Select, Estimate] | None:
        """A prequery for the first resources, about that share of them, and never any others."""
        return self._bands and self._once(share, lambda: self._beginning(share))

    def count(self) -> Select:
        main, where = self.query.main, self.table(()).where
        column = FreshNames(mentioned(where)).fresh(main, "count")
        return Select(column, where, aggregate=call(Op.COUNT_DISTINCT, main))

    def matches(self) -> Table | None:
        """Given the page, what fills the outline's template. None if CONSTRUCT names no values."""
        template = self.lowered.result_shape.template
        return self.table(sorted(mentioned(Group(template))), on_page=True) if template else None

    def table(self, columns: Iterable[Variable], *, on_page: bool = False) -> Table:
        """The main resource and these columns, for all matches or for those of a given page."""
        main, guarded = self.query.main, self.required[-1].where
        read = tuple(dict.fromkeys((main, *columns)))

        def table() -> Table:
            where = Group((*guarded.patterns, BoundParameter(main))) if on_page else guarded
            return Table(read, self._in_order(self._simplified(where, read))[0])

        return self._once((read, on_page), table)

    def _once(self, key: object, make: Callable[[], T]) -> T:
        if key not in self._made:
            self._made[key] = make()
        return cast(T, self._made[key])

    @property
    @_kept
    def _keyed(self) -> tuple[Variable, ...]:
        return tuple(v for key in self.lowered.keys for v in sorted(mentioned(key.expression)))

    @property
    @_kept
    def _unordered(self) -> Group:
        return self._simplified(self.required[-1].where, self._keyed)

    @property
    @_kept
    def _ordered(self) -> tuple[Group, Estimate]:
        return self._sorted(self._unordered)

    def _sorted(self, where: Group) -> tuple[Group, Estimate]:
        """The estimate includes working out the keys, and sorting by them."""
        where, estimate = self._in_order(where)
        effort = 2 + sum(size(key.expression) for key in self._order) / 10
        return where, estimate.then(Estimate(self.context.statistics.cost_model.test * effort))

    @property
    @_kept
    def _order(self) -> tuple[Ordering, ...]:
        always_bound = scope.certain(self.required[-1].where)
        order = (each for key in self.lowered.keys for each in _orderings(key, always_bound))
        return tuple(dict.fromkeys((*order, Ordering(self.query.main))))

    @property
    @_kept
    def _bands(self) -> TopKRange | None:
        context, keys = self.context, self.lowered.keys
        return top_k_range(self._unordered, context.main, keys, context.statistics, context.layout)

    def _beginning(self, share: float) -> tuple[Select, Estimate]:
        assert self._bands
        main, keys = self.query.main, self.lowered.keys
        where, estimate = self._sorted(self._bands.first(share))
        if self._bands.is_keyless:
            has_no_key = call(Op.EQUAL, self._order[0].expression, integer(0))
            return Select(main, where, order=self._order, having=has_no_key), estimate
        if len(keys) > 1:  # A resource's further keys may come from its matches beyond the band.
            given, *rest = self.table(self._keyed, on_page=True).where.patterns
            if given != BoundParameter(main):
                return self.prequery(), self.estimate
            where = Group((Subquery(where, (main,)), *rest))
        return Select(main, where, order=self._order), estimate

    def _reading(self, read: Iterable[Variable]) -> PassContext:
        return replace(self.context, outputs=frozenset({self.query.main, *read}))

    def _simplified(self, where: Group, read: Iterable[Variable]) -> Group:
        passes = tuple(each for each in self.compiler.optimisations if each is not order_joins)
        return _run(passes, Stage("guarded", where), self._reading(read))[-1].where

    def _in_order(self, where: Group) -> tuple[Group, Estimate]:
        if order_joins not in self.compiler.optimisations:
            return where, Estimate()
        return JoinOrderSearch(self.context.statistics, self.context.layout).whole(where)[:2]


def main_query(compiler: Compiler, access: Access, *, with_history: bool) -> Construct:
    """Given the nodes that matched, all that is needed to present them."""
    described = compiler.layout.main_query(with_history)
    if isinstance(described, Construct):
        return described
    plan = compiler.compile(described, access)
    matches = plan.matches()
    assert matches
    return Construct(plan.lowered.result_shape.template, matches.where)


def _run(passes: tuple[Pass, ...], start: Stage, context: PassContext) -> tuple[Stage, ...]:
    stages = [start]
    for rewrite in passes:
        stages.append(Stage(rewrite.__name__, rewrite(stages[-1].where, context)))
    return tuple(stages)


def _orderings(key: SortKey, always_bound: frozenset[Variable]) -> list[Ordering]:
    """A resource sorts by the least key among its matches, or the greatest when descending."""
    extreme = Op.MAX if key.descending else Op.MIN
    value: Expression = key.expression
    missing = sorted(mentioned(value) - always_bound)
    if key.condition:
        value = call(Op.IF, key.condition, value, key.stand_in)
    if missing or key.condition:
        value = call(Op.COALESCE, value, key.stand_in)
    has_key = (call(Op.IF, call(Op.BOUND, v), integer(1), integer(0)) for v in missing[:1])
    aggregates = (*(call(Op.MAX, each) for each in has_key), call(extreme, value))
    return [Ordering(aggregate, key.descending) for aggregate in aggregates]
