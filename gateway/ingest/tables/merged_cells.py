"""Reads the merged cells of a worksheet, which openpyxl's read-only mode leaves out."""

import re
from array import array
from collections.abc import Iterable, Iterator
from typing import IO, Generic, NamedTuple, TypeVar

from openpyxl.utils.cell import column_index_from_string

T = TypeVar("T")
_RANGE = re.compile(
    rb"""<(?:\w+:)?mergeCell\s[^<>]{0,200}?\bref\s*=\s*["']"""
    rb"""\$?([A-Za-z]{1,3})\$?([0-9]{1,8}):\$?([A-Za-z]{1,3})\$?([0-9]{1,8})["']"""
)
_CHUNK, _LONGEST_TAG = 1 << 20, 1000


class MergedRange(NamedTuple):
    """A range of merged cells. Rows are counted from 1, and columns from 0."""

    top: int
    bottom: int
    left: int
    right: int


class MergedRanges:
    """All merged ranges of a sheet, in 16 bytes each, iterated from the top down."""

    def __init__(self, xml: IO[bytes]) -> None:
        self._numbers = array("I")
        text = b""
        while chunk := xml.read(_CHUNK):
            text, end = text + chunk, 0
            for found in _RANGE.finditer(text) if b"mergeCell" in text else ():
                rows = sorted(map(int, found.group(2, 4)))
                columns = sorted(
                    column_index_from_string(c.decode()) - 1 for c in found.group(1, 3)
                )
                self._numbers.extend((*rows, *columns))
                end = found.end()
            text = text[max(end, len(text) - _LONGEST_TAG) :]
        starts = range(0, len(self._numbers), 4)
        self._order = array("I", sorted(starts, key=self._numbers.__getitem__))

    def __iter__(self) -> Iterator[MergedRange]:
        return (MergedRange(*self._numbers[start : start + 4]) for start in self._order)


class FillDown(Generic[T]):
    """Repeats the first cell of each merged range in the rows below it.

    The value stays in the range's first column, so a title across the table fills no other.
    """

    def __init__(self, ranges: Iterable[MergedRange], empty: T) -> None:
        self._waiting = (each for each in ranges if each.bottom > each.top)
        self._next, self._empty = next(self._waiting, None), empty
        self._open: dict[int, tuple[int, T]] = {}

    def inherited(self, line: int, cells: list[T] | tuple[T, ...]) -> dict[int, T]:
        """Return the cells that a row takes from above, by column. Call it for each row in turn."""
        if self._open:
            self._open = {at: each for at, each in self._open.items() if each[0] >= line}
        taken = {at: cell for at, (_, cell) in self._open.items()}
        while self._next and self._next.top <= line:
            _, bottom, left, _ = self._next
            self._open[left] = bottom, cells[left] if left < len(cells) else self._empty
            self._next = next(self._waiting, None)
        return taken


def overlaid(cells: Iterable[T], taken: dict[int, T], empty: T) -> list[T]:
    """Return a row's cells with those that it takes from above."""
    row = list(cells)
    row += [empty] * (max(taken, default=-1) + 1 - len(row))
    for at, cell in taken.items():
        row[at] = cell
    return row
