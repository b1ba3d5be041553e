"""Sends the answer to a query: whole if it is small, and otherwise as a stream.

A stream outlasts its request's admission, and its reader sets the pace. So it has a deadline of
its own, and all streams share one allowance of memory.
"""

import asyncio
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from starlette.responses import Response, StreamingResponse
from starlette.types import Send

from backends.fair_semaphore import on_behalf_of
from backends.protocol import QueryResults
from gateway.http.exchange import Exchange
from gateway.runtime.monitoring.tracing import current_trace, stage
from gateway.runtime.threads import run_cpu, run_estimated
from schemas.errors import Code, Problem

_WHOLE_BYTES = 1 << 20
_BATCH_BYTES = 8 << 20
"""What a stream is charged for the batch that it is sending, unless that is larger."""
_PIECE_BYTES = 256 << 10
"""The server keeps what it has been given until the client reads it, even after the deadline."""
_MICROSECONDS_PER_CELL = 1


class StreamMemory:
    """The memory that one worker's streams hold. One client's streams may hold half of it."""

    def __init__(self, capacity: int) -> None:
        self._capacity, self._held = capacity, Counter[str]()

    @contextmanager
    def holding(self, client: str, size: int, already: int = 0) -> Iterator[None]:
        """Charge a stream that holds `already`. If it is the only one, it may be of any size."""
        own, total = self._held[client], self._held.total()
        is_greedy = own > already and own + size > self._capacity // 2
        if size and (is_greedy or (total > already and total + size > self._capacity)):
            raise Problem(
                Code.STORE_BUSY, "Other large answers are being sent.", "Try again later."
            )
        self._held += {client: size}
        try:
            yield
        finally:
            self._held -= {client: size}


async def respond_in_chunks(
    exchange: Exchange,
    results: QueryResults,
    serialise: Callable[[], Iterator[bytes]],
    media_type: str,
) -> Response:
    """An error in the first megabyte gets a status, and a later one breaks the connection."""

    def begin() -> tuple[bytes, Iterator[bytes]]:
        chunks = serialise()
        return _next_megabyte(chunks), chunks

    with stage("present"):
        cost = results.size * len(results.columns) * _MICROSECONDS_PER_CELL
        first, rest = await run_estimated(cost, begin)
    if len(first) < _WHOLE_BYTES:
        return Response(first, media_type=media_type)
    if exchange.request.method == "HEAD":
        return StreamingResponse(iter(()), media_type=media_type)
    return _Stream(exchange, first, rest, results.nbytes, media_type)


def _next_megabyte(chunks: Iterator[bytes]) -> bytes:
    """Join chunks until they are `_WHOLE_BYTES` long. Only the end of the answer is shorter."""
    taken, size = [], 0
    while size < _WHOLE_BYTES and (chunk := next(chunks, None)) is not None:
        taken.append(chunk)
        size += len(chunk)
    return b"".join(taken)


class _Stream(StreamingResponse):
    def __init__(
        self, exchange: Exchange, first: bytes, rest: Iterator[bytes], nbytes: int, media_type: str
    ) -> None:
        super().__init__((), media_type=media_type)
        self._chunk, self._rest, self._nbytes = first, rest, nbytes + _BATCH_BYTES
        self._memory: StreamMemory = exchange.request.app.state.stream_memory
        self._seconds = exchange.service.config.limits.stream_seconds
        self._client = current_trace().client or ""

    async def stream_response(self, send: Send) -> None:
        with self._memory.holding(self._client, self._nbytes), on_behalf_of(self._client, None):
            await send({"type": "http.response.start", "status": 200, "headers": self.raw_headers})
            try:
                async with asyncio.timeout(self._seconds):
                    await self._send_chunks(send)
            except TimeoutError:
                raise Problem(Code.TIMEOUT, "It took longer than limits.stream_seconds.") from None
        await send({"type": "http.response.body", "body": b""})

    async def _send_chunks(self, send: Send) -> None:
        async def write(body: bytes) -> None:
            await send({"type": "http.response.body", "body": body, "more_body": True})

        try:
            while size := len(self._chunk):
                with self._memory.holding(self._client, max(size - _BATCH_BYTES, 0), self._nbytes):
                    for start in range(0, size, _PIECE_BYTES):
                        await write(self._chunk[start : start + _PIECE_BYTES])
                self._chunk = await run_cpu(_next_megabyte, self._rest)
        except Problem as problem:
            # A proxy may hide the broken connection. No format allows a quote that never closes.
            reason = problem.cause.replace('"', "'")
            await write(f'"The answer was broken off. {reason}'.encode())
            raise
