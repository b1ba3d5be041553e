"""A run of statements in sorted columns, with the indexes that find its rows.

Each triple is one row, however many graphs hold it. The rows are sorted by predicate, subject and
object. Three indexes list row numbers: by predicate and object, by subject, and by object.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from backends.columnar.arrays import (
    ALL,
    NO_IDS,
    Flags,
    Ids,
    Integers,
    Selection,
    equal_ranges,
    expand,
    factorize,
    is_member,
    row_keys,
    run_starts,
    selected,
    sorted_with_positions,
)

SUBJECT, PREDICATE, OBJECT, GRAPH = range(4)


class Quads(NamedTuple):
    subjects: Ids
    predicates: Ids
    objects: Ids
    graphs: Ids

    @property
    def size(self) -> int:
        return len(self.subjects)

    def take(self, rows: Selection | Flags) -> "Quads":
        return Quads(*(column[rows] for column in self))

    @staticmethod
    def concatenated(parts: Sequence["Quads"]) -> "Quads":
        return Quads(*map(np.concatenate, zip(NO_QUADS, *parts, strict=True)))


NO_QUADS = Quads(NO_IDS, NO_IDS, NO_IDS, NO_IDS)


class Extent(NamedTuple):
    """The rows of one predicate, and how many distinct subjects and objects they have."""

    start: int
    end: int
    subjects: int
    objects: int


class RowRanges(NamedTuple):
    """For each probe, a range of an index. Their size is known before any row is read."""

    starts: Integers
    counts: Integers
    rows: Ids | None
    """The index's row numbers, or None if the ranges are of the rows themselves."""


