"""The ASGI application: the surfaces' routes under one error handler and CORS."""

from collections.abc import Callable, Sequence
from functools import partial
from http import HTTPStatus
from string import punctuation
from urllib.parse import quote, urlsplit

from starlette.applications import Starlette
from starlette.datastructures import MutableHeaders
from starlette.exceptions import HTTPException
from starlette.middleware.cors import CORSMiddleware
from starlette.requests import Request
from starlette.responses import JSONResponse, Response
from starlette.routing import Route
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from gateway.http.admission import Admission
from gateway.http.problems import problem_response
from gateway.http.streams import StreamMemory
from gateway.runtime.monitoring.metrics import MEDIA_TYPE, Metrics
from gateway.runtime.monitoring.requests import monitored
from gateway.runtime.service import Service
from gateway.surfaces import curation, dsp, gravsearch, linked_data, oai, ramose, rest, sparql, web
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
    sparql.SparqlSurface,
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
    current: Callable[[], Service],
    surfaces: Sequence[Surface] = (),
    metrics: Metrics | None = None,
    check: Callable[[], None] = lambda: None,
) -> ASGIApp:
    """`current` gives the service as of now, since a remote store's ontologies can change.

    `check` is called at the start of each request, and may refuse it.
    """

    def checked() -> Service:
        check()
        return current()

    handlers = dict.fromkeys((Problem, HTTPException, Exception), problem_response)
    surfaces = surfaces or new_surfaces(current)
    routes = [*OWN_ROUTES, *(route for surface in surfaces for route in surface.routes())]
    app = Starlette(routes=routes, exception_handlers=handlers)
    app.router.default = linked_data.FALLBACK_APP
    app.state.service, app.state.dumps, app.state.pages = checked, 0, web.PAGES
    app.state.surfaces = surfaces
    app.state.metrics = metrics = metrics or Metrics(current().shared_state)
    app.state.admission, config = Admission(), current().config
    app.state.stream_memory = StreamMemory(config.limits.reader_megabytes << 20)
    origins = config.server.cors_origins
    # Outermost, so that a script can read every error too.
    return CORSMiddleware(
        _with_base_path(monitored(app, config.log, metrics), config.server.base_url, routes),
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


def _with_base_path(app: ASGIApp, base_url: str | None, routes: Sequence[Route]) -> ASGIApp:
    """Route by the raw path, without the path prefix of `server.base_url`.

    The prefix is stripped if a proxy has left it on, unless a route begins with that prefix too.
    """
    public = urlsplit(quote(base_url or "", safe=punctuation))
    is_ambiguous = any(f"{route.path}/".startswith(f"{public.path}/") for route in routes)
    prefix = "" if is_ambiguous else public.path

    async def redirecting(send: Send, message: Message) -> None:
        """Point the router's trailing-slash redirect at the public URL."""
        if base_url and message.get("status") == HTTPStatus.TEMPORARY_REDIRECT:
            target = urlsplit((headers := MutableHeaders(scope=message))["Location"])
            moved = public._replace(path=public.path + target.path, query=target.query)
            headers["Location"] = moved.geturl()
        await send(message)

    async def wrapped(scope: Scope, receive: Receive, send: Send) -> None:
        # Paths can hold IRIs and queries, whose encoded slashes must not split segments.
        path = quote(scope["raw_path"], safe=punctuation)
        if f"{path}/".startswith(f"{prefix}/"):
            path = path.removeprefix(prefix) or "/"
        await app({**scope, "path": path}, receive, partial(redirecting, send))

    return wrapped
