"""The delta on disk: a SQLite table with one row for each change since the segment.

SQLite takes a damaged write-ahead log for an unfinished one, and silently drops the rest of it.
So a second file counts the saved changes. It may lag behind the table, but is never ahead.
"""

import os
import sqlite3
import struct
from collections.abc import Sequence
from contextlib import closing, suppress
from pathlib import Path
from typing import Any
from zlib import crc32

import numpy as np

from backends.columnar.storage.array_files import Damage, packed, prefixed, unpacked, unprefixed
from backends.columnar.storage.disk import lacks_space
from backends.columnar.storage.segment import damaged
from backends.columnar.storage.snapshot import EncodedChange
from backends.columnar.storage.statements import Quads
from backends.columnar.storage.terms import TermBlock

DELTA_FILE, COUNT_FILE = "delta.sqlite", "delta.count"
_SCHEMA = """
    PRAGMA journal_mode = WAL;
    CREATE TABLE changes (number INTEGER PRIMARY KEY, arrays BLOB);
"""
_INSERT = "INSERT INTO changes VALUES (?, ?)"
_COUNT = struct.Struct("<QQ")
"""The count, twice, so that a torn or damaged one is recognised."""
_BUSY_SECONDS = 60
_SIGNS_OF_DAMAGE = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_ERROR)


def create_delta(folder: Path, changes: Sequence[EncodedChange] = ()) -> None:
    with closing(sqlite3.connect(folder / DELTA_FILE)) as database:
        database.execute("PRAGMA synchronous = OFF")  # The whole generation is flushed afterwards.
        database.executescript(_SCHEMA)
        with database:
            database.executemany(_INSERT, enumerate(map(_packed, changes), start=1))
        # Closing would do this too, but would hide a failure.
        database.execute("PRAGMA wal_checkpoint(TRUNCATE)")
    (folder / COUNT_FILE).write_bytes(_COUNT.pack(len(changes), len(changes)))


class DeltaLog:
    """One connection to a delta, for one thread at a time."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._path = folder, folder / DELTA_FILE
        if not self._path.exists():
            raise damaged(self._path, "it is missing")
        self._database = self._connect("mode=rw")

    def count(self) -> int:
        saved = self._saved_count()  # First, since both numbers can grow meanwhile.
        ((found,),) = self._rows("SELECT count(*) FROM changes")
        self._require(found, saved)
        return int(found)

    def all(self) -> list[EncodedChange]:
        """Read every change, and check that none has been lost."""
        saved, changes = self._saved_count(), self.since(0)
        self._require(len(changes), saved)
        return changes

    def has_more_than(self, number: int) -> bool:
        return bool(self._rows("SELECT 1 FROM changes WHERE number > ? LIMIT 1", number))

    def since(self, number: int) -> list[EncodedChange]:
        select = "SELECT number, arrays FROM changes WHERE number > ? ORDER BY number"
        rows = self._rows(select, number)
        try:
            if any(row[0] != expected for expected, row in enumerate(rows, start=number + 1)):
                raise Damage("a change is missing")
            return [_unpacked(data) for _, data in rows]
        except Damage as error:
            raise damaged(self._path, str(error)) from None

    def append(self, number: int, change: EncodedChange) -> None:
        """Save a change in one transaction, which is on the disk when this returns."""
        self._database.execute("PRAGMA synchronous = FULL")
        self._database.execute(_INSERT, (number, _packed(change)))
        with suppress(OSError), (self._folder / COUNT_FILE).open("r+b", buffering=0) as file:
            file.write(_COUNT.pack(number, number))

    def close(self) -> None:
        self._database.close()

    def _connect(self, options: str) -> sqlite3.Connection:
        uri = f"{self._path.absolute().as_uri()}?{options}"
        database = sqlite3.connect(
            uri, _BUSY_SECONDS, isolation_level=None, check_same_thread=False, uri=True
        )
        database.text_factory = bytes  # Damage can turn a blob into a text.
        return database

    def _rows(self, select: str, *parameters: int) -> list[Any]:
        try:
            return self._database.execute(select, parameters).fetchall()
        except UnicodeDecodeError:  # SQLite's message quotes the damaged bytes.
            raise damaged(self._path, "its schema is malformed") from None
        except sqlite3.DatabaseError as error:
            if error.sqlite_errorcode & 0xFF in _SIGNS_OF_DAMAGE:
                raise damaged(self._path, str(error)) from None
            if self._has_log() or not lacks_space(self._folder, error):
                raise
        # There is no room for the index of the write-ahead log, but an empty log needs none.
        with closing(self._connect("immutable=1")) as database:
            return database.execute(select, parameters).fetchall()

    def _require(self, found: int, saved: int) -> None:
        if found < saved:
            raise damaged(self._path, f"it has only {found:,} of {saved:,} saved changes")

    def _has_log(self) -> bool:
        with suppress(FileNotFoundError):
            return os.stat(f"{self._path}-wal").st_size > 0  # noqa: PTH116
        return False

    def _saved_count(self) -> int:
        with suppress(FileNotFoundError, struct.error):
            count, again = _COUNT.unpack((self._folder / COUNT_FILE).read_bytes())
            return int(count) if count == again else 0
        return 0


def _packed(change: EncodedChange) -> bytes:
    arrays = {
        "first_id": np.array([change.terms.first], np.int64),
        **prefixed("terms", change.terms.arrays()),
        **prefixed("removed", change.removed._asdict()),
        **prefixed("added", change.added._asdict()),
    }
    return b"".join(packed(arrays))


def _unpacked(data: object) -> EncodedChange:
    if not isinstance(data, bytes):
        raise Damage("a change is empty")
    arrays = unpacked(data, lambda start, end: crc32(memoryview(data)[start:end]))
    terms = TermBlock(int(arrays["first_id"][0]), **unprefixed("terms", arrays))
    removed, added = (Quads(**unprefixed(half, arrays)) for half in ("removed", "added"))
    return EncodedChange(terms, removed, added)
