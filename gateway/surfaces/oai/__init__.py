"""Serves OAI-PMH 2.0, which offers harvesters what an anonymous caller may see.

The modules that write records are imported lazily, since Jinja2 is slow to load.
"""

from collections.abc import Callable, Mapping
from functools import partial

from starlette.responses import Response
from starlette.routing import Route

from gateway.http.exchange import Exchange, route
from gateway.http.forms import form_fields
from gateway.runtime.service import Service
from gateway.state.entries import datestamp
from gateway.surfaces.oai import envelope
from gateway.surfaces.oai.protocol import OaiError, OaiRequest, read_request
from gateway.surfaces.oai.synchronizer import LedgerSynchronizer
from gateway.surfaces.protocol import Surface
from schemas.errors import Code, Problem
from schemas.provenance.deltas import Delta
from schemas.terms import Iri


async def _answer(synchronizer: LedgerSynchronizer, exchange: Exchange) -> Response:
    if not exchange.service.config.oai.enabled:
        raise Problem(Code.NOT_FOUND, "This gateway does not serve OAI-PMH.", "See /api/docs.")
    date, request = datestamp(), None
    try:
        request = await _request(exchange)
        ledger = await synchronizer.ledger()
        date = datestamp()  # Taken before reading, so any change missed here is dated later.
        from gateway.surfaces.oai.repository import compiled_repository
        from gateway.surfaces.oai.verbs import VerbHandler

        service = exchange.service
        compiled = await compiled_repository(service)
        body = await VerbHandler(service, compiled, ledger, exchange.base_url).answer(request)
    except OaiError as refusal:
        body = envelope.element("error", str(refusal), code=refusal.code)
    content = envelope.response(date, f"{exchange.base_url}/oai", request, body)
    response = Response(content, media_type="text/xml")
    if _is_browser(exchange.request.headers):
        response = await exchange.pages.oai(exchange, content)
    response.headers.add_vary_header("Sec-Fetch-Dest, Upgrade-Insecure-Requests")
    return response


def _is_browser(headers: Mapping[str, str]) -> bool:
    """Detect a browser. Accept is no guide, since Java's HTTP client also asks for HTML first."""
    if "sec-fetch-dest" in headers:  # Browsers send it over TLS and on loopback.
        return headers["sec-fetch-dest"] == "document"
    return "upgrade-insecure-requests" in headers and "text/html" in headers.get("accept", "")


async def _request(exchange: Exchange) -> OaiRequest:
    try:
        pairs = list(form_fields(exchange.request.scope["query_string"]))
        if exchange.request.method == "POST":
            body = await exchange.body(exchange.service.config.limits.query_bytes)
            pairs += form_fields(body.strip())
    except Problem as problem:
        raise OaiError("badArgument", problem.cause) from None
    return read_request(pairs)


class OaiSurface(Surface):
    def __init__(self, current: Callable[[], Service]) -> None:
        super().__init__(current)
        self._synchronizer = LedgerSynchronizer(current)

    def routes(self) -> list[Route]:
        answer = partial(_answer, self._synchronizer)
        return [route(path, answer, ("GET", "POST"), signs_in=False) for path in ("/oai", "/oai/")]

    def prepare(self, service: Service) -> list[str]:
        if service.config.oai.enabled and "oai" in service.config.model_fields_set:
            from gateway.surfaces.oai.repository import repository

            service.derived(repository)
        return []

    async def start(self) -> None:
        await self._synchronizer.run()

    async def after_write(self, deltas: Mapping[Iri, Delta]) -> None:
        await self._synchronizer.follow(deltas)
