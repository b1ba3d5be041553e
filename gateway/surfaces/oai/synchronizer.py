"""Keeps a running gateway's ledger in step with the store."""

import asyncio
import logging
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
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
_GATHERING_SECONDS = 0.5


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
        self._is_running = False
        self._writes: list[Mapping[Iri, Delta]] = []
        self._following: asyncio.Task[None] | None = None
        self._is_awaited = asyncio.Event()

    async def run(self) -> None:
        """Sync at start-up and then at intervals, until cancelled."""
        config, last_write = self._current().config, self._current().state.last_write
        if not config.oai.enabled:
            return
        self._is_running = True
        try:
            if not await self._should_sync_at_start():
                await self._is_wanted.wait()
            while True:
                written = last_write()
                await asyncio.wait([self._sync()])
                await asyncio.sleep(config.oai.sync_seconds)
                # Nothing but gravgate's own writes changes the embedded store.
                while not (self._failure or config.store.remote_url() or last_write() != written):
                    await asyncio.sleep(config.oai.sync_seconds)
        finally:
            self._is_running = False
            for task in filter(None, (self._syncing, self._following)):
                task.cancel()  # The sync at the next start makes up for it.

    async def follow(self, deltas: Mapping[Iri, Delta]) -> None:
        """Update the records close to a write. The next full sync catches any others.

        A lone process does that in the background, for the writes of half a second together. A
        harvest waits for it, which one on another worker or replica could not.
        """
        service = self._current()
        if not (service.config.oai.enabled and service.state.exists):
            return
        if not self._is_running or service.state.is_shared or service.config.server.workers > 1:
            await self._update([deltas])
            return
        if not self._writes:
            self._is_awaited = asyncio.Event()
            work = self._follow_later(self._following, self._is_awaited)
            self._following = asyncio.create_task(work, context=Context())
        self._writes.append(deltas)

    async def _follow_later(
        self, earlier: asyncio.Task[None] | None, is_awaited: asyncio.Event
    ) -> None:
        with suppress(TimeoutError):
            await asyncio.wait_for(is_awaited.wait(), _GATHERING_SECONDS)
        if earlier:
            await earlier
        writes, self._writes = self._writes, []
        await self._update(writes)

    async def _update(self, writes: Sequence[Mapping[Iri, Delta]]) -> None:
        from gateway.surfaces.oai.sync import follow

        service = self._current()
        try:
            ledger = self._ledger or await run_db(open_ledger, service)
            if self._ledger or self._syncing or len(await run_db(ledger.syncs)):
                await follow(service, ledger, writes)
        except Exception as error:  # The change has been saved, so its request must not fail.
            is_expected = isinstance(error, Problem)
            log.warning("OAI-PMH missed a change: %s", error, exc_info=not is_expected)

    async def _should_sync_at_start(self) -> bool:
        """Sync before any harvest only if OAI-PMH is configured, in use, or cheap to keep."""
        config = self._current().config
        if "oai" in config.model_fields_set or not config.has_lasting_state:
            return "oai" in config.model_fields_set
        while not self._current().is_sampled:
            await asyncio.sleep(0.05)
        if await self._current().engine.has_small_store():
            return True
        service = self._current()
        return service.state.exists and await self._is_complete(await run_db(open_ledger, service))

    async def ledger(self) -> "Ledger":
        """Return the ledger, after waiting a while for a sync. It may be stale, but not partial."""
        config = self._current().config
        if self._following and not self._following.done():  # A harvester sees all earlier saves.
            self._is_awaited.set()
            await asyncio.wait([self._following], timeout=config.limits.timeout_seconds)
        if self._ledger is None:
            self._is_wanted.set()
            wait_seconds = config.limits.timeout_seconds
            ledger = await run_db(open_ledger, self._current())
            if await self._is_complete(ledger):
                wait_seconds -= time.time() - self._started
            if self._ledger is None and wait_seconds > 0:
                await asyncio.wait([self._sync()], timeout=wait_seconds)
            if not await self._is_complete(ledger):
                cause = self._failure or "The records are still being listed."
                raise Problem(Code.STORE_BUSY, cause, "Try again shortly.")
            self._ledger = ledger
        return self._ledger

    async def _is_complete(self, ledger: "Ledger") -> bool:
        synced = await run_db(ledger.syncs)
        return {"oai_dc", *self._current().config.oai.formats} <= synced.keys()

    def _sync(self) -> asyncio.Task[None]:
        """Return the running sync, or start one that is independent of any request."""
        if self._syncing is None or self._syncing.done():
            self._syncing = asyncio.create_task(self._sync_once(), context=Context())
        return self._syncing

    async def _sync_once(self) -> None:
        from gateway.surfaces.oai.sync import sync  # Imports Jinja2, which is often not needed.

        service = self._current()
        try:
            ledger = self._ledger or await run_db(open_ledger, service)
            async with service.lock("sync"):
                # Skip the sync if another worker has just done one.
                since = time.time() - service.config.oai.sync_seconds if self._ledger else 0
                last = (await run_db(ledger.syncs)).get("oai_dc", 0)
                if not max(since, service.shared_state.began) < last <= time.time():
                    await sync(service, ledger)
        except Exception as error:  # No error may stop later syncs.
            is_expected = isinstance(error, Problem)
            log.warning("The OAI-PMH sync failed: %s", error, exc_info=not is_expected)
            cause = str(error) if is_expected else ""
            self._failure = f"The records could not be listed. {cause}".strip()
        else:
            self._ledger, self._failure = ledger, ""
