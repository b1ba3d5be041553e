"""Reads a table's rows in chunks, with only the columns that a mapping uses."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import islice
from operator import itemgetter

from gateway.ingest.evaluation import Cells
from gateway.ingest.report import Report
from gateway.ingest.rules import Origin
from gateway.ingest.tables import Row, Table, open_table

_CHUNK_ROWS, _STRIDE, _CHUNK_CHARACTERS = 2000, 20, 2_000_000


class Reading:
    def __init__(
        self, table: Table, origin: Origin, columns: Sequence[str], report: Report
    ) -> None:
        self.table, self._report, self._name = table, report, origin.source.path.name
        self._places = [*map(table.place, columns)]
        for column, _ in origin.cleaning.split:
            table.place(column)

    def chunks(self) -> Iterator[list[tuple[Row, Cells]]]:
        """Yield chunks that are bounded in their number of rows, and roughly in size."""
        rows, size = self.table.rows(), 0
        # Two spare indexes make itemgetter return a tuple, however few columns there are.
        picked, width = itemgetter(*self._places, 0, 0), len(self._places)
        chunk = list[tuple[Row, Cells]]()
        while part := [(row, [*picked(row[1])[:width]]) for row in islice(rows, _STRIDE)]:
            chunk += part
            size += _STRIDE * sum(map(len, part[0][1]))
            if len(chunk) >= _CHUNK_ROWS or size >= _CHUNK_CHARACTERS:
                self._report.progress(f"Reading {self._name}", self.table.progress())
                yield chunk
                chunk, size = [], 0
        yield chunk


@contextmanager
def reading(origin: Origin, columns: Sequence[str], report: Report) -> Iterator[Reading]:
    with open_table(origin.source, columns) as table:
        yield Reading(table, origin, columns, report)
        for note in table.notes:
            report.note(note)
