"""The engine's lasting parts: the store, the compiler, and what they have worked out so far."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

from backends.protocol import Backend, ExecutionContext
from gateway.config import Caches, Limits
from gateway.engine.cache import Cache
from gateway.engine.pagination import ResultCache, cache_key
from gateway.engine.session import Page, QuerySession
from gateway.runtime.monitoring.tracing import current_trace, stage
from gateway.runtime.threads import run_cpu
from rewriter.algebra.tree import Query
from rewriter.algebra.walk import size
from rewriter.compiler import Compiler, Plan, main_query
from rewriter.layouts import Layout
from rewriter.optimizer.statistics import Statistics
from rewriter.passes import OPTIMISATIONS, Pass
from rewriter.plan import Construct
from rewriter.syntax.parser import parse
from schemas.access import Access
from schemas.terms import Term

# A cached plan counts as one for each so many nodes, so that large ones cannot fill the memory.
_USUAL_SIZE = 400


@dataclass(frozen=True)
class Engine:
    backend: Backend
    layout: Layout
    limits: Limits
    prefixes: Mapping[str, str] = field(default_factory=dict)
    """Those that a query need not declare."""
    optimisations: tuple[Pass, ...] = OPTIMISATIONS
    statistics: Statistics | None = None
    caches: Caches = field(default_factory=Caches)
    last_write: Callable[[], float] = lambda: 0
    """When gravgate itself last changed the store."""

    @cached_property
    def compiler(self) -> Compiler:
        safe = tuple(
            each for each in self.optimisations if each not in self.backend.disabled_passes
        )
        return Compiler(self.layout, self.backend.passes, safe, self.statistics or self.guesses)

    @property
    def guesses(self) -> Statistics:
        return Statistics(self.layout, self.backend.cost_model)

    @cached_property
    def memory(self) -> ResultCache:
        return ResultCache(
            self.caches, self.last_write, is_exclusively_owned=self.backend.is_exclusively_owned
        )

    @cached_property
    def tallies(self) -> Cache[Mapping[Term, int]]:
        """Only of a store that cannot change unseen, since a facet is not checked again."""
        return Cache(self.caches.matches if self.backend.is_exclusively_owned else 0)

    @cached_property
    def _queries(self) -> Cache[Query]:
        return Cache(self.caches.plans)

    @cached_property
    def _plans(self) -> Cache[Plan]:
        return Cache(self.caches.plans)

    @cached_property
    def _main_queries(self) -> Cache[Construct]:
        return Cache(self.caches.plans)

    async def parse(self, text: str) -> Query:
        current_trace().query = text
        if (query := self._queries.get(text)) is None:
            with stage("parse"):
                query = await run_cpu(parse, text, self.limits.for_queries, self.prefixes)
            self._queries.put(text, query, 1 + len(text) // 2000)
        return query

    async def plan(self, query: Query, access: Access) -> Plan:
        """The same one for every page."""
        if (plan := self._plans.get(key := cache_key(query, access))) is None:
            with stage("plan"):
                plan = await run_cpu(self.compiler.compile, query, access)
            self._plans.put(key, plan, 1 + size(plan.required[-1].where) // _USUAL_SIZE)
        return plan

    def main_query(self, access: Access, *, with_history: bool) -> Construct:
        if (query := self._main_queries.get(key := (access, with_history))) is None:
            with stage("plan"):
                query = main_query(self.compiler, access, with_history=with_history)
            self._main_queries.put(key, query, 1)
        return query

    def session(self, access: Access, seconds: float | None = None) -> QuerySession:
        return QuerySession(
            self, access, ExecutionContext.with_timeout(seconds or self.limits.timeout_seconds)
        )

    async def page(self, query: Query, access: Access, size: int | None = None) -> Page:
        return await self.session(access).page(query, size or self.limits.page_size)

    async def count(self, query: Query, access: Access) -> int:
        return await self.session(access).count(query)
