"""The interface that tables of all formats share."""

import re
import unicodedata
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from schemas.errors import Code, Problem, did_you_mean

_INVISIBLE = re.compile("[\ufeff\u200b\u00ad]")
_GAPS = re.compile(r"[\s_-]+")


@dataclass(frozen=True)
class TableFile:
    path: Path
    delimiter: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    header: int | None = None
    """The line number of the header, counted from 1."""


class TableRow(NamedTuple):
    line: int
    """The line of the file, or the row of the sheet, on which the row begins."""
    cells: list[str]
    fault: str = ""
    """The reason to reject the row, or an empty string."""


def trimmed(name: str) -> str:
    return unicodedata.normalize("NFC", _INVISIBLE.sub("", name)).strip()


def folded(name: str) -> str:
    """Normalise a column's name for matching: ignore case, and treat spaces, _ and - alike."""
    return _GAPS.sub(" ", trimmed(name)).strip().casefold()


def names_in(cells: list[str]) -> list[str]:
    names = [trimmed(cell) for cell in cells]
    while names and not names[-1]:
        names.pop()
    return names


class SourceTable(ABC):
    decimal: str | None = None
    delimiter: str | None = None
    has_merged_cells = False
    """Whether some rows take a cell from the row above."""
    lacks_line_end = False
    """Whether the file lacks its final line end. It is known once all rows are read."""

    def __init__(self, name: str, header: TableRow, notes: list[str]) -> None:
        self.name, self.header, self.notes = name, header, notes
        self.columns = names_in(header.cells)

    @abstractmethod
    def rows(self) -> Iterator[TableRow]:
        """Yield the rows from the top, without the header and empty rows."""

    @abstractmethod
    def progress(self) -> float:
        """Return the share of the table that has been read, from 0 to 1."""

    def place(self, name: str) -> int:
        if len(places := self._places(name)) == 1:
            return places[0]
        where = f"{self.name}, line {self.header.line}"
        if places:
            twins = " and ".join(f'"{self.columns[at]}" (column {at + 1})' for at in places)
            cause = f'{where}: "{name}" fits more than one column: {twins}.'
            raise Problem(Code.BAD_DATA, cause, "Give each column a name of its own.")
        cause = f'{where}: there is no column "{name}". The header has: {", ".join(self.columns)}.'
        hint = "If that is not the header, set `header` to its line on the source in the mapping."
        raise Problem(Code.BAD_DATA, cause, did_you_mean(name, self.columns, hint))

    def _places(self, name: str) -> list[int]:
        exact = [at for at, column in enumerate(self.columns) if column == trimmed(name)]
        loose = folded(name)
        return exact or [at for at, column in enumerate(self.columns) if folded(column) == loose]

    def _is_filler(self, cells: list[str]) -> bool:
        """Whether a row is empty or repeats the header. In one column, a repeat is a value."""
        if not any(map(str.strip, cells)):
            return True
        if len(self.columns) == 1 or cells[0].strip() != self.columns[0]:
            return False
        return names_in(cells) == self.columns
