"""Collects a run's progress, counts, rejected rows, and what it kept hidden or published."""

import sqlite3
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import orjson

from gateway.ingest.edits import WriteOutcome
from gateway.ingest.evaluation import Cells
from gateway.ingest.rules import LogicalSource
from schemas.findings import counted
from schemas.terms import Iri


@dataclass
class VisibilityChanges:
    _withheld: int = 0
    _first_withheld: tuple[Iri, Iri] | None = None
    _retained: set[str] = field(default_factory=set)
    _revealed: set[str] = field(default_factory=set)

    def add(self, outcome: WriteOutcome, tried: Iterable[str]) -> None:
        """Count a batch. `tried` has the subjects that it was to remove statements from."""
        self._withheld += len(outcome.withheld)
        self._first_withheld = self._first_withheld or min(outcome.withheld, default=None)
        self._retained.difference_update(tried)
        self._retained.update(outcome.retained)
        self._revealed.update(outcome.revealed)

    def lines(self) -> Iterator[str]:
        if self._first_withheld:
            subject, property_ = self._first_withheld
            yield (
                f"Kept hidden: {counted(self._withheld, 'value')}, such as <{property_}> of"
                f" <{subject}>. The mapping would publish them, but they or other values of their"
                " property were hidden in the store. A curator can publish them."
            )
        if self._retained:
            yield (
                f"Kept hidden: {counted(len(self._retained), 'record')}, such as"
                f" <{min(self._retained)}>. No row gives their hiding class or status any more, but"
                " other statements about them stay. --publish removes it."
            )
        if self._revealed:
            yield (
                f"Published: {counted(len(self._revealed), 'record')}, such as"
                f" <{min(self._revealed)}>, whose class or status no longer hides them."
            )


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
        self, source: LogicalSource, line: int, reason: str, columns: Sequence[str], cells: Cells
    ) -> None:
        content = orjson.dumps(dict(zip(columns, cells, strict=False))).decode()
        row = Reject(source.file.path.name, line, reason, content)
        self._rejects.execute("INSERT OR IGNORE INTO rejects VALUES (?, ?, ?, ?)", row)

    @property
    def rejected(self) -> int:
        query = "SELECT count(*) FROM (SELECT DISTINCT file, line FROM rejects)"
        return int(self._rejects.execute(query).fetchone()[0])

    def rejects(self) -> Iterator[Reject]:
        return map(Reject._make, self._rejects.execute("SELECT * FROM rejects ORDER BY file, line"))
