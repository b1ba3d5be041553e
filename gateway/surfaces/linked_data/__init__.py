"""Serves Linked Data: resources by their IRIs, the dump, and a VoID description."""

from starlette.routing import Route, request_response

from gateway.http.exchange import endpoint, route
from gateway.surfaces.linked_data import resources
from gateway.surfaces.linked_data.dump import serve_dump
from gateway.surfaces.linked_data.void import serve_void
from gateway.surfaces.protocol import Surface

FALLBACK_APP = request_response(endpoint(resources.by_own_iri, is_page=True))


class LinkedDataSurface(Surface):
    def routes(self) -> list[Route]:
        return [
            route("/resource", resources.by_parameter, is_page=True),
            route("/resource/{ending}", resources.by_parameter, is_page=True),
            route("/dump", serve_dump),
            route("/.well-known/void", serve_void),
        ]
