"""Reads the mapped columns of a table in chunks, and notes how the file ends for `truncation`."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import islice
from operator import itemgetter

from gateway.ingest.evaluation import Cells
from gateway.ingest.report import Report
from gateway.ingest.rules import LogicalSource
from gateway.ingest.tables import SourceTable, TableRow, open_table

_CHUNK_ROWS, _STRIDE, _CHUNK_CHARACTERS = 2000, 20, 2_000_000


@dataclass
class TableEnd:
    has_data: bool = False
    """Whether some readable row has a value in a column that the mapping reads."""
    last: TableRow | None = None
    lacks_line_end: bool = False
    last_column: str | None = None
    """The mapping's name for the file's last column, if it reads that."""
    has_merged_cells: bool = False

    def see(self, chunk: Sequence[tuple[TableRow, Cells]], source: LogicalSource) -> None:
        blanks = {"", *source.cleaning.missing}
        self.has_data = self.has_data or any(
            cell.strip() not in blanks for row, cells in chunk if not row.fault for cell in cells
        )
        if chunk:
            self.last = chunk[-1][0]

    def close(self, table: SourceTable, columns: Sequence[str]) -> None:
        """Note what is known once all rows have been read."""
        self.lacks_line_end, self.has_merged_cells = table.lacks_line_end, table.has_merged_cells
        last = len(table.columns) - 1
        self.last_column = next((name for name in columns if table.place(name) == last), None)


class ChunkReader:
    def __init__(
        self, table: SourceTable, source: LogicalSource, columns: Sequence[str], report: Report
    ) -> None:
        self.table, self._report, self._name = table, report, source.file.path.name
        self._places = [*map(table.place, columns)]
        for column, _ in source.cleaning.split:
            table.place(column)

    def chunks(self) -> Iterator[list[tuple[TableRow, Cells]]]:
        """Yield chunks that are bounded in their number of rows, and roughly in size."""
        rows, size = self.table.rows(), 0
        # Two spare indexes make itemgetter return a tuple, however few columns there are.
        picked, width = itemgetter(*self._places, 0, 0), len(self._places)
        chunk = list[tuple[TableRow, Cells]]()
        while part := [(row, [*picked(row[1])[:width]]) for row in islice(rows, _STRIDE)]:
            chunk += part
            size += _STRIDE * sum(map(len, part[0][1]))
            if len(chunk) >= _CHUNK_ROWS or size >= _CHUNK_CHARACTERS:
                self._report.progress(f"Reading {self._name}", self.table.progress())
                yield chunk
                chunk, size = [], 0
        yield chunk


@contextmanager
def reading(source: LogicalSource, columns: Sequence[str], report: Report) -> Iterator[ChunkReader]:
    with open_table(source.file, columns) as table:
        yield ChunkReader(table, source, columns, report)
        for note in table.notes:
            report.note(note)
