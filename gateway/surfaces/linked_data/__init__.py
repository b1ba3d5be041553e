"""Linked Data: resources by their IRIs, the dump, and VoID."""

from collections.abc import AsyncGenerator
from contextlib import aclosing

from starlette.responses import Response, StreamingResponse
from starlette.routing import Route, request_response
from starlette.types import Receive, Scope, Send

from gateway.http.exchange import Exchange, endpoint, route
from gateway.results.formats import RdfFormat, serialise
from gateway.surfaces.linked_data import resources
from gateway.surfaces.linked_data.dump import dump
from gateway.surfaces.linked_data.void import void_document
from gateway.surfaces.protocol import Surface
from schemas.errors import Code, Problem
from schemas.knora.names import Schema, View

_NQUADS = "application/n-quads"
# A browser is better served with Turtle than with a refusal.
_VOID_OFFERS = {each.value: each for each in (RdfFormat.TURTLE, *RdfFormat)} | {
    "text/html": RdfFormat.TURTLE
}


class _Dump(StreamingResponse):
    """A fault before the first chunk is a proper error. A later one cuts the connection."""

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


async def _dump(exchange: Exchange) -> Response:
    """A slow reader holds a place in the store, so only a few may."""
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
    return _Dump(await anext(rest, b""), rest)


async def _void(exchange: Exchange) -> Response:
    format_, view = exchange.accepted(_VOID_OFFERS), View(Schema.SIMPLE, exchange.view().host)
    document = await void_document(exchange.service, exchange.base_url, view)
    return Response(serialise(document, format_), media_type=format_.value)


FOR_ANY_OTHER_PATH = request_response(endpoint(resources.by_own_iri, is_page=True))


class LinkedDataSurface(Surface):
    def routes(self) -> list[Route]:
        return [
            route("/resource", resources.by_parameter, is_page=True),
            route("/resource/{ending}", resources.by_parameter, is_page=True),
            route("/dump", _dump),
            route("/.well-known/void", _void),
        ]
