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
        own = _WHOLE_CLAIMS.where(_CLAIMS.c.feed == feed, _CLAIMS.c.key.in_([*keys]))
        return [*map(Claim._make, self._db.rows(own))]

    @contextmanager
    def by_subject(self) -> Iterator[Claimants]:
        with self._db.transaction() as connection:
            yield partial(_claimants, connection)

    def replace(self, feed: int, keys: Collection[str], claims: Iterable[Claim]) -> None:
        """Replace all claims of these records, and clear their fingerprints."""
        with self._db.transaction(exclusive=True) as connection:
            connection.execute(_deletion(_CLAIMS, feed, keys))
            _insert(connection, _CLAIMS, ((feed, *claim) for claim in claims))
            connection.execute(_deletion(_RECORDS, feed, keys))
            _insert(connection, _RECORDS, ((feed, key, None) for key in keys))

    def confirm(self, feed: int, fingerprints: Mapping[str, int | None]) -> None:
        """Note that the store matches the claims. Drop records with no claim or fingerprint."""
        own = _CLAIMS.c.feed == feed, _CLAIMS.c.key.in_([*fingerprints])
        with self._db.transaction(exclusive=True) as connection:
            connection.execute(sql.delete(_CLAIMS).where(*own, ~_IS_WANTED))
            doomed = sql.update(_CLAIMS).where(*own, _CLAIMS.c.doomed != b"")
            connection.execute(doomed.values(doomed=b""))
            claiming = {*connection.scalars(sql.select(_CLAIMS.c.key).where(*own))}
            connection.execute(_deletion(_RECORDS, feed, fingerprints))
            kept = ((feed, k, f) for k, f in fingerprints.items() if f is not None or k in claiming)
            _insert(connection, _RECORDS, kept)

    def copy_to(self, empty: Database) -> None:
        self._db.copy_to(empty, "ingest_")


def _claimants(connection: sql.Connection, subject: str) -> Iterator[tuple[int, bytes]]:
    with connection.execute(_ON_SUBJECT, {"of_subject": subject}) as rows:
        yield from ((feed, wanted) for feed, wanted in rows)


def _deletion(table: sql.TableClause, feed: int, keys: Collection[str]) -> sql.Delete:
    return sql.delete(table).where(table.c.feed == feed, table.c.key.in_([*keys]))


def _insert(
    connection: sql.Connection, table: sql.TableClause, rows: Iterable[Iterable[object]]
) -> None:
    names = table.c.keys()
    if values := [dict(zip(names, row, strict=True)) for row in rows]:
        connection.execute(sql.insert(table), values)
