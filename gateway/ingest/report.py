"""Collects a run's progress, its counts and the rows that it rejected."""

import sqlite3
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import orjson

from gateway.ingest.rules import Origin
from gateway.ingest.visibility import VisibilityChanges


class Reject(NamedTuple):
    file: str
    line: int
    reason: str
    cells: str
    """The cells that the mapping reads, as a JSON object."""


class Report:
    def __init__(self, say: Callable[[str], None], progress: Callable[[str, float], None]) -> None:
        self._say, self.progress = say, progress
        self.counts = defaultdict[str, Counter[str]](Counter)
        """The numbers of records, by table and then by what happened to them."""
        self.visibility = VisibilityChanges()
        self._notes = set[str]()
        self._rejects = sqlite3.connect("")  # On disk, since every row may be rejected.
        self._rejects.execute(
            "CREATE TABLE rejects (file, line, reason, cells, PRIMARY KEY (file, line, reason))"
        )

    def close(self) -> None:
        self._rejects.close()

    def note(self, text: str) -> None:
        if text not in self._notes:
            self._notes.add(text)
            self._say(f"Note: {text}")

    def reject(
        self, origin: Origin, line: int, reason: str, columns: Sequence[str], cells: Sequence[Any]
    ) -> None:
        content = orjson.dumps(dict(zip(columns, cells, strict=False))).decode()
        row = Reject(origin.source.path.name, line, reason, content)
        self._rejects.execute("INSERT OR IGNORE INTO rejects VALUES (?, ?, ?, ?)", row)

    @property
    def rejected(self) -> int:
        query = "SELECT count(*) FROM (SELECT DISTINCT file, line FROM rejects)"
        return int(self._rejects.execute(query).fetchone()[0])

    def rejects(self) -> Iterator[Reject]:
        return map(Reject._make, self._rejects.execute("SELECT * FROM rejects ORDER BY file, line"))
