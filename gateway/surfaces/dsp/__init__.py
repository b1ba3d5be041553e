"""Serves DSP-API's read routes, so that its clients work unchanged."""

from starlette.routing import Route

from gateway.surfaces.dsp import authentication, ontologies, resources, search
from gateway.surfaces.protocol import Surface


class DspSurface(Surface):
    def routes(self) -> list[Route]:
        return [*search.ROUTES, *resources.ROUTES, *ontologies.ROUTES, *authentication.ROUTES]