@dataclass(frozen=True, eq=False)
class StatementIndex:
    predicates: Ids
    """The distinct predicates."""
    bounds: Integers
    """The first row of each predicate, and then the number of rows."""
    subject_counts: Integers
    object_counts: Integers
    subjects: Ids
    objects: Ids
    graphs: Ids
    """A graph of each row, or one element if that is the same for all."""
    shared_rows: Ids
    """The rows that further graphs hold, once for each."""
    shared_graphs: Ids
    pos_keys: Ids
    pos_rows: Ids
    subject_keys: Ids
    subject_rows: Ids
    object_keys: Ids
    object_rows: Ids

    def __len__(self) -> int:
        return len(self.subjects)

    @classmethod
    def of(cls, quads: Quads) -> Self:
        """Sort and index quads, which may repeat."""
        (predicate_rows, numbers), (_, graphs) = map(factorize, (quads.predicates, quads.graphs))
        predicates = quads.predicates[predicate_rows]
        keys = row_keys((numbers, quads.subjects, quads.objects, graphs))
        order = keys.argsort()
        order = order[run_starts(keys[order])]
        del keys
        numbers, subjects, objects = numbers[order], quads.subjects[order], quads.objects[order]
        graphs = quads.graphs[order]
        del order, quads
        is_first = run_starts(numbers) | run_starts(subjects) | run_starts(objects)
        repeats = (~is_first).nonzero()[0]
        shared = (repeats - np.arange(1, len(repeats) + 1)).astype(np.int32), graphs[repeats]
        if len(repeats):
            numbers, subjects = numbers[is_first], subjects[is_first]
            objects, graphs = objects[is_first], graphs[is_first]
        if (graphs == graphs[:1]).all():
            graphs = graphs[:1].copy()
        by_object = sorted_with_positions(objects)
        pos_rows = by_object[1][sorted_with_positions(numbers[by_object[1]])[1]]
        pos_keys, is_new = objects[pos_rows], run_starts(numbers)
        bounds = np.append(is_new.nonzero()[0], len(numbers))
        of_subjects, of_objects = [
            np.diff((run_starts(column) | is_new).nonzero()[0].searchsorted(bounds))
            for column in (subjects, pos_keys)
        ]
        del numbers, is_new
        by_subject = sorted_with_positions(subjects)
        columns = (subjects, objects, graphs, *shared, pos_keys, pos_rows, *by_subject, *by_object)
        return cls(predicates, bounds, of_subjects, of_objects, *columns)

    def arrays(self) -> dict[str, NDArray[Any]]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @cached_property
    def extents(self) -> dict[int, Extent]:
        columns = (self.bounds[:-1], self.bounds[1:], self.subject_counts, self.object_counts)
        extents = map(Extent, *(column.tolist() for column in columns))
        return dict(zip(self.predicates.tolist(), extents, strict=True))

    def lookup(self, position: int, probes: Ids, predicate: int | None) -> RowRanges:
        """Find the rows with each probe as subject or object, and with the predicate if given."""
        if predicate is None:
            if position == SUBJECT:
                return RowRanges(*equal_ranges(self.subject_keys, probes), self.subject_rows)
            return RowRanges(*equal_ranges(self.object_keys, probes), self.object_rows)
        start, end, _, _ = self.extents[predicate]
        if position == SUBJECT:
            starts, counts = equal_ranges(self.subjects[start:end], probes)
            return RowRanges(starts + start, counts, None)
        return RowRanges(*equal_ranges(self.pos_keys[start:end], probes), self.pos_rows[start:end])

    def rows_with(self, predicate: int | None) -> RowRanges:
        start, end = (0, len(self)) if predicate is None else self.extents[predicate][:2]
        return RowRanges(np.array([start]), np.array([end - start]), None)

    def rows_in(self, graphs: Ids) -> RowRanges:
        """Find the rows that one of some sorted graphs holds, by scanning the column."""
        flags = np.broadcast_to(is_member(self.graphs, graphs), len(self)).copy()
        flags[self.shared_rows[is_member(self.shared_graphs, graphs)]] = True
        rows = flags.nonzero()[0].astype(np.int32)
        return RowRanges(np.array([0]), np.array([len(rows)]), rows)

    def column(self, position: int, rows: Integers) -> Ids:
        """Read the subjects, predicates or objects of some rows."""
        if position == PREDICATE:
            return self.predicates.take(self.bounds[1:].searchsorted(rows, "right"))
        return (self.subjects if position == SUBJECT else self.objects).take(rows)

    def graphs_of(self, rows: Integers) -> tuple[Selection, Ids]:
        """List the graphs of some rows: for each, its row's position among them and its id."""
        graphs = self.graphs.take(rows, mode="clip")
        if not len(self.shared_rows):
            return ALL, graphs
        owners, positions = expand(*equal_ranges(self.shared_rows, rows.astype(np.int32)))
        every = np.concatenate((np.arange(len(rows)), selected(owners, len(rows))))
        return every, np.concatenate((graphs, self.shared_graphs.take(positions)))

    def in_any_graph(self, rows: Integers, test: Callable[[Ids], Flags]) -> Flags:
        """Tell for each row whether one of the graphs that hold it passes a test."""
        owners, graphs = self.graphs_of(rows)
        if isinstance(owners, slice):
            return test(graphs)
        flags = np.zeros(len(rows), np.bool_)
        flags[owners[test(graphs)]] = True
        return flags

    def quads(self, rows: Integers) -> Quads:
        owners, graphs = self.graphs_of(rows)
        subjects, predicates, objects = (self.column(n, rows[owners]) for n in range(GRAPH))
        return Quads(subjects, predicates, objects, graphs)


@dataclass(frozen=True, eq=False)
class Layer:
    """A run of statements, less the rows that later changes removed or replaced."""

    index: StatementIndex
    tombstones: Integers = field(default_factory=lambda: np.zeros(0, np.intp))

    def __len__(self) -> int:
        return len(self.index) - len(self.tombstones)

    def without(self, rows: Integers) -> "Layer":
        if not len(rows):
            return self
        rows = np.sort(rows)
        return Layer(
            self.index, np.insert(self.tombstones, self.tombstones.searchsorted(rows), rows)
        )

    def live(self, rows: Integers) -> Integers | None:
        """Return the positions of the rows that have no tombstone, or None if that is all."""
        if len(self.tombstones) and (is_gone := is_member(rows, self.tombstones)).any():
            return (~is_gone).nonzero()[0]
        return None

    def quads(self, batch: int = 1 << 20) -> Iterator[Quads]:
        for start in range(0, len(self.index), batch):
            rows = np.arange(start, min(start + batch, len(self.index)))
            yield self.index.quads(rows if (live := self.live(rows)) is None else rows[live])
