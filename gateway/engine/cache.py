"""The engine's bounded caches. Only the event loop's thread may use them."""

import math
import time
from collections import OrderedDict
from collections.abc import Callable, Hashable
from dataclasses import replace
from typing import Generic, NamedTuple, TypeVar

from gateway.config import Caches
from rewriter.algebra.tree import Query
from rewriter.algebra.walk import size
from schemas.access import Access
from schemas.terms import Iri

T = TypeVar("T")


class Cache(Generic[T]):
    """A least-recently-used cache whose entries weigh at most `capacity` together."""

    def __init__(self, capacity: int) -> None:
        self.capacity, self._weight = capacity, 0
        self._entries: OrderedDict[Hashable, tuple[T, int]] = OrderedDict()

    def get(self, key: Hashable) -> T | None:
        if not self._entries or (entry := self._entries.get(key)) is None:  # Keys hash slowly.
            return None
        self._entries.move_to_end(key)
        return entry[0]

    def put(self, key: Hashable, value: T, weight: int) -> None:
        self.drop(key)
        if weight <= self.capacity:
            self._entries[key] = value, weight
            self._weight += weight
        while self._weight > self.capacity:
            self.drop(next(iter(self._entries)))

    def drop(self, key: Hashable) -> None:
        if self._entries and (entry := self._entries.pop(key, None)):
            self._weight -= entry[1]


class CachedMatches(NamedTuple):
    first: list[Iri]
    """A prefix of the sorted main resources, or all of them."""
    total: int | None
    found_at: float

    def covers(self, end: int) -> bool:
        """Tell whether the first `end` matches are known, or all that there are."""
        return len(self.first) >= end or len(self.first) == self.total


class ResultCache:
    """The main resources of recent queries. A write outdates them, and so may their age."""

    def __init__(
        self, settings: Caches, last_write: Callable[[], float], *, owns_store: bool
    ) -> None:
        self._cache, self._last_write = Cache[CachedMatches](settings.matches), last_write
        self._seconds = math.inf if owns_store else settings.max_age_seconds
        self.max_matches = settings.matches // 2

    def get(self, key: Hashable) -> CachedMatches | None:
        found = self._cache.get(key)
        is_fresh = found and found.found_at > max(time.time() - self._seconds, self._last_write())
        return found if is_fresh else None

    def put(self, key: Hashable, matches: CachedMatches, key_size: int) -> None:
        if matches.found_at > self._last_write():  # Otherwise it might replace a fresh entry.
            self._cache.put(key, matches, len(matches.first) + key_size)

    def drop(self, key: Hashable) -> None:
        self._cache.drop(key)


def cache_key(query: Query, access: Access) -> Hashable:
    """Make the key that all pages of a query share. The terms as written decide its schema."""
    return replace(query, page=0), frozenset(query.mentions), tuple(query.prefixes.items()), access


def key_size(query: Query) -> int:
    """Estimate the size of a cache key, counted in IRIs."""
    return 100 + 3 * size(query.where)
