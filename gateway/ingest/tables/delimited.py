"""Reads CSV, TSV and other delimited text."""

import csv
import os
import re
import unicodedata
from collections.abc import Iterator, Sequence
from functools import cache
from itertools import islice
from typing import BinaryIO

from gateway.ingest.tables.dialect import Dialect, find_dialect
from gateway.ingest.tables.encodings import find_encoding
from gateway.ingest.tables.header import SAMPLE_LINES, skipped_lines
from gateway.ingest.tables.streams import LONGEST_LINE, Lines, text_of
from gateway.ingest.tables.table import SourceTable, TableFile, TableRow
from schemas.errors import Code, Problem

_SAMPLE_SIZE = 1 << 20


def open_delimited(source: TableFile, file: BinaryIO, wanted: Sequence[str]) -> SourceTable:
    csv.field_size_limit(max(csv.field_size_limit(), LONGEST_LINE))
    encoding, notes = find_encoding(source, file)
    first: list[str] = []
    size, least = 0, max(source.header or 0, 0)
    with text_of(file, encoding) as text:
        for line in islice(Lines(text).remaining(), least + SAMPLE_LINES):
            first.append(line[:_SAMPLE_SIZE])
            size += len(line)
            if size > _SAMPLE_SIZE and len(first) > least:
                break
    dialect = find_dialect(source, first, wanted)
    notes += skipped_lines(source.path.name, source, dialect.sample, dialect.header)
    return _Delimited(source.path.name, file, encoding, dialect, notes)


class _Delimited(SourceTable):
    delimiter: str

    def __init__(
        self, name: str, file: BinaryIO, encoding: str, dialect: Dialect, notes: list[str]
    ) -> None:
        super().__init__(name, dialect.header, notes)
        self.delimiter, self._spaced = dialect.delimiter, dialect.spaced
        self._file, self._encoding = file, encoding
        self._size = os.fstat(file.fileno()).st_size
        self._pads = _omits_empty_ends(dialect.body, len(self.columns))
        self._may_shift = _may_shift(dialect.body, len(self.columns))
        if self._pads:
            notes.append(f"{name} has many short rows; their missing cells were read as empty.")

    def progress(self) -> float:
        return min(1.0, self._file.tell() / self._size)

    def rows(self) -> Iterator[TableRow]:
        with text_of(self._file, self._encoding) as text:
            lines = Lines(text)
            for _ in islice(lines.remaining(), self.header.line - 1):
                lines.done += 1
            yield from self._rows(lines)
            self.lacks_line_end = bool(lines.unfinished)

    def _rows(self, lines: Lines) -> Iterator[TableRow]:
        width, top, first_name = len(self.header.cells), self.header.line, self.columns[0]
        new = tuple.__new__  # Twice as quick as Row().
        while True:
            start = last = lines.done
            reader = csv.reader(
                lines.remaining(),
                delimiter=self.delimiter,
                skipinitialspace=self._spaced,
                strict=True,
            )
            try:
                for cells in reader:
                    line, last = last + 1, start + reader.line_num
                    if line != last:
                        spanned = lines.between(line, last)
                        if _swallows_rows(spanned, cells, self.delimiter, width):
                            break
                    lines.done = last
                    if line == top:
                        continue
                    is_regular = len(cells) == width and lines.plain
                    if is_regular and (key := cells[0].strip()) and key != first_name:
                        yield new(TableRow, (line, cells, ""))
                    elif row := self._checked(line, cells, "", lines):
                        yield row
                else:
                    return
            except csv.Error:
                pass
            if row := self._misquoted(lines, start + reader.line_num):
                yield row

    def _misquoted(self, lines: Lines, last: int) -> TableRow | None:
        """Read the next line alone, after CSV parsing failed on the lines from it to `last`."""
        line = lines.done = lines.done + 1
        [text] = lines.between(line, line)
        cells, fault = _split_leniently(text, self.delimiter, self._spaced)
        is_open = last > line or any(cell[:1] == '"' and cell.count('"') == 1 for cell in cells)
        is_literal = self.delimiter == "\t" and len(cells) == len(self.header.cells)
        if is_open and not is_literal and (last > line or text.count('"') % 2):
            cause = f"{self.name}, line {line}: a quote is not closed where its cell ends"
            cause += f", and swallows the lines up to {last}" if last > line else ""
            hint = 'Close the quote, and write a quote inside a quoted cell as "".'
            if last == lines.unfinished:
                hint = f"If the file is cut off, copy or export it again. Otherwise: {hint}"
            raise Problem(Code.BAD_DATA, f"{cause}: {text[:200].rstrip()}", hint)
        return None if line == self.header.line else self._checked(line, cells, fault, lines)

    def _checked(self, line: int, cells: list[str], fault: str, lines: Lines) -> TableRow | None:
        if not lines.plain:
            cells = [unicodedata.normalize("NFC", cell) for cell in cells]
            if any("\0" in cell for cell in cells):
                fault = "it has a NUL character"
        if self._is_filler(cells):
            return None
        count, named = len(cells), len(self.columns)
        if count < named:
            fits = self._pads and line != lines.unfinished
            cells += [""] * (named - count)
        elif count in (named, len(self.header.cells)):
            fits = True
        else:
            fits = not any(map(str.strip, cells[named - self._may_shift :]))
        if not fits and not fault:
            fault = f"it has {count} cell{'s' * (count != 1)}, and the header has {named}"
        return TableRow(line, cells, fault)


def _omits_empty_ends(rows: list[TableRow], width: int) -> bool:
    """Whether rows are short because trailing empty cells were omitted, and not from damage."""
    short = sum(len(row.cells) < width for row in rows)
    is_common = short >= max(3, len(rows) / 10) or short == len(rows) > 1
    return is_common and all(row.cells[-1] for row in rows)


def _may_shift(rows: list[TableRow], width: int) -> bool:
    """Whether an extra empty cell could be the last column, shifted by a stray delimiter."""
    exact = [row for row in rows if len(row.cells) == width]
    return 2 * len(exact) > len(rows) and not all(row.cells[-1] for row in exact)


@cache
def _cell(delimiter: str, spaced: bool) -> re.Pattern[str]:
    end, gap = re.escape(delimiter), " *+" if spaced else ""
    return re.compile(rf'{end}{gap}(?:"((?:[^"]++|"")*+)" *(?={end}|\Z)|([^{end}]*))')


def _split_leniently(line: str, delimiter: str, spaced: bool) -> tuple[list[str], str]:
    """Return a line's cells and any fault. Quotes that do not enclose a whole cell are text."""
    cells, fault = [], ""
    for quoted, bare in _cell(delimiter, spaced).findall(delimiter + line.removesuffix("\n")):
        cells.append(bare or quoted.replace('""', '"'))
        is_unclear = bare.startswith('"') and (bare.endswith('"') or bare.count('"') % 2)
        if is_unclear and delimiter != "\t":
            fault = "it has a quote inside a quoted cell that is not doubled"
    return cells, fault


def _swallows_rows(lines: list[str], cells: list[str], delimiter: str, width: int) -> bool:
    """Whether a multi-line record is really several rows between two stray quotes."""
    if len(cells) != width:
        return width > 1 and any(line.count(delimiter) >= width - 1 for line in lines[1:])
    if width == 1 or width + len(lines) < 5:
        return False
    if any(line.count(delimiter) != width - 1 for line in lines if line != "\n"):
        return False
    # In prose a space follows each comma or semicolon.
    tight = re.compile(re.escape(delimiter) + r"\S")
    return any("\n" in cell and tight.search(cell) for cell in cells)
