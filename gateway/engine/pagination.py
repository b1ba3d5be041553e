"""Finds a range of a query's main resources, in order, and counts them all.

It chooses between a top-k query and the whole prequery, and decides what to cache.
`QuerySession.main_resources` decides when a cached page is used.
"""

import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeVar

from backends.protocol import Backend, ExecutionContext, result_mismatch
from gateway.engine.cache import CachedMatches, ResultCache, key_size
from gateway.runtime.monitoring.tracing import stage
from gateway.runtime.threads import run_estimated
from rewriter.algebra.store_queries import Select
from rewriter.algebra.tree import HasWords
from rewriter.algebra.walk import contains, size
from rewriter.optimizer.prepared import PreparedQuery
from rewriter.passes.order_joins import order_joins
from schemas.terms import Iri, Literal

T = TypeVar("T")

COSTLY = 40_000
"""A prequery with a lower estimate, in microseconds, is simply run again for each page."""
_READ_AHEAD = 4  # Fetch this many times as far as the page's end.
_COUNTED_BY_LISTING = 500
"""The embedded store lists this many matches in less time than a second query takes to count."""
_MICROSECONDS_PER_NODE = 5
_TRIES = 4  # The most top-k queries to try before the whole prequery.
_NARROWEST, _WIDEST = 2**-7, 2**-1
"""The bounds on the share of all matches that a top-k query is made for."""


async def optimised(query: PreparedQuery, derive: Callable[[], T]) -> T:
    """Derive a store query, and count the time as planning. A search for a join order is long."""
    with stage("plan"):
        searches = order_joins in query.plan.optimisations
        cost = math.inf if searches else size(query.guarded) * _MICROSECONDS_PER_NODE
        return await run_estimated(cost, derive)


@dataclass(frozen=True)
class Paginator:
    query: PreparedQuery
    backend: Backend
    execution: ExecutionContext
    cache: ResultCache
    key: Hashable

    def cached(self, start: int, end: int) -> list[Iri] | None:
        known = self.cache.get(self.key)
        return known.first[start:end] if known and known.covers(end) else None

    def cached_total(self) -> int | None:
        known = self.cache.get(self.key)
        return known.total if known else None

    def invalidate(self) -> None:
        self.cache.drop(self.key)

    async def between(self, start: int, end: int) -> list[Iri]:
        """Fetch a range. Whoever asks for a later page will likely want the next, so read ahead."""
        whole = await optimised(self.query, self.query.prequery)
        if not self._is_worth_caching or end > self.cache.max_matches:
            found = await self._top_k(start, end, end, _TRIES)
            return found or await self._iris(replace(whole, offset=start, limit=end - start))
        needed = end * _READ_AHEAD if start else end
        most = max(self.cache.max_matches, needed) if start else end * _READ_AHEAD
        found = await self._top_k(0, needed, most, _TRIES)
        first = found or await self._iris(replace(whole, limit=most))
        self._keep(first, None if found or len(first) == most else len(first))
        return first[start:end]

    async def with_total(self, start: int, end: int) -> tuple[list[Iri], int]:
        """Fetch a range and the number of all matches, in at most two store queries."""
        whole = await optimised(self.query, self.query.prequery)
        is_cached = self._is_worth_caching and end < self.cache.max_matches
        if not (start and is_cached) and self._is_costly and self.backend.supports_top_k:
            if found := await self._top_k(start, end, end, tries=1):
                if is_cached:
                    self._keep(found, None)
                return found, await self.count()
            is_cached = True  # One query is left, so it has to fetch all matches.
        if is_cached:
            every = await self.all()
            return every[start:end], len(every)
        most = max(end - start + 1, _COUNTED_BY_LISTING if self.backend.is_exclusively_owned else 0)
        found = await self._iris(replace(whole, offset=start, limit=most))
        is_last = len(found) < most and bool(found or not start)
        return found[: end - start], start + len(found) if is_last else await self.count()

    async def all(self) -> list[Iri]:
        found = await self._iris(await optimised(self.query, self.query.prequery))
        if self._is_worth_caching:
            self._keep(found[: self.cache.max_matches], len(found))
        return found

    async def count(self) -> int:
        known = self.cache.get(self.key)
        if known and known.total is not None:
            return known.total
        query = await optimised(self.query, self.query.count)
        with stage("count"):
            (number,) = await self.backend.select(query, self.execution)
        assert isinstance(number, Literal)
        if self.backend.is_exclusively_owned or await optimised(
            self.query, lambda: self._is_worth_caching
        ):
            self._keep(known.first if known else [], int(number.text), known)
        return int(number.text)

    @property
    def _is_costly(self) -> bool:
        return self.query.plan.context.statistics.is_measured and self.query.estimate.cost > COSTLY

    @property
    def _is_worth_caching(self) -> bool:
        """Where others can write, a cached result can go stale, so it must save real work."""
        plan = self.query.plan
        searches = plan.context.statistics.is_measured and contains(plan.lowered.where, HasWords)
        return self.backend.is_exclusively_owned or searches or self._is_costly

    def _keep(
        self, first: list[Iri], total: int | None, earlier: CachedMatches | None = None
    ) -> None:
        """Cache the matches, unless they are only a prefix of what is cached already.

        They date from the request's start, when it may have taken a snapshot, or from an
        `earlier` entry that they build on.
        """
        found_at = min(self.execution.began, earlier.found_at if earlier else math.inf)
        matches = CachedMatches(first, total, found_at)
        known = self.cache.get(self.key)
        if known and matches.total is None and known.first[: len(matches.first)] == matches.first:
            return
        if known and self.backend.is_exclusively_owned and matches.total is None:
            matches = matches._replace(total=known.total)
        self.cache.put(self.key, matches, key_size(self.query.plan.query))

    async def _top_k(self, start: int, needed: int, most: int, tries: int) -> list[Iri]:
        """Fetch from `start` to between `needed` and `most`, by ever wider top-k queries.

        The result is empty if none of them is cheap enough and reaches that far.
        """
        whole = self.query.estimate
        share = (2 if tries > 1 else 4) * needed / max(whole.rows, 1)
        for _ in range(tries if self._is_costly and self.backend.supports_top_k else 0):
            share = 2.0 ** (math.ceil(2 * math.log2(max(share, _NARROWEST))) / 2)
            top = (
                await optimised(self.query, partial(self.query.top_k, share))
                if share <= _WIDEST
                else None
            )
            if top is None or top[1].cost > 0.7 * whole.cost:
                break
            found = await self._iris(replace(top[0], offset=start, limit=most - start))
            if start + len(found) >= needed:
                return found
            share *= max(2 * needed / (start + len(found)), 2) if found else 4
        return []

    async def _iris(self, query: Select) -> list[Iri]:
        with stage("prequery"):
            terms = await self.backend.select(query, self.execution)
        if any(isinstance(term, Literal) for term in terms):
            raise result_mismatch()
        return [term for term in terms if isinstance(term, Iri)]
