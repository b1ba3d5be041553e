"""DSP-API's read routes, so that its clients work unchanged."""

from gateway.surfaces.dsp import authentication, ontologies, resources, search

ROUTES = [*search.ROUTES, *resources.ROUTES, *ontologies.ROUTES, *authentication.ROUTES]
