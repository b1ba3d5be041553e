"""Spools a table's rows to disk, groups them into records, and compares these with the last run."""

import sqlite3
from collections.abc import Iterable, Iterator, Sequence
from hashlib import blake2b
from itertools import groupby, islice
from operator import itemgetter
from typing import Any, NamedTuple, TypeAlias

import orjson

from gateway.ingest.evaluation import Cells
from gateway.ingest.reading import TableEnd

_BATCH_BYTES = 2_000_000
_FINGERPRINTS = """
    SELECT key, sum(hash) + :salt AS now, known.key NOT NULL AS is_known, known.fingerprint AS was
    FROM rows LEFT JOIN known USING (key) GROUP BY key"""


KeyedRow: TypeAlias = tuple[str, int, str, Cells]
"""A row's key, line, fault and cells. A NamedTuple would be slow to make and to store."""


def _hash(content: bytes) -> int:
    """Return a hash that is short enough to sum, so that the order of rows does not matter."""
    return int.from_bytes(blake2b(content, digest_size=5).digest())


def _hashed(
    rows: Iterable[KeyedRow], date_index: int | None
) -> Iterator[tuple[str, int, int, str, bytes]]:
    """Add each row's hash. A modification date replaces the cells in it, but not the joins."""
    for key, line, fault, cells in rows:
        content = hashed = orjson.dumps(cells)
        if date_index is not None and cells[date_index].strip():
            hashed = orjson.dumps(cells[date_index:])
        yield key, _hash(hashed) ^ bool(fault), line, fault, content


class SourceRecord(NamedTuple):
    """All the rows with one key. A record that has left the table has no rows or fingerprint."""

    key: str
    fingerprint: int | None = None
    is_known: bool = True
    spooled: Sequence[tuple[int, str, bytes]] = ()

    def rows(self) -> list[KeyedRow]:
        return [(self.key, line, fault, orjson.loads(cells)) for line, fault, cells in self.spooled]


class Spool:
    def __init__(self) -> None:
        self.has_keyless_rows = False
        """Whether some row lacks its key. Such a row could belong to any record."""
        self.ending, self._salt = TableEnd(), 0
        # With no name, the database is a temporary file that even a kill does not leave behind.
        self._database = sqlite3.connect("")
        self._database.executescript("""
            PRAGMA journal_mode = OFF;
            PRAGMA cache_size = -32000;
            CREATE TABLE rows (key, hash, line, fault, cells);
            CREATE TABLE known (key PRIMARY KEY, fingerprint) WITHOUT ROWID;
            CREATE TABLE held (key PRIMARY KEY) WITHOUT ROWID;
            CREATE TABLE targets (link, key, iri, PRIMARY KEY (link, key, iri)) WITHOUT ROWID;
        """)

    def close(self) -> None:
        self._database.close()

    def add_targets(self, link: int, targets: Iterable[tuple[str, str]]) -> None:
        self._database.executemany(f"INSERT OR IGNORE INTO targets VALUES ({link}, ?, ?)", targets)

    def targets(self, link: int, key: str) -> list[str]:
        query = "SELECT iri FROM targets WHERE link = ? AND key = ? ORDER BY iri"
        return [iri for (iri,) in self._database.execute(query, (link, key))]

    def add(self, rows: Iterable[KeyedRow], date_index: int | None) -> None:
        hashed = _hashed(rows, date_index)
        self._database.executemany("INSERT INTO rows VALUES (?, ?, ?, ?, ?)", hashed)

    def hold(self, keys: Iterable[str]) -> None:
        """Keep these keys from counting as vanished, since an unreadable row may have them."""
        self._database.executemany("INSERT OR IGNORE INTO held VALUES (?)", zip(keys))

    def compare(self, known: Iterable[Sequence[Any]], salt: str) -> tuple[int, int, int, int]:
        """Return the numbers of records: in the table, to write, vanished, and `known`."""
        execute = self._database.execute
        execute("CREATE INDEX by_key ON rows (key, hash)")
        self._database.executemany("INSERT INTO known VALUES (?, ?)", known)
        self._salt = _hash(salt.encode())
        self._select_pending("now IS NOT was")
        execute("""CREATE TABLE vanished AS SELECT key FROM known
            WHERE key NOT IN (SELECT key FROM rows) AND key NOT IN held""")
        counts: tuple[int, int, int, int] = execute("""SELECT
            (SELECT count(DISTINCT key) FROM rows), (SELECT count(*) FROM pending),
            (SELECT count(*) FROM vanished), (SELECT count(*) FROM known)""").fetchone()
        return counts

    def make_all_pending(self) -> None:
        self._database.execute("DROP TABLE pending")
        self._select_pending("1")

    def _select_pending(self, condition: str) -> None:
        query = f"SELECT * FROM ({_FINGERPRINTS}) WHERE {condition} ORDER BY key"
        self._database.execute(f"CREATE TABLE pending AS {query}", {"salt": self._salt})

    def keys(self) -> Iterator[str]:
        """Yield the key of each row, in the table's order."""
        return (key for (key,) in self._database.execute("SELECT key FROM rows ORDER BY rowid"))

    def last_key(self) -> str:
        found = self._database.execute("SELECT key FROM rows ORDER BY rowid DESC LIMIT 1")
        return next((key for (key,) in found.fetchall()), "")

    def vanished_keys(self) -> Iterator[str]:
        return (key for (key,) in self._database.execute("SELECT key FROM vanished"))

    def pending_record(self, key: str) -> SourceRecord | None:
        """Return a record if it is new or has changed."""
        query = """SELECT now, is_known, line, fault, cells
            FROM pending CROSS JOIN rows USING (key) WHERE key = ?"""
        rows = self._database.execute(query, (key,)).fetchall()
        return SourceRecord(key, rows[0][0], rows[0][1], [r[2:] for r in rows]) if rows else None

    def pending(self, most_rows: int) -> Iterator[list[SourceRecord]]:
        """Yield the records to write in batches, by key so that indexes grow at their ends."""
        rows = self._database.execute("""SELECT key, now, is_known, line, fault, cells
            FROM pending CROSS JOIN rows USING (key) ORDER BY pending.rowid""")
        batch, count, size = list[SourceRecord](), 0, 0
        for (key, now, is_known), own in groupby(rows, itemgetter(0, 1, 2)):
            batch.append(record := SourceRecord(key, now, is_known, [row[3:] for row in own]))
            count = count + len(record.spooled)
            size = size + sum([len(r[2]) for r in record.spooled])
            if count >= most_rows or size >= _BATCH_BYTES:
                yield batch
                batch, count, size = [], 0, 0
        if batch:
            yield batch

    def has_batches(self, most_rows: int) -> bool:
        """Whether the pending records take more than one batch."""
        return len([*islice(self.pending(most_rows), 2)]) > 1
