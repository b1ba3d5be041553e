"""Records how a table ends, from which `truncation` judges whether the file is complete."""

from collections.abc import Sequence
from dataclasses import dataclass

from gateway.ingest.evaluation import Cells
from gateway.ingest.rules import Origin
from gateway.ingest.tables import Row, Table


@dataclass
class Ending:
    has_data: bool = False
    """Whether some readable row has a value in a column that the mapping reads."""
    last: Row | None = None
    lacks_line_end: bool = False
    last_column: str | None = None
    """The mapping's name for the file's last column, if it reads that."""
    has_merged_cells: bool = False

    def see(self, chunk: Sequence[tuple[Row, Cells]], origin: Origin) -> None:
        blanks = {"", *origin.cleaning.missing}
        self.has_data = self.has_data or any(
            cell.strip() not in blanks for row, cells in chunk if not row.fault for cell in cells
        )
        if chunk:
            self.last = chunk[-1][0]

    def close(self, table: Table, columns: Sequence[str]) -> None:
        """Note what is known once all rows have been read."""
        self.lacks_line_end, self.has_merged_cells = table.lacks_line_end, table.has_merged_cells
        last = len(table.columns) - 1
        self.last_column = next((name for name in columns if table.place(name) == last), None)
