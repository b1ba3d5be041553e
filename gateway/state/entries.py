"""The entries of the OAI-PMH ledger and the selections from it, without SQLAlchemy."""

from datetime import UTC, datetime
from typing import NamedTuple

from schemas.terms import Iri

FAULTY = "faulty"
"""The fingerprint of a record that exists but cannot be written. Its recovery is then a change."""


class LedgerEntry(NamedTuple):
    identifier: str
    iri: Iri
    fingerprint: str | None
    """The fingerprint is None for a deleted record."""
    sets: tuple[str, ...]
    datestamp: str = ""

    @property
    def deleted(self) -> "LedgerEntry":
        """The entry as deleted. It stays in its sets, so that their harvesters learn of it."""
        return self._replace(fingerprint=None)


class LedgerSelection(NamedTuple):
    prefix: str
    spec: str = ""
    since: str = ""
    until: str = ""


def datestamp(moment: datetime | None = None) -> str:
    """Format a UTC time, by default now, as an OAI-PMH datestamp. These sort as strings."""
    return f"{(moment or datetime.now(UTC)).isoformat()[:19]}Z"
