"""The state that is not RDF: API keys, the OAI-PMH ledger, ingest's claims and sign-outs."""

import asyncio
import fcntl
import logging
import os
import threading
import time
from collections.abc import AsyncIterator, Callable, Iterator
from contextlib import ExitStack, asynccontextmanager, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from gateway.state.threads import dispatch, run_db
from schemas.errors import Code, Problem

if TYPE_CHECKING:
    from gateway.state.coordination import CoordinationTables
    from gateway.state.database import Database
    from gateway.state.keys import Keys

log = logging.getLogger("gravgate")
FILE = "state.sqlite"
_WRITTEN, _ONTOLOGY = "written", "ontology-written"


class State:
    """Opens the database when it is first needed: a file in the folder, or the one at `url`."""

    def __init__(self, folder: Path, url: str | None = None) -> None:
        self._folder, self._url = folder, url
        self._database: Database | None = None
        self._opening = threading.Lock()
        self._known_writes: dict[str, float] = {}
        self._seen_counts: dict[str, int] = {}

    @property
    def is_shared(self) -> bool:
        """Whether the database is on a server, which replicas with other folders can share."""
        return self._url is not None

    @property
    def exists(self) -> bool:
        return self.is_shared or (self._folder / FILE).exists()

    def database(self) -> "Database":
        with self._opening:
            if self._database is None:
                # SQLAlchemy takes half a second to load, and many gateways never need it.
                from gateway.state.database import Postgres, Sqlite

                self._database = Postgres(self._url) if self._url else Sqlite(self._folder / FILE)
        return self._database

    def keys(self) -> "Keys":
        from gateway.state.keys import Keys

        return Keys(self.database())

    def _coordination(self) -> "CoordinationTables":
        from gateway.state.coordination import CoordinationTables

        return CoordinationTables(self.database())

    # Locks

    @contextmanager
    def alone(self, name: str) -> Iterator[None]:
        """Hold the named lock, or fail at once if another process or replica has it."""
        self._folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        with (self._folder / f"{name}.lock").open("a") as lock, ExitStack() as held:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                is_ours = self._try_lock(name, held)
            except BlockingIOError:
                is_ours = False
            if not is_ours:
                cause = f"Another {name} is running on this state."
                hint = "Let it finish. A backup, a restore or a load counts as one too."
                raise Problem(Code.STORE_BUSY, cause, hint)
            yield

    @asynccontextmanager
    async def lock(self, name: str) -> AsyncIterator[None]:
        """Wait for the named lock among replicas. Without a shared database, do nothing."""
        held, is_over, in_order = ExitStack(), False, threading.Lock()

        def attempt() -> bool:
            with in_order:  # An attempt that timed out may still be running.
                return not is_over and self._try_lock(name, held)

        def release() -> None:
            with in_order:
                held.close()

        try:
            while self.is_shared and not await run_db(attempt):
                await asyncio.sleep(0.05)
            yield
        finally:
            if is_over := self.is_shared:
                dispatch(release)

    def _try_lock(self, name: str, held: ExitStack) -> bool:
        return not self.is_shared or self.database().try_lock(name, held)

    # Sign-outs and rates

    async def revoke(self, token_id: str, until: float) -> None:
        await run_db(lambda: self._coordination().revoke(token_id, until))

    async def is_revoked(self, token_id: str) -> bool:
        return self.exists and await run_db(lambda: self._coordination().is_revoked(token_id))

    async def update(self, name: str, change: Callable[[float], float]) -> None:
        await run_db(lambda: self._coordination().update_time(name, change))

    # Writes to the store

    def note_write(self, *, to_ontology: bool = False, waits: bool = True) -> None:
        """Tell every process with this state that its cached view of the store is outdated.

        The write has happened, so this never fails. Unless it `waits`, replicas are told later.
        """
        names = (_WRITTEN, _ONTOLOGY)[: 1 + to_ontology]
        self._known_writes |= dict.fromkeys(names, now := time.time())
        with _logging_failure():
            self._folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            for name in names:
                (file := self._folder / name).touch()
                os.utime(file, (now, now))  # The file system's own clock lags.

        def tell_replicas() -> None:
            with _logging_failure():
                self._coordination().count_writes(names)

        if self.is_shared and waits:
            tell_replicas()
        elif self.is_shared:
            dispatch(tell_replicas)

    def poll_writes(self) -> None:
        """Learn of the replicas' writes, from counters because their clocks may differ."""
        counts = self._coordination().writes()
        news = (name for name, count in counts.items() if count != self._seen_counts.get(name))
        self._known_writes |= dict.fromkeys(news, time.time())
        self._seen_counts = counts

    def last_write(self, *, to_ontology: bool = False) -> float:
        known = self._known_writes.get(name := _ONTOLOGY if to_ontology else _WRITTEN, 0)
        try:
            return max(known, (self._folder / name).stat().st_mtime)
        except FileNotFoundError:
            return known

    def close(self) -> None:
        with self._opening:
            if self._database:
                self._database.close()


@contextmanager
def _logging_failure() -> Iterator[None]:
    try:
        yield
    except (OSError, Problem) as error:
        log.warning("Other processes have not been told of a write: %s", error)
