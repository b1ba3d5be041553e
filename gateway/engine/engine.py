"""The long-lived parts of query processing: the store, the compiler and their caches."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property, partial

from backends.protocol import Backend, ExecutionContext
from backends.statistics.sampling import SMALL
from gateway.config import Caches, Limits
from gateway.engine.cache import Cache, ResultCache, cache_key
from gateway.runtime.monitoring.tracing import current_trace, stage
from gateway.runtime.threads import run_estimated
from rewriter.algebra.sparql import SparqlQuery
from rewriter.algebra.store_queries import Construct, Table
from rewriter.algebra.tree import Query, Triple, Variable, group
from rewriter.algebra.walk import size
from rewriter.compiler import Compiler
from rewriter.generic_plans import parameterise
from rewriter.layouts import Layout
from rewriter.optimizer.prepared import PreparedQuery, main_query
from rewriter.optimizer.statistics import Statistics
from rewriter.passes import OPTIMISATIONS, REQUIRED, Pass
from rewriter.passes.order_joins import order_joins
from rewriter.plan import Plan
from rewriter.syntax import parser
from schemas.access import Access
from schemas.terms import Term

# A cached plan weighs one more for each so many nodes, so that large ones cannot fill the memory.
_USUAL_SIZE = 400
_MICROSECONDS_PER_CHARACTER, _MICROSECONDS_PER_NODE = 1, 40


@dataclass(frozen=True)
class Engine:
    _backend: Backend
    """Only this package uses it. `privileged` is the one way to it without the guards."""
    layout: Layout
    limits: Limits
    prefixes: Mapping[str, str] = field(default_factory=dict)
    """The prefixes that a query need not declare."""
    optimisations: tuple[Pass, ...] = OPTIMISATIONS
    statistics: Statistics | None = None
    caches: Caches = field(default_factory=Caches)
    last_write: Callable[[], float] = lambda: 0
    """Gives the time at which gravgate itself last changed the store."""
    advertises_sparql: bool = True
    """Whether an error in Gravsearch may point to /sparql."""

    @cached_property
    def compiler(self) -> Compiler:
        backend = self._backend
        optimisations, required = (
            tuple(each for each in passes if each not in backend.disabled_passes)
            for passes in (self.optimisations, REQUIRED)
        )
        statistics = self.statistics or Statistics(self.layout, backend.cost_model)
        return Compiler(self.layout, backend.passes, optimisations, statistics, required)

    @property
    def needs_statistics(self) -> bool:
        """Whether the compiler orders the joins. The columnar store does that itself."""
        return order_joins in self.compiler.optimisations

    @property
    def owns_store(self) -> bool:
        """Whether nothing but gravgate can change the store."""
        return self._backend.is_exclusively_owned

    @property
    def answers_sparql(self) -> bool:
        """Whether the store can run any query on just what a caller may see."""
        return hasattr(self._backend, "sparql")

    @cached_property
    def results(self) -> ResultCache:
        return ResultCache(self.caches, self.last_write, owns_store=self.owns_store)

    @cached_property
    def facets(self) -> Cache[Mapping[Term, int]]:
        """Cached counts are never checked again, so none are kept where others can write."""
        return Cache(self.caches.matches if self.owns_store else 0)

    @cached_property
    def _queries(self) -> Cache[Query]:
        return Cache(self.caches.plans)

    @cached_property
    def _prepared(self) -> Cache[PreparedQuery]:
        return Cache(self.caches.plans)

    @cached_property
    def _generic_plans(self) -> Cache[Plan]:
        return Cache(self.caches.plans)

    @cached_property
    def _main_queries(self) -> Cache[Construct]:
        return Cache(self.caches.plans)

    async def has_small_store(self) -> bool:
        """Tell whether the store has so few statements that any query on it is quick."""
        if self.needs_statistics:
            return self.statistics is None
        s, p, o = map(Variable, "spo")
        some = Table((p,), group(Triple(s, p, o)), is_distinct=False, limit=SMALL)
        execution = ExecutionContext.with_timeout(self.limits.timeout_seconds)
        return len(await self._backend.table(some, execution)) < SMALL

    async def parse(self, text: str) -> Query:
        current_trace().query = text
        if (query := self._queries.get(text)) is None:
            with stage("parse"):
                cost, limits = len(text) * _MICROSECONDS_PER_CHARACTER, self.limits.for_queries
                parse = partial(parser.parse, suggests_sparql=self.advertises_sparql)
                query = await run_estimated(cost, parse, text, limits, self.prefixes)
            self._queries.put(text, query, 1 + len(text) // 2000)
        return query

    async def parse_sparql(self, text: str, base: str = "") -> SparqlQuery:
        """Parse any SPARQL 1.1 query. Its relative IRIs resolve against `base`."""
        current_trace().query = text
        cost, limits = len(text) * _MICROSECONDS_PER_CHARACTER, self.limits.for_queries
        with stage("parse"):
            return await run_estimated(cost, parser.parse_sparql, text, limits, self.prefixes, base)

    async def prepare(self, query: Query, access: Access) -> PreparedQuery:
        """Compile a query for a caller. All its pages share the result."""
        if not self.caches.plans:
            with stage("plan"):
                plan = await run_estimated(_cost(query), self.compiler.compile, query, access)
            return PreparedQuery(plan)
        if (prepared := self._prepared.get(key := cache_key(query, access))) is None:
            with stage("plan"):
                prepared = PreparedQuery(await self._compile(query, access))
            self._prepared.put(key, prepared, _weight(prepared.plan))
        return prepared

    async def _compile(self, query: Query, access: Access) -> Plan:
        """Compile a query, or bind its constants in the plan of one that differs only in those."""
        cost = _cost(query)
        parameterised = await run_estimated(cost / 10, parameterise, query, self.layout)
        if parameterised is None:
            return await run_estimated(cost, self.compiler.compile, query, access)
        known = self._generic_plans.get(key := cache_key(parameterised.generic, access))
        plan, generic = await run_estimated(
            cost / 10 if known else cost, parameterised.compile, self.compiler, access, known
        )
        if generic and not known:
            self._generic_plans.put(key, generic, _weight(generic))
        return plan

    def main_query(self, access: Access, *, with_history: bool) -> Construct:
        if (query := self._main_queries.get(key := (access, with_history))) is None:
            with stage("plan"):
                query = main_query(self.compiler, access, with_history=with_history)
            self._main_queries.put(key, query, 1)
        return query


def _cost(query: Query) -> float:
    return (size(query.where) + len(query.template)) * _MICROSECONDS_PER_NODE


def _weight(plan: Plan) -> int:
    return 1 + size(plan.required[-1].where) // _USUAL_SIZE
