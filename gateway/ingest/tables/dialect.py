"""Detects the delimiter and the header of a text table from its first lines."""

import csv
import re
from collections.abc import Sequence
from typing import NamedTuple

from gateway.ingest.tables.header import filled, find_header, matches, no_header
from gateway.ingest.tables.table import TableFile, TableRow
from schemas.errors import Code, Problem

_NAMED = {"tab": "\t", "\\t": "\t", "comma": ",", "semicolon": ";", "pipe": "|"}
_EXCEL_SEP = re.compile(r'"?sep=([^"\n])"?[,;\t]*\n?', re.IGNORECASE)


class Dialect(NamedTuple):
    delimiter: str
    spaced: bool
    """Whether a space follows each delimiter."""
    header: TableRow
    sample: list[TableRow]

    @property
    def body(self) -> list[TableRow]:
        return [row for row in self.sample if row.line > self.header.line and filled(row)]


def find_dialect(source: TableFile, lines: list[str], wanted: Sequence[str]) -> Dialect:
    is_tabbed = not {".tsv", ".tab"}.isdisjoint(map(str.lower, source.path.suffixes))
    delimiters = "\t,;|" if is_tabbed else ",;\t|"
    if lines and (declared := _EXCEL_SEP.fullmatch(lines[0])):
        delimiters, lines = declared[1], ["\n", *lines[1:]]
    if source.delimiter is not None:
        delimiters = _checked(source.delimiter, source.path.name)
    found = []
    for delimiter in delimiters:
        sample = _parsed(lines, delimiter, spaced=True)
        if header := find_header(sample, wanted, source.header):
            found.append(Dialect(delimiter, False, header, sample))
    if not found:
        raise no_header(source.path.name, source)
    best = max(found, key=lambda dialect: _fitness(dialect, wanted))
    names = _parsed(lines[best.header.line - 1 :], best.delimiter, spaced=False)[0].cells
    later = [name for name in names[1:] if name]
    return best._replace(spaced=bool(later) and all(name[0] == " " for name in later))


def _checked(delimiter: str, name: str) -> str:
    delimiter = _NAMED.get(delimiter.lower(), delimiter)
    if len(delimiter) != 1 or delimiter in '"\r\n\0':
        cause = f"{delimiter!r} cannot be the delimiter of {name}."
        hint = 'Set `delimiter` to one character, such as ";", or tab.'
        raise Problem(Code.BAD_DATA, cause, hint)
    return delimiter


def _parsed(lines: list[str], delimiter: str, spaced: bool) -> list[TableRow]:
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=spaced and delimiter != " ")
    rows, line = [], 1
    for cells in reader:
        rows.append(TableRow(line, cells))
        line = reader.line_num + 1
    return rows


def _fitness(dialect: Dialect, wanted: Sequence[str]) -> tuple[int, bool, int, int]:
    """Score a dialect by the wanted names it finds and the rows it splits like the header."""
    header = dialect.header
    alike = sum(len(row.cells) == len(header.cells) for row in dialect.body)
    rows = sum(1 for row in dialect.sample if filled(row))
    # A delimiter that first turns up far down is only a character in a single column.
    splits = len(header.cells) > 1 and 2 * len(dialect.body) + 4 >= min(rows, 40)
    return matches(header, wanted), splits, alike, len(header.cells)
