"""Records what ingest wrote: each record's fingerprint, and the digests of its statements.

A record has no fingerprint while the store may differ from its claims.
"""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any, NamedTuple

import sqlalchemy as sql

from gateway.state.database import Database


class Claim(NamedTuple):
    """The packed digests of the statements that one record makes about one subject."""

    key: str
    subject: str
    wanted: bytes
    obsolete: bytes = b""
    """Digests of statements that are no longer wanted, but may still be in the store."""


_FEEDS = sql.table("ingest_feeds", *map(sql.column, ("feed", "mapping", "name")))
_RECORDS = sql.table("ingest_records", *map(sql.column, ("feed", "key", "fingerprint")))
_CLAIM_COLUMNS = ("key", "subject", "wanted", "doomed")
_CLAIMS = sql.table("ingest_claims", *map(sql.column, ("feed", *_CLAIM_COLUMNS)))
_WHOLE_CLAIMS = sql.select(*(_CLAIMS.c[name] for name in _CLAIM_COLUMNS))
_IS_WANTED = _CLAIMS.c.wanted != b""
_ON_SUBJECT = sql.select(_CLAIMS.c.feed, _CLAIMS.c.wanted).where(
    _CLAIMS.c.subject == sql.bindparam("of_subject"), _IS_WANTED
)
# A batch's statements go straight to the driver. SQLAlchemy takes longer to bind their thousands of
# parameters than the database takes to run them.
_INSERT_CLAIM = "INSERT INTO ingest_claims (feed, key, subject, wanted, doomed) VALUES (?,?,?,?,?)"
_UPSERT_RECORD = """INSERT INTO ingest_records (feed, key, fingerprint) VALUES (?, ?, ?)
    ON CONFLICT (feed, key) DO UPDATE SET fingerprint = excluded.fingerprint"""
_SELECT_UNSETTLED = """SELECT key FROM ingest_claims
    WHERE (length(wanted) = 0 OR length(doomed) > 0) AND"""
_DELETE_UNWANTED = "DELETE FROM ingest_claims WHERE length(wanted) = 0 AND"
_CLEAR_OBSOLETE = "UPDATE ingest_claims SET doomed = substr(wanted, 1, 0) WHERE"
_DELETE_UNCLAIMING = """DELETE FROM ingest_records AS r WHERE
    NOT EXISTS (SELECT 1 FROM ingest_claims AS c WHERE c.feed = r.feed AND c.key = r.key) AND"""
_PAGE = 20_000
Claimants = Callable[[str], Iterator[tuple[int, bytes]]]
"""Yields the feed and digests of each claim on a subject. Every row may have one."""


class Claims:
    def __init__(self, database: Database) -> None:
        self._db = database

    def feeds(self) -> dict[tuple[str, str], int]:
        """Return the number of each feed (a mapping's table), by mapping name and feed name."""
        return {(row.mapping, row.name): row.feed for row in self._db.rows(sql.select(_FEEDS))}

    def feed(self, mapping: str, name: str) -> int:
        if (mapping, name) not in (known := self.feeds()):
            known[mapping, name] = number = max(known.values(), default=0) + 1
            row = sql.insert(_FEEDS).values(feed=number, mapping=mapping, name=name)
            self._db.write(row, exclusive=True)
        return known[mapping, name]

    def fingerprints(self, feed: int) -> Iterator[Sequence[Any]]:
        """Yield each record's key and fingerprint, in pages so as not to block a gateway."""
        own = sql.select(_RECORDS.c.key, _RECORDS.c.fingerprint).where(_RECORDS.c.feed == feed)
        page = own = own.order_by(_RECORDS.c.key).limit(_PAGE)
        while rows := self._db.rows(page):
            yield from rows
            page = own.where(_RECORDS.c.key > rows[-1].key)

    def clear_fingerprints(self, feed: int) -> None:
        own = sql.update(_RECORDS).where(_RECORDS.c.feed == feed)
        self._db.write(own.values(fingerprint=None), exclusive=True)

    def sample(self, feed: int, count: int) -> list[Claim]:
        own = _WHOLE_CLAIMS.where(_CLAIMS.c.feed == feed, _IS_WANTED)
        return [*map(Claim._make, self._db.rows(own.limit(count)))]

    def of(self, feed: int, keys: Collection[str]) -> list[Claim]:
        select = f"SELECT {', '.join(_CLAIM_COLUMNS)} FROM ingest_claims WHERE"
        with self._db.transaction() as connection:
            return [*map(Claim._make, _for_records(connection, select, feed, keys))]

    @contextmanager
    def by_subject(self) -> Iterator[Claimants]:
        with self._db.transaction() as connection:
            yield partial(_claimants, connection)

    def replace(self, feed: int, keys: Collection[str], claims: Iterable[Claim]) -> None:
        """Replace all claims of these records, and clear their fingerprints."""
        with self._db.transaction(exclusive=True) as connection:
            _for_records(connection, "DELETE FROM ingest_claims WHERE", feed, keys)
            _for_each(connection, _INSERT_CLAIM, [(feed, *claim) for claim in claims])
            _for_each(connection, _UPSERT_RECORD, [(feed, key, None) for key in keys])

    def confirm(self, feed: int, fingerprints: Mapping[str, int | None]) -> None:
        """Note that the store matches the claims. Drop records with no claim or fingerprint."""
        marked = [(feed, key, each) for key, each in fingerprints.items() if each is not None]
        unmarked = [key for key, each in fingerprints.items() if each is None]
        with self._db.transaction(exclusive=True) as connection:
            found = _for_records(connection, _SELECT_UNSETTLED, feed, fingerprints)
            unsettled = {key for (key,) in found}
            _for_records(connection, _DELETE_UNWANTED, feed, unsettled)
            _for_records(connection, _CLEAR_OBSOLETE, feed, unsettled)
            _for_each(connection, _UPSERT_RECORD, marked)
            _for_records(connection, _DELETE_UNCLAIMING, feed, unmarked)

    def copy_to(self, empty: Database) -> None:
        self._db.copy_to(empty, "ingest_")


def _claimants(connection: sql.Connection, subject: str) -> Iterator[tuple[int, bytes]]:
    with connection.execute(_ON_SUBJECT, {"of_subject": subject}) as rows:
        yield from ((feed, wanted) for feed, wanted in rows)


def _for_records(
    connection: sql.Connection, start: str, feed: int, keys: Collection[str]
) -> Sequence[Any]:
    """Complete a statement's condition so that it selects these records, and run it."""
    if not keys:
        return ()
    text = f"{start} feed = ? AND key IN ({', '.join('?' * len(keys))})"
    result = connection.exec_driver_sql(_for_driver(connection, text), (feed, *keys))
    return result.all() if result.returns_rows else ()


def _for_each(connection: sql.Connection, text: str, rows: Sequence[tuple[object, ...]]) -> None:
    if rows:
        connection.exec_driver_sql(_for_driver(connection, text), rows)


def _for_driver(connection: sql.Connection, text: str) -> str:
    return text if connection.dialect.paramstyle == "qmark" else text.replace("?", "%s")
