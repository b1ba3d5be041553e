"""Keeps a running gateway's ledger in step with the store."""

import asyncio
import logging
import time
from collections.abc import Callable, Mapping
from contextvars import Context
from typing import TYPE_CHECKING

from gateway.runtime.service import Service
from gateway.state.threads import run_db
from schemas.errors import Code, Problem
from schemas.provenance.deltas import Delta
from schemas.terms import Iri

if TYPE_CHECKING:
    from gateway.state.ledger import Ledger

log = logging.getLogger("gravgate")


def open_ledger(service: Service) -> "Ledger":
    database = service.state.database()
    from gateway.state.ledger import Ledger  # It needs SQLAlchemy, which is slow to load.

    return Ledger(database)


class LedgerSynchronizer:
    def __init__(self, current: Callable[[], Service]) -> None:
        self._current = current
        self._ledger: Ledger | None = None
        self._syncing: asyncio.Task[None] | None = None
        self._started = time.time()
        self._is_wanted = asyncio.Event()
        self._failure = ""

    async def run(self) -> None:
        """Syncs at start and then on an interval, until it is cancelled."""
        config = self._current().config
        if not config.oai.enabled:
            return
        try:
            if not await self._is_expected():
                await self._is_wanted.wait()
            while True:
                written = self._current().state.last_write()
                await asyncio.wait([self._sync()])
                await asyncio.sleep(config.oai.sync_seconds)
                while not (self._failure or config.store.remote_url() or self._has_moved(written)):
                    await asyncio.sleep(config.oai.sync_seconds)
        finally:
            if self._syncing:
                self._syncing.cancel()

    async def follow(self, deltas: Mapping[Iri, Delta]) -> None:
        """Notes what a change did to the records near it. The next sync sees to any others."""
        service = self._current()
        if not (service.config.oai.enabled and service.state.exists):
            return
        from gateway.surfaces.oai.sync import follow

        try:
            ledger = self._ledger or await run_db(open_ledger, service)
            synced = await run_db(ledger.syncs)
            if synced or self._syncing:
                await follow(service, ledger, deltas)
        except Exception as error:  # The change has been saved, so its request must not fail.
            is_foreseen = isinstance(error, Problem)
            log.warning("OAI-PMH missed a change: %s", error, exc_info=not is_foreseen)

    def _has_moved(self, since: float) -> bool:
        """Only gravgate itself changes the embedded store."""
        return self._current().state.last_write() != since

    async def _is_expected(self) -> bool:
        """A ledger that nobody has set up or asked for is worth keeping only if that is cheap."""
        config = self._current().config
        if "oai" in config.model_fields_set or not config.has_lasting_state:
            return "oai" in config.model_fields_set
        while not self._current().is_surveyed:
            await asyncio.sleep(0.05)
        if self._current().engine.statistics is None:
            return True
        service = self._current()
        return service.state.exists and await self._is_whole(await run_db(open_ledger, service))

    async def ledger(self) -> "Ledger":
        """Waits a while for the sync at start. An older ledger will do, but not half of a first."""
        config = self._current().config
        if self._ledger is None:
            self._is_wanted.set()
            patience = config.limits.timeout_seconds
            ledger = await run_db(open_ledger, self._current())
            if await self._is_whole(ledger):
                patience -= time.time() - self._started
            if self._ledger is None and patience > 0:
                await asyncio.wait([self._sync()], timeout=patience)
            if not await self._is_whole(ledger):
                cause = self._failure or "The records are still being listed."
                raise Problem(Code.STORE_BUSY, cause, "Try again shortly.")
            self._ledger = ledger
        return self._ledger

    async def _is_whole(self, ledger: "Ledger") -> bool:
        synced = await run_db(ledger.syncs)
        return {"oai_dc", *self._current().config.oai.formats} <= synced.keys()

    def _sync(self) -> asyncio.Task[None]:
        """The one that is running, or else a new one. It belongs to no request."""
        if self._syncing is None or self._syncing.done():
            self._syncing = asyncio.create_task(self._sync_once(), context=Context())
        return self._syncing

    async def _sync_once(self) -> None:
        from gateway.surfaces.oai.sync import sync  # With Jinja2, which many gateways never need.

        service = self._current()
        try:
            ledger = self._ledger or await run_db(open_ledger, service)
            async with service.turn("sync"):
                # Another worker may have just made one.
                since = time.time() - service.config.oai.sync_seconds if self._ledger else 0
                last = (await run_db(ledger.syncs)).get("oai_dc", 0)
                if not max(since, service.shared_state.began) < last <= time.time():
                    await sync(service, ledger)
        except Exception as error:  # Whatever it was, the next sync must still take place.
            is_foreseen = isinstance(error, Problem)
            log.warning("The OAI-PMH sync failed: %s", error, exc_info=not is_foreseen)
            self._failure = (
                f"The records could not be listed. {error if is_foreseen else ''}".strip()
            )
        else:
            self._ledger, self._failure = ledger, ""
