"""Searches a directed graph breadth first, for many origins at a time."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from backends.columnar.arrays import (
    NO_IDS,
    Ids,
    Integers,
    distinct,
    equal_ranges,
    expand_in_batches,
    is_member,
    sorted_with_positions,
)
from backends.columnar.budget import Budget
from backends.columnar.relation import BATCH_ROWS

PAIR_BYTES = 32
DEEP_LEVELS = 16
"""A search with more levels than this is probably following a chain, such as an RDF list."""
_FIRST_STARTS = 64
_NARROW_EDGES, _LOOKAHEAD_EDGES = 32, 500


class SeenKeys:
    """A growing set of keys, as a few sorted runs, so that a long search stays linear."""

    def __init__(self) -> None:
        self._runs: list[Integers] = []
        self.size = 0

    def add(self, keys: Integers) -> Integers:
        """Add distinct sorted keys, and return the positions of those that are new."""
        new: Integers = np.arange(len(keys))
        for run in self._runs:
            new = new[~is_member(keys[new], run)]
        run, self.size = keys[new], self.size + len(new)
        while self._runs and len(self._runs[-1]) <= 4 * len(run):
            run = np.sort(np.concatenate((self._runs.pop(), run)))
        self._runs.append(run)
        return new


class Digraph(NamedTuple):
    """Edges between densely numbered nodes, sorted by their sources."""

    sources: Ids
    targets: Ids
    target_count: int

    @classmethod
    def of(cls, sources: Ids, targets: Ids) -> "Digraph":
        ordered, order = sorted_with_positions(sources)
        return cls(ordered, targets.take(order), len(distinct(targets)))

    def reachable(
        self, origins: Ids, is_repeated: bool, budget: Budget
    ) -> Iterator[tuple[Ids, Ids]]:
        """Pair each origin with the nodes that it reaches, for as many at once as fill a batch."""
        done, count = 0, _FIRST_STARTS
        while done < len(origins):
            some = origins[done : done + count]
            pairs = np.concatenate([NO_IDS, *self._levels(some, is_repeated, budget)])
            for start in range(0, len(pairs), BATCH_ROWS):
                batch = pairs[start : start + BATCH_ROWS]
                yield some.take(batch >> 32), batch.astype(np.int32)
            done += count
            count = max(min(8 * count, count * BATCH_ROWS // (len(pairs) + 1)), 1)

    def _levels(self, origins: Ids, is_repeated: bool, budget: Budget) -> Iterator[Integers]:
        """Yield the new pairs of each level, as an origin's position above a node's number."""
        seen, owners, nodes = SeenKeys(), np.arange(len(origins)), origins
        unreached = np.full(len(origins), self.target_count)
        depth = 0
        while len(nodes):
            found, depth = [owners[:0]], depth + 1
            for pairs in self._successors(owners, nodes, is_repeated and depth > DEEP_LEVELS):
                budget.check()
                found.append(pairs[seen.add(pairs)])
                budget.require(PAIR_BYTES * seen.size)
            yield (new := np.concatenate(found))
            # In a dense cycle an origin soon reaches all nodes, and further steps add nothing.
            np.subtract.at(unreached, new >> 32, 1)
            new = new[unreached.take(new >> 32) > 0] if is_repeated else new[:0]
            owners, nodes = new >> 32, new.astype(np.int32)

    def _successors(self, owners: Integers, nodes: Ids, is_deep: bool) -> Iterator[Integers]:
        """Yield the pairs of the next level, and along a chain those of further levels too."""
        starts, counts = equal_ranges(self.sources, nodes)
        if (total := int(counts.sum())) <= _NARROW_EDGES and is_deep:
            yield self._lookahead((owners << 32 | nodes).tolist())
            return
        for each, edges in expand_in_batches(starts, counts, total, BATCH_ROWS):
            yield distinct(owners[each] << 32 | self.targets.take(edges))

    def _lookahead(self, queue: list[int]) -> Integers:
        """Follow edges one by one. For a narrow level, that beats the fixed cost of numpy."""
        sources, targets, found = self.sources.data, self.targets.data, set[int]()
        edges_left = _NARROW_EDGES + _LOOKAHEAD_EDGES
        for pair in queue:
            node = pair & 0xFFFFFFFF
            start, end = bisect_left(sources, node), bisect_right(sources, node)
            if (edges_left := edges_left - (end - start)) < 0:
                break
            new = {pair - node + target for target in targets[start:end]} - found
            found |= new
            queue += new
        return np.array(sorted(found), np.int64)
