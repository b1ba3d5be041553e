"""Stores API keys as hashes. The keys are random, so a fast hash is enough."""

import secrets
from collections.abc import Iterable
from datetime import UTC, datetime
from typing import Any, NamedTuple

import sqlalchemy as sql

from gateway.state.database import Database
from gateway.state.key_hashes import KEY_PREFIX, key_hash
from schemas.errors import Code, Problem, did_you_mean

_KEYS = sql.table(
    "api_keys",
    *map(sql.column, ("name", "sha256", "per_minute", "created")),
    sql.column("roles", sql.JSON),
)
_BY_HASH = sql.select(_KEYS).where(_KEYS.c.sha256 == sql.bindparam("sha256"))


class Key(NamedTuple):
    name: str
    roles: frozenset[str]
    per_minute: int | None
    created: str


class Keys:
    def __init__(self, database: Database) -> None:
        self._db = database

    def add(self, name: str, roles: Iterable[str], per_minute: int | None) -> str:
        """Create a key and return its secret, which cannot be retrieved later."""
        if self._where(_KEYS.c.name == name):
            cause = f"There is already a key called {name}."
            raise Problem(Code.BAD_CONFIG, cause, "Revoke it first, or choose another name.")
        secret, now = KEY_PREFIX + secrets.token_hex(24), f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%SZ}"
        row = {"name": name, "roles": sorted(set(roles)), "per_minute": per_minute, "created": now}
        self._db.write(sql.insert(_KEYS).values(**row, sha256=key_hash(secret)))
        return secret

    def revoke(self, name: str) -> None:
        if not self._db.write(sql.delete(_KEYS).where(_KEYS.c.name == name)):
            hint = did_you_mean(name, (key.name for key in self.all()))
            raise Problem(Code.BAD_CONFIG, f"There is no key called {name}.", hint)

    def find(self, sha256: str) -> Key | None:
        return next(map(_key, self._db.rows(_BY_HASH, sha256=sha256)), None)

    def all(self) -> list[Key]:
        return self._where(sql.true())

    def _where(self, condition: sql.ColumnElement[bool]) -> list[Key]:
        rows = self._db.rows(sql.select(_KEYS).where(condition).order_by(_KEYS.c.name))
        return list(map(_key, rows))


def _key(row: Any) -> Key:
    return Key(row.name, frozenset(row.roles), row.per_minute, row.created)
