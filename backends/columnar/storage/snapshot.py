"""A snapshot is the store's content after some change: the segment with the delta over it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from backends.columnar.arrays import (
    Flags,
    Ids,
    Integers,
    distinct,
    expand,
    is_member,
    row_keys,
    run_starts,
)
from backends.columnar.storage.dictionary import Dictionary
from backends.columnar.storage.statements import GRAPH, SUBJECT, Layer, Quads, StatementIndex
from backends.columnar.storage.terms import TermBlock
from backends.columnar.storage.text_index import TextIndex, system_predicates
from backends.columnar.storage.text_order import TextOrder
from backends.columnar.storage.tiers import tail_to_merge

_HISTORY = 20_000
"""How many changed statements a snapshot remembers, for what is derived from earlier ones."""


class EncodedChange(NamedTuple):
    """One save, in ids. The removals come first."""

    terms: TermBlock
    """The terms that it adds to the dictionary."""
    removed: Quads
    added: Quads


class _Touched(NamedTuple):
    since: int
    quads: Quads


@dataclass(frozen=True, eq=False)
class StoreSnapshot:
    folder: Path
    """The generation that it is of."""
    dictionary: Dictionary
    order: TextOrder
    texts: TextIndex
    layers: tuple[Layer, ...]
    """The segment's statements and then the delta's. No triple is live in two of them."""
    number: int = 0
    """How many of the delta's changes it includes."""
    delta_size: int = 0
    """How many statements those changes add or remove."""
    history: tuple[_Touched, ...] = ()
    is_sealed: bool = False
    """Whether its layers skip hidden rows. The sizes of their ranges must then decide no order."""

    def __len__(self) -> int:
        return sum(map(len, self.layers))

    @property
    def generation(self) -> int:
        return int(self.folder.name.rpartition("-")[2])

    @property
    def version(self) -> tuple[int, int]:
        return self.generation, self.number

    def cardinality(self, predicates: Sequence[int] | None) -> tuple[int, int, int]:
        """Estimate the statements with some or all predicates, their subjects and their objects."""
        if predicates is None:
            return (size := len(self)), size // 8, size // 4
        statements = subjects = objects = 0
        for layer in self.layers:
            for start, end, of_subjects, of_objects in filter(
                None, map(layer.index.extents.get, predicates)
            ):
                statements += end - start
                subjects, objects = subjects + of_subjects, objects + of_objects
        return statements, subjects, objects

    def is_searchable(self, predicates: Sequence[int] | None) -> bool:
        """Tell whether the text index has every literal of some or all predicates."""
        unindexed = self._system_predicates
        return not unindexed if predicates is None else unindexed.isdisjoint(predicates)

    @cached_property
    def _system_predicates(self) -> frozenset[int]:
        every = distinct(np.concatenate([layer.index.predicates for layer in self.layers]))
        return frozenset(system_predicates(self.dictionary, every).tolist())

    def quads(self) -> Iterator[Quads]:
        for layer in self.layers:
            yield from layer.quads()

    def about(self, subjects: Ids) -> Quads:
        """Return the statements of some distinct subjects."""
        return Quads.concatenated([each.index.quads(_rows(each, subjects)) for each in self.layers])

    def touched_since(self, number: int) -> Quads | None:
        """Return the statements added or removed since a snapshot, or None if it is too old."""
        if not self.history or self.history[0].since > number:
            return None
        start = max(n for n, each in enumerate(self.history) if each.since <= number)
        return Quads.concatenated([each.quads for each in self.history[start:]])

    def after(self, changes: Sequence[EncodedChange]) -> "StoreSnapshot":
        """Apply changes. The work grows with them and the delta, and not with the segment."""
        dictionary = self.dictionary.extended(TermBlock.merged([each.terms for each in changes]))
        halves = [half for change in changes for half in (change.removed, change.added)]
        touched = Quads.concatenated(halves)
        is_added = np.repeat([False, True] * len(changes), [half.size for half in halves])
        layers, replaced = zip(*(_taken_out(each, touched) for each in self.layers), strict=True)
        earlier = Quads.concatenated(replaced)
        is_added = np.concatenate((np.ones(earlier.size, np.bool_), is_added))
        current = _net_effect(Quads.concatenated((earlier, touched)), is_added)
        start = tail_to_merge([*map(len, layers), current.size])
        merged = [quads for layer in layers[start:] for quads in layer.quads()]
        newest = Layer(StatementIndex.of(Quads.concatenated((*merged, current))))
        return replace(
            self,
            dictionary=dictionary,
            texts=self.texts.extended(dictionary, current),
            layers=(*layers[:start], newest) if len(newest) else layers[:start],
            number=self.number + len(changes),
            delta_size=self.delta_size + touched.size,
            history=_recent((*self.history, _Touched(self.number, touched))),
        )


def _rows(layer: Layer, subjects: Ids) -> Integers:
    starts, counts, index = layer.index.lookup(SUBJECT, subjects, None)
    assert index is not None
    rows = index.take(expand(starts, counts)[1])
    return rows if (live := layer.live(rows)) is None else rows[live]


def _taken_out(layer: Layer, touched: Quads) -> tuple[Layer, Quads]:
    """Remove the touched triples from a layer, and return them with all their graphs."""
    rows = _rows(layer, distinct(touched.subjects))
    if len(rows):
        stored = (layer.index.column(position, rows) for position in range(GRAPH))
        keys = row_keys([np.concatenate(pair) for pair in zip(stored, touched, strict=False)])
        rows = rows[is_member(keys[: len(rows)], np.sort(keys[len(rows) :]))]
    return layer.without(rows), layer.index.quads(rows)


def _net_effect(quads: Quads, is_added: Flags) -> Quads:
    """Keep the quads whose last mention adds them."""
    keys = row_keys(quads)[::-1]
    order = keys.argsort(kind="stable")
    last = quads.size - 1 - order[run_starts(keys[order])]
    return quads.take(last[is_added[last]])


def _recent(history: tuple[_Touched, ...]) -> tuple[_Touched, ...]:
    totals = np.cumsum([each.quads.size + 100 for each in reversed(history)])
    return history[len(history) - int(totals.searchsorted(_HISTORY)) :]
