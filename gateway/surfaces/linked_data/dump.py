"""Streams the public graph as N-Quads, for /dump and `gravgate dump`."""

from collections.abc import AsyncGenerator
from contextlib import aclosing

from starlette.responses import Response, StreamingResponse
from starlette.types import Receive, Scope, Send

from gateway.http.exchange import Exchange
from gateway.runtime.service import Service
from schemas.access import ANONYMOUS
from schemas.errors import Code, Problem
from schemas.knora.names import Schema, View

_NQUADS = "application/n-quads"


def dump(service: Service, host: str) -> AsyncGenerator[bytes, None]:
    session = service.session(ANONYMOUS, service.config.limits.dump_seconds)
    return service.layout.dump(session, View(Schema.SIMPLE, host))


class _DumpResponse(StreamingResponse):
    """Takes its first chunk ready, so an early error gets a status. A later one disconnects."""

    def __init__(self, first: bytes, rest: AsyncGenerator[bytes, None]) -> None:
        async def chunks() -> AsyncGenerator[bytes, None]:
            yield first
            async for chunk in rest:
                yield chunk

        self._rest = rest
        name = {"Content-Disposition": 'attachment; filename="dump.nq"'}
        super().__init__(chunks(), media_type=_NQUADS, headers=name)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async with aclosing(self._rest):
            await super().__call__(scope, receive, send)


async def serve_dump(exchange: Exchange) -> Response:
    """Serve the dump to a limited number of clients, since each one holds a store slot."""
    state, most = exchange.request.app.state, exchange.service.config.limits.dumps
    if most == 0:
        raise Problem(Code.NOT_FOUND, "This gateway serves no dump.", "Ask its operator for one.")
    if exchange.request.method == "HEAD":
        return StreamingResponse(iter(()), media_type=_NQUADS)

    async def counted() -> AsyncGenerator[bytes, None]:
        if state.dumps >= most:
            raise Problem(Code.STORE_BUSY, "Other dumps are being served.", "Try again later.")
        state.dumps += 1
        try:
            async with aclosing(dump(exchange.service, exchange.view().host)) as chunks:
                async for chunk in chunks:
                    yield chunk
        finally:
            state.dumps -= 1

    rest = counted()
    return _DumpResponse(await anext(rest, b""), rest)
