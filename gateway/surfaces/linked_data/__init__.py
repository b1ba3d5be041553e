"""Serves Linked Data: resources by their IRIs, the dump, and a VoID description."""

import asyncio
from collections.abc import Callable
from functools import partial

from starlette.routing import Route, request_response

from gateway.http.exchange import endpoint, route
from gateway.runtime.service import Service
from gateway.surfaces.linked_data import resources
from gateway.surfaces.linked_data.dump import serve_dump
from gateway.surfaces.linked_data.statement_counts import StatementCounter
from gateway.surfaces.linked_data.void import serve_void
from gateway.surfaces.protocol import Surface

FALLBACK_APP = request_response(endpoint(resources.by_own_iri, is_page=True))


class LinkedDataSurface(Surface):
    def __init__(self, current: Callable[[], Service]) -> None:
        super().__init__(current)
        self._counter = StatementCounter()

    def routes(self) -> list[Route]:
        return [
            route("/resource", resources.by_parameter, is_page=True),
            route("/resource/{ending}", resources.by_parameter, is_page=True),
            route("/dump", serve_dump),
            route("/.well-known/void", partial(serve_void, self._counter)),
        ]

    async def start(self) -> None:
        try:
            await asyncio.Future()
        finally:
            await self._counter.stop()
