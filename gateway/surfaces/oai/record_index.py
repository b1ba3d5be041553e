"""Lists the store's current records on disk, and tracks which of them a sync has seen."""

import logging
import sqlite3
from collections.abc import AsyncIterator, Iterable, Iterator
from contextlib import aclosing, asynccontextmanager, closing

from gateway.runtime.service import Service
from gateway.surfaces.oai.repository import compiled_repository
from gateway.surfaces.oai.values import is_iri
from schemas.access import ANONYMOUS
from schemas.terms import Iri

log = logging.getLogger("gravgate")
BATCH = 250
"""Records for one query. Any store takes a list of so many."""


class RecordIndex:
    def __init__(self) -> None:
        # An unnamed database is a temporary file, which is deleted on closing.
        self._database = sqlite3.connect("")
        self._database.executescript("""
            CREATE TABLE listed (iri TEXT PRIMARY KEY) WITHOUT ROWID;
            CREATE TABLE seen (prefix, id, PRIMARY KEY (prefix, id)) WITHOUT ROWID;
        """)

    def add(self, iris: Iterable[str]) -> None:
        self._database.executemany("INSERT OR IGNORE INTO listed VALUES (?)", ((i,) for i in iris))

    def batches(self, size: int = BATCH) -> Iterator[list[Iri]]:
        cursor = self._database.execute("SELECT iri FROM listed ORDER BY iri")
        while rows := cursor.fetchmany(size):
            yield [Iri(iri) for (iri,) in rows]

    def mark_seen(self, prefix: str, identifiers: Iterable[str]) -> None:
        rows = ((prefix, identifier) for identifier in identifiers)
        self._database.executemany("INSERT OR IGNORE INTO seen VALUES (?, ?)", rows)

    def is_seen(self, prefix: str, identifier: str) -> bool:
        query = "SELECT 1 FROM seen WHERE prefix = ? AND id = ?"
        return bool(self._database.execute(query, (prefix, identifier)).fetchone())

    def close(self) -> None:
        self._database.close()


@asynccontextmanager
async def index_records(service: Service) -> AsyncIterator[RecordIndex]:
    """List all records first, or a sync would hold one store slot while it waits for another."""
    session = service.session(ANONYMOUS, service.config.limits.dump_seconds)
    records = (await compiled_repository(service)).records
    with closing(RecordIndex()) as index:
        async with aclosing(await session.stream(records, is_distinct=False)) as batches:
            async for rows in batches:
                found = {str(row[0]) for row in rows}
                malformed = {iri for iri in found if not is_iri(iri)}
                for iri in malformed:
                    log.warning("OAI-PMH leaves out %r, which is not a valid IRI.", iri)
                index.add(found - malformed)
        yield index
