"""The delta on disk: a SQLite table with one row for each change since the segment."""

import sqlite3
from collections.abc import Iterable
from contextlib import closing
from pathlib import Path
from zlib import crc32

from backends.columnar.storage.array_files import Damage, packed, prefixed, unpacked, unprefixed
from backends.columnar.storage.segment import damaged
from backends.columnar.storage.snapshot import EncodedChange
from backends.columnar.storage.statements import Quads
from backends.columnar.storage.terms import TermBlock

DELTA_FILE = "delta.sqlite"
_SCHEMA = """
    PRAGMA journal_mode = WAL;
    CREATE TABLE changes (number INTEGER PRIMARY KEY, first_id INTEGER, arrays BLOB);
"""
_INSERT = "INSERT INTO changes VALUES (?, ?, ?)"
_BUSY_SECONDS = 60
_SIGNS_OF_DAMAGE = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_ERROR)


def create_delta(folder: Path, changes: Iterable[EncodedChange] = ()) -> None:
    with closing(sqlite3.connect(folder / DELTA_FILE)) as database:
        database.execute("PRAGMA synchronous = OFF")  # The whole generation is flushed afterwards.
        database.executescript(_SCHEMA)
        with database:
            database.executemany(_INSERT, (_row(*each) for each in enumerate(changes, start=1)))
        # Closing would do this too, but would hide a failure.
        database.execute("PRAGMA wal_checkpoint(TRUNCATE)")


class DeltaLog:
    """One connection to a delta, for one thread at a time."""

    def __init__(self, folder: Path) -> None:
        self._path = path = folder / DELTA_FILE
        if not path.exists():
            raise damaged(path, "it is missing")
        self._database = sqlite3.connect(
            f"{path.absolute().as_uri()}?mode=rw",
            _BUSY_SECONDS,
            isolation_level=None,
            check_same_thread=False,
            uri=True,
        )

    def since(self, number: int) -> list[EncodedChange]:
        select = "SELECT number, first_id, arrays FROM changes WHERE number > ? ORDER BY number"
        try:
            rows = self._database.execute(select, (number,)).fetchall()
            if rows and rows[-1][0] != number + len(rows):
                raise Damage("a change is missing")
            return [_change(first_id, data) for _, first_id, data in rows]
        except Damage as error:
            raise damaged(self._path, str(error)) from None
        except sqlite3.DatabaseError as error:
            if error.sqlite_errorcode & 0xFF not in _SIGNS_OF_DAMAGE:
                raise
            raise damaged(self._path, str(error)) from None

    def append(self, number: int, change: EncodedChange) -> None:
        """Save a change in one transaction, which is on the disk when this returns."""
        self._database.execute("PRAGMA synchronous = FULL")
        self._database.execute(_INSERT, _row(number, change))

    def save_as(self, path: Path) -> None:
        """Write a consistent copy, while changes go on."""
        with closing(sqlite3.connect(path)) as copy:
            self._database.backup(copy)

    def close(self) -> None:
        self._database.close()


def _row(number: int, change: EncodedChange) -> tuple[int, int, bytes]:
    arrays = {
        **prefixed("terms", change.terms.arrays()),
        **prefixed("removed", change.removed._asdict()),
        **prefixed("added", change.added._asdict()),
    }
    return number, change.terms.first, b"".join(packed(arrays))


def _change(first_id: int, data: bytes) -> EncodedChange:
    arrays = unpacked(data, lambda start, end: crc32(memoryview(data)[start:end]))
    removed, added = (Quads(**unprefixed(half, arrays)) for half in ("removed", "added"))
    return EncodedChange(TermBlock(first_id, **unprefixed("terms", arrays)), removed, added)
