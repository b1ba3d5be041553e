"""The embedded backend: a pool of reader processes."""

import asyncio
import logging
import pickle
import sys
from asyncio.subprocess import PIPE, Process
from collections.abc import AsyncGenerator, AsyncIterator, Sequence
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from contextvars import Context
from pathlib import Path
from typing import Any

from backends.embedded import reader
from backends.embedded.dialect import OxigraphRenderer
from backends.embedded.directory import StoreDirectory
from backends.embedded.writing import apply
from backends.fair_semaphore import FairSemaphore
from backends.protocol import Change, ExecutionContext, failed, is_disk_full, timeout_error
from rewriter.algebra.store_queries import Construct, Select, StoreQuery, Table
from rewriter.analysis.limits import exceeded
from rewriter.optimizer.statistics import CostModel
from schemas.terms import Fact, Iri, Literal, Row, Term
from schemas.xsd.literals import canonical

log = logging.getLogger("gravgate")

# Quick queries share this many readers. One that runs longer than _SLOW_SECONDS gives up its
# place to a new reader, so slow queries hold up no others and memory grows only while they last.
_RESIDENT_READERS = 2
_SLOW_SECONDS = 0.2
# Under load every query is slow, and starting a reader for each would make that worse.
_SPARE_SECONDS = 10


class EmbeddedBackend:
    passes = disabled_passes = ()
    cost_model = CostModel(max_seeks=3, hash_join=0.4, anti_join=0.2)
    supports_top_k = is_exclusively_owned = True

    def __init__(self, generation: Path, max_queries: int, megabytes: int) -> None:
        """It moves on from this generation with each change."""
        self._directory, self._megabytes = StoreDirectory(generation.parent), megabytes
        self._idle: list[Process] = []
        self._thinning: asyncio.Task[None] | None = None
        self._places = FairSemaphore(max_queries)
        self._quick = asyncio.Semaphore(_RESIDENT_READERS)

    async def select(self, query: Select, execution: ExecutionContext) -> list[Term]:
        return await self._ask(query, (), execution)

    async def construct(
        self, query: Construct, execution: ExecutionContext, given: Sequence[Iri] = ()
    ) -> list[Fact]:
        return await self._ask(query, given, execution)

    async def table(
        self, query: Table, execution: ExecutionContext, given: Sequence[Iri] = ()
    ) -> list[Row]:
        return await self._ask(query, given, execution)

    def stream(self, query: Table, execution: ExecutionContext) -> AsyncGenerator[list[Row], None]:
        return self._batches(query, (), execution)

    async def raw_select(
        self, select: str, execution: ExecutionContext
    ) -> tuple[list[str], list[Row]]:
        columns, *rows = await self._ask(select, (), execution)
        return columns, rows

    async def write(self, change: Change, execution: ExecutionContext) -> bool:
        try:
            return await asyncio.to_thread(apply, self._directory, change)
        except (OSError, RuntimeError, ValueError) as error:
            log.error("The embedded store could not save a change: %r", error)
            why = " Its disk is full." if is_disk_full(error) else ""
            raise failed(f"The store could not save the change.{why}") from None

    def as_stored(self, literal: Literal) -> Literal:
        return canonical(literal)

    def show(self, query: StoreQuery) -> str:
        return OxigraphRenderer().query(query)

    async def close(self) -> None:
        if self._thinning:
            self._thinning.cancel()
        while self._idle:
            await _kill(self._idle.pop())

    async def _ask(
        self, query: StoreQuery | str, given: Sequence[Iri], execution: ExecutionContext
    ) -> list[Any]:
        return [item async for batch in self._batches(query, given, execution) for item in batch]

    async def _batches(
        self, query: StoreQuery | str, given: Sequence[Iri], execution: ExecutionContext
    ) -> AsyncGenerator[list[Any], None]:
        try:
            async with self._places.slot(execution.deadline), AsyncExitStack() as stack:
                async with asyncio.timeout_at(execution.deadline):
                    await stack.enter_async_context(self._turn())
                    process = await stack.enter_async_context(self._reader())
                    await _send(process, reader.framed((query, given, execution.seconds_left)))
                while batch := await asyncio.wait_for(_receive(process), execution.seconds_left):
                    yield batch
        except TimeoutError:
            raise timeout_error() from None
        except (asyncio.IncompleteReadError, OSError) as error:
            log.error("A reader process of the embedded store failed: %r", error)
            raise failed() from None

    @asynccontextmanager
    async def _turn(self) -> AsyncIterator[None]:
        await self._quick.acquire()
        is_released = False

        def release() -> None:
            nonlocal is_released
            if not is_released:
                is_released = True
                self._quick.release()

        timer = asyncio.get_running_loop().call_later(_SLOW_SECONDS, release)
        try:
            yield
        finally:
            timer.cancel()
            release()

    @asynccontextmanager
    async def _reader(self) -> AsyncIterator[Process]:
        self._idle = [process for process in self._idle if process.returncode is None]
        process = self._idle.pop() if self._idle else await self._start()
        try:
            yield process
        except asyncio.IncompleteReadError:
            if await process.wait() == reader.OUT_OF_MEMORY:
                cause = "The query needs too many megabytes"
                raise exceeded(cause, "reader_megabytes", self._megabytes) from None
            raise
        except BaseException:
            await _kill(process)
            raise
        self._idle.append(process)
        if len(self._idle) > _RESIDENT_READERS and not self._thinning:
            self._thinning = asyncio.create_task(self._thin_out(), context=Context())

    async def _thin_out(self) -> None:
        """Ends the readers that are spare both now and after a while."""
        while spare := self._idle[:-_RESIDENT_READERS]:
            await asyncio.sleep(_SPARE_SECONDS)
            for process in spare:
                if process in self._idle[:-_RESIDENT_READERS]:
                    self._idle.remove(process)
                    await _kill(process)
        self._thinning = None

    async def _start(self) -> Process:
        # -P keeps a `backends` folder in the working directory from being imported, and a
        # session of its own keeps Ctrl-C for the gateway.
        command = (sys.executable, "-P", "-m", reader.__name__, self._directory.path)
        return await asyncio.create_subprocess_exec(
            *command, str(self._megabytes), stdin=PIPE, stdout=PIPE, start_new_session=True
        )


async def _send(process: Process, request: bytes) -> None:
    assert process.stdin
    process.stdin.write(request)
    await process.stdin.drain()


async def _receive(process: Process) -> list[Any]:
    """An empty batch ends an answer."""
    assert process.stdout
    (length,) = reader.LENGTH.unpack(await process.stdout.readexactly(reader.LENGTH.size))
    reply: list[Any] = pickle.loads(await process.stdout.readexactly(length))
    return reply


async def _kill(process: Process) -> None:
    with suppress(ProcessLookupError):
        process.kill()
    await process.communicate()
