"""The OAI-PMH ledger, with a fingerprint and a datestamp for each record in each format.

A harvester next asks for all changes since our last responseDate. So a datestamp is taken while
readers are locked out: no response that lacks a change is dated later than that change.
"""

import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import sqlalchemy as sql

from gateway.state.database import Database
from gateway.state.entries import FAULTY, LedgerEntry, LedgerSelection, datestamp
from schemas.terms import Iri

_RECORDS = sql.table("oai_records", *map(sql.column, ("prefix", *LedgerEntry._fields, "noted")))
_SETS = sql.table("oai_sets", sql.column("spec"), sql.column("name"))
_SYNCS = sql.table("oai_syncs", sql.column("prefix"), sql.column("began"))
_SECRETS = sql.table("secrets", sql.column("purpose"), sql.column("secret"))
_ENTRIES = sql.select(*(_RECORDS.c[name] for name in LedgerEntry._fields))
_STORED = _ENTRIES.add_columns(_RECORDS.c.prefix, _RECORDS.c.noted).where(
    _RECORDS.c.prefix.in_(sql.bindparam("prefixes")),
    _RECORDS.c.identifier.in_(sql.bindparam("identifiers")),
)
_ONE = sql.and_(
    _RECORDS.c.prefix == sql.bindparam("of_prefix"),
    _RECORDS.c.identifier == sql.bindparam("of_identifier"),
)


class Ledger:
    def __init__(self, database: Database) -> None:
        self._db = database
        query = sql.select(_SECRETS.c.secret).where(_SECRETS.c.purpose == "oai")
        ((secret,),) = self._db.rows(query)
        self.secret: bytes = secret.encode()

    def entries(self, selection: LedgerSelection, start: str, limit: int) -> list[LedgerEntry]:
        """Return a page of entries in order of identifier, which other changes leave stable."""
        return self._from(start, _selected(selection), limit)

    def undeleted(self, prefix: str, start: str, limit: int) -> list[LedgerEntry]:
        is_live = sql.and_(_RECORDS.c.prefix == prefix, _RECORDS.c.fingerprint.is_not(None))
        return self._from(start, is_live, limit)

    def _from(
        self, start: str, condition: sql.ColumnElement[bool], limit: int
    ) -> list[LedgerEntry]:
        later = _ENTRIES.where(condition, _RECORDS.c.identifier >= start)
        return list(map(_entry, self._db.rows(later.order_by(_RECORDS.c.identifier).limit(limit))))

    def count(self, selection: LedgerSelection) -> int:
        return int(self._db.rows(sql.select(sql.func.count()).where(_selected(selection)))[0][0])

    def item(self, identifier: str, prefixes: Iterable[str]) -> dict[str, LedgerEntry]:
        """Return the entries of one item, by metadata prefix."""
        if "\0" in identifier:  # PostgreSQL refuses even to look for it.
            return {}
        rows = self._db.rows(_STORED, prefixes=list(prefixes), identifiers=[identifier])
        return {row.prefix: _entry(row) for row in rows}

    def earliest(self) -> str:
        now = datestamp()
        return self._db.rows(sql.select(sql.func.min(_RECORDS.c.datestamp)))[0][0] or now

    def sets(self, start: str, limit: int) -> list[tuple[str, str]]:
        later = sql.select(_SETS).where(_SETS.c.spec >= start).order_by(_SETS.c.spec)
        return [(spec, name) for spec, name in self._db.rows(later.limit(limit))]

    def syncs(self) -> dict[str, float]:
        """Return when the last complete sync began, by metadata prefix."""
        return {row.prefix: row.began for row in self._db.rows(sql.select(_SYNCS))}

    def note(self, prefix: str, seen: Sequence[LedgerEntry], seen_at: float) -> list[LedgerEntry]:
        """Record the entries as seen at a time. Return the changed ones, with datestamps.

        An entry's own datestamp counts only for a record that the ledger does not have yet.
        """
        with self._db.transaction() as connection:
            changes = list(_changes(connection, prefix, seen, seen_at))
        if not changes:
            return []
        latest = max(old.datestamp if old else "" for old, _ in changes)
        with self._datestamp_lock(latest) as (locked, now):
            return _write_changes(locked, prefix, _changes(locked, prefix, seen, seen_at), now)

    def withdraw(self, identifiers: Mapping[str, Sequence[str]], seen_at: float) -> None:
        """Mark each format's records as deleted, ignoring those that the ledger does not have."""
        for prefix, own in identifiers.items():
            for start in range(0, len(own), 500):
                some = own[start : start + 500]
                if rows := self._db.rows(_STORED, prefixes=[prefix], identifiers=some):
                    self.note(prefix, [_entry(row).deleted for row in rows], seen_at)

    def finish_sync(
        self, gone: Mapping[str, Sequence[LedgerEntry]], sets: Mapping[str, str], began: float
    ) -> dict[str, int]:
        """Finish a sync in one transaction. Return the number of deletions in each format."""
        latest = max((entry.datestamp for each in gone.values() for entry in each), default="")
        deleted = {}
        with self._datestamp_lock(latest) as (locked, now):
            for prefix, entries in gone.items():
                changes = _changes(locked, prefix, [entry.deleted for entry in entries], began)
                deleted[prefix] = len(_write_changes(locked, prefix, changes, now))
                locked.execute(sql.delete(_SYNCS).where(_SYNCS.c.prefix == prefix))
                locked.execute(sql.insert(_SYNCS).values(prefix=prefix, began=began))
            locked.execute(sql.delete(_SETS))
            if sets:
                locked.execute(sql.insert(_SETS), [{"spec": s, "name": n} for s, n in sets.items()])
        return deleted

    @contextmanager
    def _datestamp_lock(self, latest: str) -> Iterator[tuple[sql.Connection, str]]:
        """Lock the ledger and yield a datestamp, waiting until it differs from `latest`."""
        while latest == datestamp():
            time.sleep(1 - time.time() % 1)
        with self._db.transaction(exclusive=True) as connection:
            yield connection, datestamp()


