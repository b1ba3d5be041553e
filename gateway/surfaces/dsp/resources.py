"""Serves /v2/resources, /v2/resourcespreview and /v2/resources/history."""

from dataclasses import replace

from starlette.responses import Response

from gateway.engine import Page
from gateway.http.exchange import Exchange, route
from gateway.layouts.knora import queries
from gateway.layouts.knora.assembly import history, instant_of
from gateway.layouts.knora.context import JsonLdContext, api_fields
from gateway.layouts.knora.presenter import time_stamp
from gateway.results.formats import Json
from gateway.results.jsonld import reference
from gateway.surfaces.dsp import parameters
from rewriter.algebra.tree import Query
from schemas.errors import Code, Problem
from schemas.instants import Instant
from schemas.knora.names import KB
from schemas.terms import Iri


async def _read(
    exchange: Exchange, query: Query, iris: list[Iri], as_of: Instant | None = None
) -> Page:
    """Fetch the resources in the order given, or raise a 404 if any of them is missing."""
    query = queries.restricted_to(query, iris)
    page = await exchange.service.session(exchange.access).page(query, len(iris))
    for iri in iris:
        created = instant_of(page.graph[iri], KB.creationDate)
        if iri not in page.resources or (as_of and created and as_of < created):
            cause = f"There is no resource <{iri}>{f' as of {as_of}' if as_of else ''}."
            raise Problem(Code.NOT_FOUND, cause, "Check the IRI, or sign in to see more.")
    return replace(page, resources=iris)


async def _resources(exchange: Exchange) -> Response:
    as_of = exchange.params.instant("version")
    page = await _read(exchange, queries.RESOURCES, parameters.path_iris(exchange), as_of)
    return await exchange.respond_with(page, as_of)


async def _preview(exchange: Exchange) -> Response:
    page = await _read(exchange, queries.PREVIEW, parameters.path_iris(exchange))
    return await exchange.respond_with(page)


async def _history(exchange: Exchange) -> Response:
    start, end = (exchange.params.instant(name) for name in ("startDate", "endDate"))
    iri, context = parameters.path_iri(exchange), JsonLdContext(exchange.view())
    page = await _read(exchange, queries.RESOURCES, [iri])

    def document() -> Json:
        entries = [
            api_fields(versionDate=time_stamp(when), author=reference(author))
            for when, author in history(page, iri)
            if (start is None or start <= when) and (end is None or when < end)
        ]
        return context.document(entries)

    return await exchange.respond(document)


ROUTES = [
    route("/v2/resources/history/{iri:path}", _history),
    route("/v2/resources/{iris:path}", _resources),
    route("/v2/resourcespreview/{iris:path}", _preview),
]
