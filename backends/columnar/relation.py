"""A relation is a bag of solutions, held as one column of ids for each variable."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import TypeAlias

import numpy as np

from backends.columnar.arrays import (
    ALL,
    Ids,
    Integers,
    Selection,
    are_all,
    factorize,
    row_hashes,
    row_keys,
    run_starts,
)
from backends.columnar.storage.terms import UNBOUND
from rewriter.algebra.tree import Variable

BATCH_ROWS = 1 << 18
"""Operators pass on about this many rows at most, which bounds their memory and their time."""


class RowNumber:
    """The key of a column of row numbers, by which a subpattern's solutions find their input."""


Key: TypeAlias = Variable | RowNumber
Keys: TypeAlias = frozenset[Key]
NO_KEYS: Keys = frozenset()


class Relation:
    """A variable without a column is unbound in every row."""

    __slots__ = ("columns", "nullable", "size")

    def __init__(self, columns: dict[Key, Ids], size: int, nullable: Keys = NO_KEYS) -> None:
        self.columns, self.size = columns, size
        self.nullable = nullable
        """Includes each column that may hold UNBOUND."""

    @property
    def bytes(self) -> int:
        """The memory of the columns, and of the row numbers that an operator needs for them."""
        return self.size * (4 * len(self.columns) + 16)

    def column(self, key: Key) -> Ids:
        found = self.columns.get(key)
        return np.zeros(self.size, np.int32) if found is None else found

    def take(self, rows: Selection) -> "Relation":
        if rows is ALL:
            return self
        if isinstance(rows, slice):
            rows = np.arange(self.size)[rows]
        columns = {key: column.take(rows) for key, column in self.columns.items()}
        return Relation(columns, len(rows), self.nullable)

    def project(self, keys: Collection[Key]) -> "Relation":
        columns = {key: column for key, column in self.columns.items() if key in keys}
        return Relation(columns, self.size, self.nullable)

    def numbered(self, key: RowNumber, numbers: Integers | None = None) -> "Relation":
        column = np.arange(self.size) if numbers is None else numbers
        return Relation({**self.columns, key: column.astype(np.int32)}, self.size, self.nullable)

    def factorize(self) -> tuple["Relation", Integers | None]:
        """Return the distinct rows, and each row's number among them unless none repeats."""
        if self.size <= 1:
            return self, None
        if not self.columns:
            return UNIT, np.zeros(self.size, np.intp)
        columns = list(self.columns.values())
        if len(columns) > 2 and are_all(run_starts(np.sort(row_hashes(columns)))):
            return self, None
        keys = row_keys(columns)
        if are_all(run_starts(np.sort(keys))):
            return self, None
        positions, numbers = factorize(keys)
        return self.take(positions), numbers

    def distinct(self) -> "Relation":
        return self.factorize()[0]

    def partitions(self, keys: Collection[Key]) -> Iterator["Relation"]:
        """Split the rows so that in each part each of these is either always or never bound."""
        own = [key for key in self.nullable if key in keys and key in self.columns]
        if not own or not self.size:
            yield self
            return
        flags = [(self.columns[key] != UNBOUND).astype(np.int32) for key in own]
        order = (patterns := row_keys(flags)).argsort(kind="stable")
        for rows in np.split(order, run_starts(patterns[order]).nonzero()[0][1:]):
            unbound = {key for key, bound in zip(own, flags, strict=True) if not bound[rows[0]]}
            part = self.project(self.columns.keys() - unbound).take(rows)
            yield Relation(part.columns, part.size, self.nullable.difference(own))


UNIT = Relation({}, 1)
"""The one empty solution, from which every evaluation starts."""


def concatenated(parts: Sequence[Relation]) -> Relation:
    if len(parts) == 1:
        return parts[0]
    keys = dict.fromkeys(key for part in parts for key in part.columns)
    columns = {key: np.concatenate([part.column(key) for part in parts]) for key in keys}
    nullable = NO_KEYS.union(*(part.nullable | (keys.keys() - part.columns) for part in parts))
    return Relation(columns, sum(part.size for part in parts), nullable)


def concatenated_bytes(parts: Sequence[Relation]) -> int:
    """Measure parts as one relation, in which each row has the columns of all."""
    if len(parts) == 1:
        return parts[0].bytes
    columns = {key: column for part in parts for key, column in part.columns.items()}
    return Relation(columns, sum(part.size for part in parts)).bytes


def coalesced(parts: Iterable[Relation]) -> Iterator[Relation]:
    """Join small batches up, since each batch costs the following operators a fixed time."""
    waiting, size = list[Relation](), 0
    for part in parts:
        if part.size:
            waiting.append(part)
            size += part.size
        if 2 * size >= BATCH_ROWS:
            yield concatenated(waiting)
            waiting, size = [], 0
    if waiting:
        yield concatenated(waiting)
