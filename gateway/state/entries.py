"""What goes into the OAI-PMH ledger, and what is asked of it."""

from datetime import UTC, datetime
from typing import NamedTuple

from schemas.terms import Iri

FAULTY = "faulty"
"""The fingerprint of a record that exists but cannot be written. Its recovery is then a change."""


class LedgerEntry(NamedTuple):
    identifier: str
    iri: Iri
    fingerprint: str | None
    """None for a deleted record."""
    sets: tuple[str, ...]
    datestamp: str = ""

    @property
    def deleted(self) -> "LedgerEntry":
        """It stays in its sets, or their harvesters would never hear of it."""
        return self._replace(fingerprint=None)


class LedgerSelection(NamedTuple):
    prefix: str
    spec: str = ""
    since: str = ""
    until: str = ""


def datestamp(moment: datetime | None = None) -> str:
    """Of a time in UTC, by default now. Datestamps sort as texts."""
    return f"{(moment or datetime.now(UTC)).isoformat()[:19]}Z"
