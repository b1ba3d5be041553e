"""Finds the header among the first rows of a table."""

from collections import Counter
from collections.abc import Sequence

from gateway.ingest.tables.table import TableFile, TableRow, folded, trimmed
from schemas.errors import Code, Problem

SAMPLE_LINES = 200
_LONGEST_NAME = 1000


def filled(row: TableRow) -> int:
    return sum(1 for cell in row.cells if trimmed(cell[:_LONGEST_NAME]))


def matches(row: TableRow, wanted: Sequence[str]) -> int:
    names = {folded(cell) for cell in row.cells if len(cell) <= _LONGEST_NAME} if wanted else ()
    return sum(folded(name) in names for name in wanted)


def find_header(sample: list[TableRow], wanted: Sequence[str], line: int | None) -> TableRow | None:
    rows = [row for row in sample if filled(row)]
    if line is not None or not rows:
        return next((row for row in rows if row.line == line), None)
    by_shape = _first_full(rows)
    most = matches(by_shape, wanted)
    if most == len(wanted):
        return by_shape
    by_names = max(rows, key=lambda row: matches(row, wanted))
    return by_names if matches(by_names, wanted) > most else by_shape


def _first_full(rows: list[TableRow]) -> TableRow:
    """Return the first row that fills most columns, skipping any title above the table."""
    lengths = Counter(len(row.cells) for row in rows)
    usual = max(lengths, key=lambda length: (length > 1, lengths[length], length))
    full = max(filled(row) for row in rows if len(row.cells) == usual)

    def is_full(row: TableRow) -> bool:
        # pandas and R leave the first column without a name.
        lacks_first = len(row.cells) == full == filled(row) + 1 and not row.cells[0]
        return lacks_first or 3 * filled(row) > 2 * full

    return next(filter(is_full, rows))


def skipped_lines(
    name: str, source: TableFile, sample: list[TableRow], header: TableRow
) -> list[str]:
    """Return a note if text above the header is skipped although `header` is not set."""
    if source.header is None and any(filled(row) for row in sample if row.line < header.line):
        return [f"{name} has its header on line {header.line}; what is above it was skipped."]
    return []


def no_header(name: str, source: TableFile) -> Problem:
    hint = "Set `header` on the source in the mapping to the line of the column names, from 1."
    if source.header is None:
        return Problem(Code.BAD_DATA, f"{name} is empty: it has no header.", hint)
    return Problem(Code.BAD_DATA, f"{name} has no header on line {source.header}.", hint)
