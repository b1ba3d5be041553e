"""DSP-API's read routes, so that its clients work unchanged."""

from gateway.dsp import authentication, resources, search

ROUTES = [*search.ROUTES, *resources.ROUTES, *authentication.ROUTES]
