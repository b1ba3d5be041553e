"""Derives the store's queries from a plan, each optimised for the variables that it reads."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import wraps
from typing import Any, TypeVar, cast

from rewriter.algebra import scope
from rewriter.algebra.names import FreshNames
from rewriter.algebra.store_queries import Construct, Select, Table
from rewriter.algebra.tree import (
    BoundParameter,
    Expression,
    Group,
    Op,
    Ordering,
    Subquery,
    Variable,
    call,
)
from rewriter.algebra.walk import mentioned, size
from rewriter.compiler import Compiler
from rewriter.layouts import SortKey
from rewriter.optimizer.estimates import Estimate
from rewriter.optimizer.join_order import JoinOrderSearch
from rewriter.optimizer.top_k import TopKRange, top_k_range
from rewriter.passes.context import PassContext
from rewriter.passes.order_joins import order_joins
from rewriter.plan import Plan, Stage, run_passes
from schemas.access import Access
from schemas.terms import integer

T = TypeVar("T")


def _memoised(derive: Callable[["PreparedQuery"], T]) -> Callable[["PreparedQuery"], T]:
    """Cache a result. `cached_property` has one lock for all instances, so plans would queue."""
    return wraps(derive)(lambda query: query._memo(derive, lambda: derive(query)))


@dataclass(frozen=True, eq=False)
class PreparedQuery:
    """A plan with its store queries. Each is optimised when it is first needed, and then kept."""

    plan: Plan
    _made: dict[object, Any] = field(default_factory=dict, init=False)

    @property
    def guarded(self) -> Group:
        return self.plan.required[-1].where

    def stages(self) -> tuple[Stage, ...]:
        """Give the prequery's WHERE clause after each pass, for `explain`."""
        plan, context = self.plan, self._context_for(self._key_variables)
        return plan.required + run_passes(plan.optimisations, plan.required[-1], context)[1:]

    def prequery(self) -> Select:
        """Select all the main resources, in order."""
        return Select(self.plan.query.main, self._ordered[0], order=self._order)

    @property
    def estimate(self) -> Estimate:
        """The estimated cost and size of the prequery."""
        return self._ordered[1]

    def top_k(self, fraction: float) -> tuple[Select, Estimate] | None:
        """Make a query for roughly the first `fraction` of the sorted matches, if there is one."""
        return self._top_k_range and self._memo(fraction, lambda: self._top_k(fraction))

    def count(self) -> Select:
        main, where = self.plan.query.main, self.table(()).where
        column = FreshNames(mentioned(where)).fresh(main, "count")
        return Select(column, where, aggregate=call(Op.COUNT_DISTINCT, main))

    def matches(self) -> Table | None:
        """Select the values in CONSTRUCT for a given page, or give None if it names none."""
        template = self.plan.lowered.result_shape.template
        return self.table(sorted(mentioned(Group(template))), on_page=True) if template else None

    def table(self, columns: Iterable[Variable], *, on_page: bool = False) -> Table:
        """Select the main resource and these columns, for all matches or for a given page."""
        main, guarded = self.plan.query.main, self.guarded
        read = tuple(dict.fromkeys((main, *columns)))

        def table() -> Table:
            where = Group((*guarded.patterns, BoundParameter(main))) if on_page else guarded
            return Table(read, self._in_order(self._simplified(where, read))[0])

        return self._memo((read, on_page), table)

    def _memo(self, key: object, make: Callable[[], T]) -> T:
        if key not in self._made:
            self._made[key] = make()
        return cast(T, self._made[key])

    @property
    @_memoised
    def _key_variables(self) -> tuple[Variable, ...]:
        return tuple(v for key in self.plan.lowered.keys for v in sorted(mentioned(key.expression)))

    @property
    @_memoised
    def _unordered(self) -> Group:
        return self._simplified(self.guarded, self._key_variables)

    @property
    @_memoised
    def _ordered(self) -> tuple[Group, Estimate]:
        return self._sorted(self._unordered)

    def _sorted(self, where: Group) -> tuple[Group, Estimate]:
        """Order the joins, and add the cost of computing the keys and sorting by them."""
        where, estimate = self._in_order(where)
        effort = 2 + sum(size(key.expression) for key in self._order) / 10
        return where, estimate.then(Estimate(self.plan.context.statistics.cost_model.test * effort))

    @property
    @_memoised
    def _order(self) -> tuple[Ordering, ...]:
        always_bound = scope.certain(self.guarded)
        order = (each for key in self.plan.lowered.keys for each in _orderings(key, always_bound))
        return tuple(dict.fromkeys((*order, Ordering(self.plan.query.main))))

    @property
    @_memoised
    def _top_k_range(self) -> TopKRange | None:
        context, keys = self.plan.context, self.plan.lowered.keys
        return top_k_range(self._unordered, context.main, keys, context.statistics, context.layout)

    def _top_k(self, fraction: float) -> tuple[Select, Estimate]:
        assert self._top_k_range
        main, keys = self.plan.query.main, self.plan.lowered.keys
        where, estimate = self._sorted(self._top_k_range.first(fraction))
        if self._top_k_range.is_keyless:
            has_no_key = call(Op.EQUAL, self._order[0].expression, integer(0))
            return Select(main, where, order=self._order, having=has_no_key), estimate
        if len(keys) > 1:  # A resource's further keys may come from its matches outside the range.
            given, *rest = self.table(self._key_variables, on_page=True).where.patterns
            if given != BoundParameter(main):
                return self.prequery(), self.estimate
            where = Group((Subquery(where, (main,)), *rest))
        return Select(main, where, order=self._order), estimate

    def _context_for(self, read: Iterable[Variable]) -> PassContext:
        return replace(self.plan.context, outputs=frozenset({self.plan.query.main, *read}))

    def _simplified(self, where: Group, read: Iterable[Variable]) -> Group:
        passes = tuple(each for each in self.plan.optimisations if each is not order_joins)
        return run_passes(passes, Stage("guarded", where), self._context_for(read))[-1].where

    def _in_order(self, where: Group) -> tuple[Group, Estimate]:
        if order_joins not in self.plan.optimisations:
            return where, Estimate()
        context = self.plan.context
        return JoinOrderSearch(context.statistics, context.layout).whole(where)[:2]


def main_query(compiler: Compiler, access: Access, *, with_history: bool) -> Construct:
    """Build the query that fetches all that is needed to present the nodes that matched."""
    described = compiler.layout.main_query(with_history)
    if isinstance(described, Construct):
        return described
    plan = compiler.compile(described, access)
    matches = PreparedQuery(plan).matches()
    assert matches
    return Construct(plan.lowered.result_shape.template, matches.where)


def _orderings(key: SortKey, always_bound: frozenset[Variable]) -> list[Ordering]:
    """Sort a resource by the least key among its matches, or by the greatest when descending."""
    extreme = Op.MAX if key.descending else Op.MIN
    value: Expression = key.expression
    missing = sorted(mentioned(value) - always_bound)
    if key.condition:
        value = call(Op.IF, key.condition, value, key.sentinel)
    if missing or key.condition:
        value = call(Op.COALESCE, value, key.sentinel)
    has_key = (call(Op.IF, call(Op.BOUND, v), integer(1), integer(0)) for v in missing[:1])
    aggregates = (*(call(Op.MAX, each) for each in has_key), call(extreme, value))
    return [Ordering(aggregate, key.descending) for aggregate in aggregates]
