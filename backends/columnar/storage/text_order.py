"""The order of the segment's terms by their texts, so that sorting needs no strings."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Protocol, Self

import numpy as np

from backends.columnar.arrays import Flags, Ids, Integers, run_starts

_BATCH = 20_000
"""How many texts are placed at a time, which bounds the stored texts that are decoded."""


class Texts(Protocol):
    """The texts of the terms with the ids from zero on, in UTF-8."""

    @property
    def end(self) -> int: ...

    def texts(self, ids: Ids, /) -> list[bytes]: ...

    def text_at(self, id_: int, /) -> bytes: ...


@dataclass(frozen=True, eq=False)
class TextOrder:
    """Texts compare by code point, which is also the order of their UTF-8 bytes."""

    terms: Texts
    ids: Ids
    """The ids in the order of their texts."""
    ranks: Ids
    """For each id, the first position in `ids` that has its text."""

    def extended(self, terms: Texts) -> Self:
        """Merge in the further terms of a sequence that begins with the present ones."""
        texts = terms.texts(np.arange(len(self.ids), terms.end, dtype=np.int32))
        order = np.array(sorted(range(len(texts)), key=texts.__getitem__), np.int32)
        texts = [texts[position] for position in order.tolist()]
        positions, is_repeat = self._locate(texts)
        is_repeat[1:] |= np.fromiter((one == other for one, other in pairwise(texts)), np.bool_)
        ids = np.insert(self.ids, positions, order + len(self.ids))
        is_first = np.insert(run_starts(self.ranks[self.ids]), positions, ~is_repeat)
        ranks = np.empty(len(ids), np.int32)
        ranks[ids] = np.maximum.accumulate(np.arange(len(ids), dtype=np.int32) * is_first)
        return type(self)(terms, ids, ranks)

    def keys(self, ids: Ids) -> Integers:
        """Return sort keys for some of the segment's terms."""
        return self.ranks.take(ids).astype(np.int64) << 32

    def keys_of_texts(self, texts: Sequence[bytes]) -> Integers:
        """Return sort keys for any texts. They compare with each other and with `keys`."""
        ordered = sorted(set(texts))
        positions, is_stored = self._locate(ordered)
        between = ((positions - 1) << 32) + np.arange(1, len(ordered) + 1)
        keys = np.where(is_stored, self.keys(self.ids.take(positions - 1)), between)
        return np.fromiter(map(dict(zip(ordered, keys.tolist(), strict=True)).get, texts), np.int64)

    def _locate(self, ordered: list[bytes]) -> tuple[Integers, Flags]:
        """For sorted texts, count the stored texts up to each, and flag those that are stored."""
        positions, is_stored = np.zeros(len(ordered), np.int64), np.zeros(len(ordered), np.bool_)

        def search(first: int, last: int, low: int, high: int) -> list[tuple[int, int, int, int]]:
            """Place some texts from `first` to `last`, which all fall between `low` and `high`.

            Return the searches that remain. A closure that called itself would be a reference
            cycle, and keep a replaced segment on the disk until the next garbage collection.
            """
            if high - low <= 16 * (last - first):
                stored = self.terms.texts(self.ids[max(low - 1, 0) : high])
                counts = [bisect_right(stored, text) for text in ordered[first:last]]
                positions[first:last] = np.add(counts, max(low - 1, 0))
                own = zip(counts, ordered[first:last], strict=True)
                is_stored[first:last] = [n > 0 and stored[n - 1] == text for n, text in own]
                return []
            middle = (first + last) // 2
            count = bisect_right(range(high), ordered[middle], low, key=self._text_at)
            positions[middle] = count
            is_stored[middle] = count > 0 and self._text_at(count - 1) == ordered[middle]
            halves = (first, middle, low, count), (middle + 1, last, count, high)
            return [half for half in halves if half[0] < half[1]]

        for first in range(0, len(ordered) if len(self.ids) else 0, _BATCH):
            last = min(first + _BATCH, len(ordered))
            high = bisect_right(range(len(self.ids)), ordered[last - 1], key=self._text_at)
            pending = [(first, last, int(positions[first - 1]) if first else 0, high)]
            while pending:
                pending += search(*pending.pop())
        return positions, is_stored

    def _text_at(self, position: int) -> bytes:
        return self.terms.text_at(self.ids.data[position])
