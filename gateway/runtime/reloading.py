"""Follows `gravgate load`, by replacing the whole application with one on the new data.

Ontologies, accounts, rules and caches belong to one application, and so never meet other data.
A request stays with the application that it began on, which is closed after its last request.
"""

import asyncio
import gc
import logging
import time
from collections.abc import Callable, Coroutine, Sequence
from contextlib import AbstractAsyncContextManager, AsyncExitStack, suppress
from contextvars import Context
from typing import NamedTuple, TypeAlias

from starlette.types import ASGIApp, Receive, Scope, Send

from backends.columnar.directory import StoreDirectory
from schemas.errors import Code, Problem

log = logging.getLogger("gravgate")
_POLL_SECONDS, _RETRY_SECONDS = 0.25, 30
_POLLED = ("/health", "/metrics")


class Application(NamedTuple):
    app: ASGIApp
    routines: Sequence[Callable[[], Coroutine[None, None, None]]]
    """The background work."""
    is_outdated: Callable[[], bool]
    notes: list[str]
    """What the operator should be told of this data."""


Opener: TypeAlias = Callable[[Callable[[], None]], AbstractAsyncContextManager[Application]]
"""Opens an application. It takes a check to call at the start of each request."""


class _RunningApplication:
    def __init__(self, application: Application, resources: AsyncExitStack) -> None:
        self.application, self._resources = application, resources
        self._tasks = [asyncio.create_task(routine()) for routine in application.routines]
        self.requests = 0

    @property
    def is_outdated(self) -> bool:
        try:
            return self.application.is_outdated()
        except Exception:  # Opening the store again will name the fault.
            return True

    async def stop_routines(self) -> None:
        # The HTTP client can swallow a cancellation that comes at the wrong moment.
        while running := [task for task in self._tasks if task.cancel()]:
            await asyncio.wait(running, timeout=0.1)

    async def close(self) -> None:
        await self.stop_routines()
        await self._resources.aclose()


class Reloader:
    """An ASGI application that passes each request to the application on the latest data."""

    def __init__(self, open_application: Opener, directory: StoreDirectory | None) -> None:
        self._open_application, self._directory = open_application, directory
        self._running: list[_RunningApplication] = []
        """The last is the current one. The others still have requests."""
        self._reloading: asyncio.Task[None] | None = None
        self._failed_load: str | None = None
        self._retry_at = 0.0

    async def start(self) -> list[str]:
        """Open the first application, and return its notes."""
        await self._open()
        return self._running[-1].application.notes

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["path"] not in _POLLED:
            await self._catch_up()
        (running := self._running[-1]).requests += 1
        try:
            await running.application.app(scope, receive, send)
        finally:
            running.requests -= 1

    async def watch(self) -> None:
        """Notice a load even without requests, and close the applications that are replaced."""
        while self._directory:
            await asyncio.sleep(_POLL_SECONDS)
            await self._catch_up()
            if await self._close_idle():
                gc.unfreeze()  # The old ontologies and caches are among the frozen objects.
                gc.collect()
                gc.freeze()

    async def aclose(self) -> None:
        if self._reloading:
            await self._reloading
        for running in self._running:
            await running.close()

    async def _catch_up(self) -> None:
        while self._is_reload_due():
            if self._reloading is None or self._reloading.done():
                self._reloading = asyncio.create_task(self._reload(), context=Context())
            await asyncio.shield(self._reloading)

    def _is_reload_due(self) -> bool:
        if self._failed_load is None:
            return self._running[-1].is_outdated
        return self._failed_load != self._latest_load() or time.monotonic() > self._retry_at

    def _latest_load(self) -> str:
        with suppress(Problem, OSError):
            return self._directory.manifest().load_id if self._directory else ""
        return ""

    async def _reload(self) -> None:
        load_id = self._latest_load()
        await self._running[-1].stop_routines()
        try:
            await self._open()
        except Exception as error:
            self._failed_load, self._retry_at = load_id, time.monotonic() + _RETRY_SECONDS
            cause = f"{error} {error.hint}".strip() if isinstance(error, Problem) else repr(error)
            text = "The data that was loaded cannot be served, so requests get 503. %s"
            log.error(text, cause, exc_info=not isinstance(error, Problem))
        else:
            self._failed_load = None
            log.info("Serving the data that was loaded.")
            for note in self._running[-1].application.notes:
                log.warning(note.removeprefix("Warning: "))

    async def _open(self) -> None:
        async with AsyncExitStack() as stack:
            opening = self._open_application(self._refuse_after_failure)
            application = await stack.enter_async_context(opening)
            self._running.append(_RunningApplication(application, stack.pop_all()))

    def _refuse_after_failure(self) -> None:
        """The old data is no fallback: the load may have been made to withdraw some of it."""
        if self._failed_load is not None:
            cause = "New data has been loaded, and the gateway cannot serve it."
            raise Problem(Code.STORE_BUSY, cause, "Tell its operator. The log has the cause.")

    async def _close_idle(self) -> bool:
        idle = [each for each in self._running[:-1] if not each.requests]
        for running in idle:
            await running.close()
            self._running.remove(running)
        return bool(idle)
