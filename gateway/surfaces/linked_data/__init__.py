"""Serves Linked Data: resources by their IRIs, the dump, and a VoID description."""

from starlette.responses import Response
from starlette.routing import Route, request_response

from gateway.http.exchange import Exchange, endpoint, route
from gateway.results.formats import RdfFormat, serialise
from gateway.surfaces.linked_data import resources
from gateway.surfaces.linked_data.dump import serve_dump
from gateway.surfaces.linked_data.void import void_document
from gateway.surfaces.protocol import Surface
from schemas.knora.names import Schema, View

# A browser that asks for HTML gets Turtle, and not a 406.
_VOID_OFFERS = {each.value: each for each in (RdfFormat.TURTLE, *RdfFormat)}
_VOID_OFFERS["text/html"] = RdfFormat.TURTLE


async def _void(exchange: Exchange) -> Response:
    format_, view = exchange.accepted(_VOID_OFFERS), View(Schema.SIMPLE, exchange.view().host)
    document = await void_document(exchange.service, exchange.base_url, view)
    return Response(serialise(document, format_), media_type=format_.value)


FALLBACK_APP = request_response(endpoint(resources.by_own_iri, is_page=True))


class LinkedDataSurface(Surface):
    def routes(self) -> list[Route]:
        return [
            route("/resource", resources.by_parameter, is_page=True),
            route("/resource/{ending}", resources.by_parameter, is_page=True),
            route("/dump", serve_dump),
            route("/.well-known/void", _void),
        ]
