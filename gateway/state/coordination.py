"""Shares revoked tokens, rate limits and write counters among gateways, through the database."""

import time
from collections.abc import Callable, Iterable
from hashlib import sha256

import sqlalchemy as sql

from gateway.state.database import Database

_REVOKED = sql.table("revoked_tokens", sql.column("token"), sql.column("until"))
_RATES = sql.table("rates", sql.column("name"), sql.column("until"))
_WRITES = sql.table("writes", sql.column("kind"), sql.column("number"))


class CoordinationTables:
    def __init__(self, database: Database) -> None:
        self._db = database

    def revoke(self, token: str, until: float) -> None:
        with self._db.transaction(exclusive=True) as connection:
            connection.execute(sql.delete(_REVOKED).where(_REVOKED.c.until < time.time() - 86400))
            connection.execute(self._db.insert_if_absent(_REVOKED, token=token, until=until))

    def is_revoked(self, token: str) -> bool:
        return bool(self._db.rows(sql.select(1).where(_REVOKED.c.token == token)))

    def update_time(self, name: str, change: Callable[[float], float]) -> None:
        """Atomically change a rate limit's time. A new one is 0, and old ones are deleted."""
        name = sha256(name.encode(errors="replace")).hexdigest()  # It may be a mistyped password.
        own = _RATES.c.name == name
        with self._db.transaction() as connection:
            connection.execute(self._db.insert_if_absent(_RATES, name=name, until=0))
            before = connection.scalar(sql.select(_RATES.c.until).where(own).with_for_update())
            connection.execute(sql.update(_RATES).where(own).values(until=change(before or 0)))
            if not before:
                past = sql.select(_RATES.c.name).where(_RATES.c.until < time.time() - 3600)
                unused = _RATES.c.name.in_(past.with_for_update(skip_locked=True))
                connection.execute(sql.delete(_RATES).where(unused))

    def count_writes(self, kinds: Iterable[str]) -> None:
        with self._db.transaction() as connection:
            for kind in kinds:
                connection.execute(self._db.insert_if_absent(_WRITES, kind=kind, number=0))
                own = sql.update(_WRITES).where(_WRITES.c.kind == kind)
                connection.execute(own.values(number=_WRITES.c.number + 1))

    def writes(self) -> dict[str, int]:
        return {row.kind: row.number for row in self._db.rows(sql.select(_WRITES))}
