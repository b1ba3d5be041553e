"""Finds a query's main resources in order, and remembers them for its later pages and its count."""

import math
import time
from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple, TypeVar

from backends.protocol import Backend, ExecutionContext, misfit
from gateway.config import Caches
from gateway.engine.cache import Cache
from gateway.runtime.monitoring.tracing import stage
from gateway.runtime.threads import run_cpu
from rewriter.algebra.tree import HasWords, Query
from rewriter.algebra.walk import contains, size
from rewriter.compiler import Plan
from rewriter.plan import Select
from schemas.access import Access
from schemas.terms import Iri, Literal

T = TypeVar("T")

COSTLY = 40_000
"""In the planner's microseconds. What costs less is just asked for, whole and afresh."""
_READ_AHEAD = _TRIES = 4
_NARROWEST, _WIDEST = 2**-7, 2**-1


class Matches(NamedTuple):
    first: list[Iri]
    """The beginning of the order, or all of it."""
    total: int | None
    found_at: float

    def reach(self, end: int) -> bool:
        return len(self.first) >= end or len(self.first) == self.total


class ResultCache:
    def __init__(
        self, settings: Caches, last_write: Callable[[], float], *, is_exclusively_owned: bool
    ) -> None:
        self._cache, self._last_write = Cache[Matches](settings.matches), last_write
        self._seconds = math.inf if is_exclusively_owned else settings.max_age_seconds
        self.longest = settings.matches // 2

    def get(self, key: Hashable) -> Matches | None:
        found = self._cache.get(key)
        is_fresh = found and found.found_at > max(time.time() - self._seconds, self._last_write())
        return found if is_fresh else None

    def put(self, key: Hashable, matches: Matches, key_size: int) -> None:
        self._cache.put(key, matches, len(matches.first) + key_size)

    def drop(self, key: Hashable) -> None:
        self._cache.drop(key)


def cache_key(query: Query, access: Access) -> Hashable:
    """What a query mentions tells its schema, and its prefixes go into the answer."""
    return replace(query, page=0), frozenset(query.mentions), tuple(query.prefixes.items()), access


def key_size(query: Query) -> int:
    """Of a cache's key, in IRIs."""
    return 100 + 3 * size(query.where)


async def planned(make: Callable[[], T]) -> T:
    """On a thread, beside the event loop."""
    with stage("plan"):
        return await run_cpu(make)


@dataclass(frozen=True)
class Paginator:
    plan: Plan
    backend: Backend
    execution: ExecutionContext
    memory: ResultCache
    key: Hashable

    def recalled(self, start: int, end: int) -> list[Iri] | None:
        known = self.memory.get(self.key)
        return known.first[start:end] if known and known.reach(end) else None

    def recalled_total(self) -> int | None:
        known = self.memory.get(self.key)
        return known.total if known else None

    def forget(self) -> None:
        self.memory.drop(self.key)

    async def between(self, start: int, end: int) -> list[Iri]:
        """Whoever asks for a later page is likely to ask for the next ones too."""
        began, whole = time.time(), await planned(self.plan.prequery)
        if not self._is_worth_keeping or end > self.memory.longest:
            found = await self._in_band(start, end, end, _TRIES)
            return found or await self._iris(replace(whole, offset=start, limit=end - start))
        needed = end * _READ_AHEAD if start else end
        most = max(self.memory.longest, needed) if start else end * _READ_AHEAD
        found = await self._in_band(0, needed, most, _TRIES)
        first = found or await self._iris(replace(whole, limit=most))
        self._keep(Matches(first, None if found or len(first) == most else len(first), began))
        return first[start:end]

    async def with_total(self, start: int, end: int) -> tuple[list[Iri], int]:
        began, whole = time.time(), await planned(self.plan.prequery)
        is_kept = self._is_worth_keeping and end < self.memory.longest
        if not (start and is_kept) and self.is_costly and self.backend.supports_top_k:
            if found := await self._in_band(start, end, end, tries=1):
                if is_kept:
                    self._keep(Matches(found, None, began))
                return found, await self.count()
            is_kept = True  # There is room for one more query only.
        if is_kept:
            every = await self.all()
            return every[start:end], len(every)
        found = await self._iris(replace(whole, offset=start, limit=end - start + 1))
        is_last = len(found) <= end - start and bool(found or not start)
        return found[: end - start], start + len(found) if is_last else await self.count()

    async def all(self) -> list[Iri]:
        began = time.time()
        found = await self._iris(await planned(self.plan.prequery))
        if self._is_worth_keeping:
            self._keep(Matches(found[: self.memory.longest], len(found), began))
        return found

    async def count(self) -> int:
        if (total := self.recalled_total()) is not None:
            return total
        known = self.memory.get(self.key)
        began, query = time.time(), await planned(self.plan.count)
        with stage("count"):
            (number,) = await self.backend.select(query, self.execution)
        assert isinstance(number, Literal)
        if self.backend.is_exclusively_owned or await planned(lambda: self._is_worth_keeping):
            known = known or Matches([], None, began)
            self._keep(known._replace(total=int(number.text)))
        return int(number.text)

    @property
    def is_costly(self) -> bool:
        return self.plan.context.statistics.is_measured and self.plan.estimate.cost > COSTLY

    @property
    def _is_worth_keeping(self) -> bool:
        """What may go stale must save real work."""
        is_measured = self.plan.context.statistics.is_measured
        searches = is_measured and contains(self.plan.lowered.where, HasWords)
        return self.backend.is_exclusively_owned or searches or self.is_costly

    def _keep(self, matches: Matches) -> None:
        """More of an order that is known already, or a change to it, which outdates the rest."""
        known = self.memory.get(self.key)
        if known and matches.total is None and known.first[: len(matches.first)] == matches.first:
            return
        if known and self.backend.is_exclusively_owned and matches.total is None:
            matches = matches._replace(total=known.total)
        self.memory.put(self.key, matches, key_size(self.plan.query))

    async def _in_band(self, start: int, needed: int, most: int, tries: int) -> list[Iri]:
        """From `start`, up to `needed` at least and `most` at most. Nothing if no band has that."""
        share = (2 if tries > 1 else 4) * needed / max(self.plan.estimate.rows, 1)
        for _ in range(tries if self.is_costly and self.backend.supports_top_k else 0):
            share = 2.0 ** (math.ceil(2 * math.log2(max(share, _NARROWEST))) / 2)
            band = await planned(partial(self.plan.beginning, share)) if share <= _WIDEST else None
            if band is None or band[1].cost > 0.7 * self.plan.estimate.cost:
                break
            found = await self._iris(replace(band[0], offset=start, limit=most - start))
            if start + len(found) >= needed:
                return found
            share *= max(2 * needed / (start + len(found)), 2) if found else 4
        return []

    async def _iris(self, query: Select) -> list[Iri]:
        with stage("prequery"):
            terms = await self.backend.select(query, self.execution)
        if any(isinstance(term, Literal) for term in terms):
            raise misfit()
        return [term for term in terms if isinstance(term, Iri)]
