"""A snapshot without its hidden rows. A row mask keeps what has been learnt about each row."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from backends.columnar.arrays import Flags, Integers, are_all, distinct, run_starts
from backends.columnar.execution.masks import HIDDEN, UNKNOWN, VISIBLE, Mask
from backends.columnar.storage.snapshot import StoreSnapshot
from backends.columnar.storage.statements import Layer, StatementIndex
from schemas.checkpoints import checkpoint

RowTest: TypeAlias = Callable[[StatementIndex, Integers], Flags]
"""Tells for some rows of an index whether the caller may see them."""

_SECONDS_PER_ROW = 3e-8
_CHUNK = 1 << 18
_ANY_PREDICATE = 8 << 24, 1 << 24, 2 << 24
"""The sizes that are assumed for an open predicate, since to count them takes a whole pass."""


class RowMasks:
    """What is known of one snapshot for one kind of caller."""

    def __init__(self, snapshot: StoreSnapshot) -> None:
        self.masks: list[Mask] = [np.zeros(len(each.index), np.int8) for each in snapshot.layers]
        self.cardinalities: dict[int, tuple[int, int, int]] = {}
        self.reached: Flags | None = None
        """For each term, whether it is no blank node or else has a visible path to it."""


@dataclass(frozen=True, eq=False, kw_only=True)
class SealedLayer(Layer):
    mask: Mask
    test: RowTest

    def live(self, rows: Integers) -> Integers | None:
        if not are_all(states := self.mask.take(rows)):
            unknown = distinct(rows[states == UNKNOWN])
            kept = unknown if (live := super().live(unknown)) is None else unknown[live]
            found = np.full(len(unknown), HIDDEN, np.int8)
            found[unknown.searchsorted(kept[self.test(self.index, kept)])] = VISIBLE
            self.mask[unknown] = found
            states = self.mask.take(rows)
        return None if are_all(is_visible := states == VISIBLE) else is_visible.nonzero()[0]


@dataclass(frozen=True, eq=False, kw_only=True)
class SealedSnapshot(StoreSnapshot):
    """Its sizes count only visible rows, so that the order of joins reveals nothing."""

    whole: StoreSnapshot
    known: RowMasks

    @classmethod
    def of(cls, whole: StoreSnapshot, known: RowMasks, test: RowTest) -> "SealedSnapshot":
        layers = tuple(
            SealedLayer(layer.index, layer.tombstones, mask=mask, test=test)
            for layer, mask in zip(whole.layers, known.masks, strict=True)
        )
        parts = whole.folder, whole.dictionary, whole.order, whole.texts
        return cls(*parts, layers, whole.number, is_sealed=True, whole=whole, known=known)

    def cardinality(self, predicates: Sequence[int] | None) -> tuple[int, int, int]:
        if predicates is None:
            return _ANY_PREDICATE
        statements, subjects, objects = zip((0, 0, 0), *map(self._counted, predicates), strict=True)
        return sum(statements), sum(subjects), sum(objects)

    def is_searchable(self, predicates: Sequence[int] | None) -> bool:
        return self.whole.is_searchable(predicates)

    def _counted(self, predicate: int) -> tuple[int, int, int]:
        if (known := self.known.cardinalities.get(predicate)) is not None:
            return known
        layers = [layer for layer in self.layers if predicate in layer.index.extents]
        if not layers:
            return 0, 0, 0
        subjects, objects = [], []
        for layer in layers:
            start, end, _, _ = layer.index.extents[predicate]
            checkpoint((end - start) * _SECONDS_PER_ROW)
            for first in range(start, end, _CHUNK):
                rows = np.arange(first, min(first + _CHUNK, end))
                rows = rows if (live := layer.live(rows)) is None else rows[live]
                subjects.append(layer.index.subjects.take(rows))
                objects.append(layer.index.objects.take(rows))
        columns = [np.sort(np.concatenate(parts)) for parts in (subjects, objects)]
        one, other = (int(np.count_nonzero(run_starts(column))) for column in columns)
        found = self.known.cardinalities[predicate] = len(columns[0]), one, other
        return found
