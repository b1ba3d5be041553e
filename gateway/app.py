"""The ASGI application: the surfaces' routes under one error handler and CORS."""

from collections.abc import Callable, Sequence

from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.middleware.cors import CORSMiddleware
from starlette.requests import Request
from starlette.responses import JSONResponse, Response
from starlette.routing import Route
from starlette.types import ASGIApp

from gateway.http.admission import Admission
from gateway.http.paths import with_base_path
from gateway.http.problems import problem_response
from gateway.runtime.monitoring.metrics import MEDIA_TYPE, Metrics
from gateway.runtime.monitoring.requests import monitored
from gateway.runtime.service import Service
from gateway.surfaces import curation, dsp, gravsearch, linked_data, oai, ramose, rest, web
from gateway.surfaces.protocol import Surface
from schemas.errors import Problem


# These two belong to no client, so that they answer whatever the load.
async def _health(request: Request) -> Response:
    statistics = "ready" if request.app.state.service().is_sampled else "pending"
    return JSONResponse({"status": "ok"}, headers={"Gravgate-Statistics": statistics})


async def _metrics(request: Request) -> Response:
    return Response(request.app.state.metrics.exposition(), media_type=MEDIA_TYPE)


# In the order in which their routes are tried. REST's last route takes all that is left under /api.
SURFACES = (
    web.WebSurface,
    gravsearch.GravsearchSurface,
    dsp.DspSurface,
    oai.OaiSurface,
    curation.CurationSurface,
    linked_data.LinkedDataSurface,
    ramose.RamoseSurface,
    rest.RestSurface,
)
OWN_ROUTES = (Route("/health", _health), Route("/metrics", _metrics))


def new_surfaces(current: Callable[[], Service]) -> list[Surface]:
    return [surface(current) for surface in SURFACES]


def prepare(service: Service) -> list[str]:
    """Compile each surface's part of the config, and give the warnings."""
    surfaces = new_surfaces(lambda: service)
    return [warning for surface in surfaces for warning in surface.prepare(service)]


def create_app(
    current: Callable[[], Service], surfaces: Sequence[Surface] = (), metrics: Metrics | None = None
) -> ASGIApp:
    """`current` gives the service as of now, since a remote store's ontologies can change."""
    handlers = dict.fromkeys((Problem, HTTPException, Exception), problem_response)
    surfaces = surfaces or new_surfaces(current)
    routes = [*OWN_ROUTES, *(route for surface in surfaces for route in surface.routes())]
    app = Starlette(routes=routes, exception_handlers=handlers)
    app.router.default = linked_data.FALLBACK_APP
    app.state.service, app.state.dumps, app.state.pages = current, 0, web.PAGES
    app.state.surfaces = surfaces
    app.state.metrics = metrics = metrics or Metrics(current().shared_state)
    app.state.admission, config = Admission(), current().config
    origins = config.server.cors_origins
    # Outermost, so that a script can read every error too.
    return CORSMiddleware(
        with_base_path(monitored(app, config.log, metrics), config.server.base_url, routes),
        allow_origins=origins,
        allow_methods=("GET", "POST", "PUT", "DELETE"),
        allow_headers=("*",),
        expose_headers=(
            "ETag",
            "Link",
            "Location",
            "Retry-After",
            "Server-Timing",
            "X-Request-Id",
            "X-Total-Count",
        ),
        allow_credentials="*" not in origins,
    )