def _selected(selection: LedgerSelection) -> sql.ColumnElement[bool]:
    columns = _RECORDS.c
    tests = [columns.prefix == selection.prefix, columns.fingerprint.is_distinct_from(FAULTY)]
    if selection.since:
        tests.append(columns.datestamp >= selection.since)
    if selection.until:
        tests.append(columns.datestamp <= selection.until)
    if selection.spec:  # SQLite's LIKE would ignore case.
        marks = (f" {selection.spec}{end}" for end in " :")
        holds = (sql.func.replace(columns.sets, mark, "") != columns.sets for mark in marks)
        tests.append(sql.or_(*holds))
    return sql.and_(*tests)


def _entry(row: Any) -> LedgerEntry:
    identifier, iri, fingerprint, sets, stamp = row[:5]
    return LedgerEntry(identifier, Iri(iri), fingerprint, tuple(sets.split()), stamp)


def _changes(
    connection: sql.Connection, prefix: str, seen: Sequence[LedgerEntry], seen_at: float
) -> Iterator[tuple[LedgerEntry | None, LedgerEntry]]:
    """Yield each changed entry after its old one, unless that was noted after `seen_at`."""
    for start in range(0, len(seen), 500):
        some = seen[start : start + 500]
        theirs = {"prefixes": [prefix], "identifiers": [entry.identifier for entry in some]}
        rows = connection.execute(_STORED, theirs).all()
        stored, now = {row[0]: row for row in rows}, time.time()
        for entry in some:
            if (row := stored.get(entry.identifier)) is None:
                yield None, entry
            elif (old := _entry(row))[:-1] != entry[:-1] and not seen_at < row.noted <= now:
                yield old, entry


def _write_changes(
    connection: sql.Connection,
    prefix: str,
    changes: Iterable[tuple[LedgerEntry | None, LedgerEntry]],
    now: str,
) -> list[LedgerEntry]:
    written, added, changed, noted = [], [], [], time.time()
    for old, new in changes:
        entry = new._replace(datestamp=now if old else min(new.datestamp or now, now))
        row = {**entry._asdict(), "sets": f" {' '.join(entry.sets)} ", "noted": noted}
        written.append(entry)
        if old:
            changed.append({**row, "of_prefix": prefix, "of_identifier": entry.identifier})
        else:
            added.append({**row, "prefix": prefix})
    if added:
        connection.execute(sql.insert(_RECORDS), added)
    if changed:
        connection.execute(sql.update(_RECORDS).where(_ONE), changed)
    return written
