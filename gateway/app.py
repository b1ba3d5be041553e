"""The ASGI application: the surfaces' routes under one error handler and CORS."""

from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.middleware.cors import CORSMiddleware
from starlette.responses import JSONResponse, Response
from starlette.types import ASGIApp

from gateway import dsp, gravsearch
from gateway.http.exchange import Exchange, route
from gateway.http.problems import problem_response
from gateway.service import Service
from schemas.errors import Problem


async def _health(_exchange: Exchange) -> Response:
    return JSONResponse({"status": "ok"})


ROUTES = [*gravsearch.ROUTES, *dsp.ROUTES, route("/health", _health, signs_in=False)]


def create_app(service: Service) -> ASGIApp:
    handlers = dict.fromkeys((Problem, HTTPException, Exception), problem_response)
    app = Starlette(routes=ROUTES, exception_handlers=handlers)
    app.state.service = service
    origins = service.config.server.cors_origins
    # Outermost, so that a script can read every error too.
    return CORSMiddleware(
        app,
        allow_origins=origins,
        allow_methods=("GET", "POST", "DELETE"),
        allow_headers=("*",),
        allow_credentials="*" not in origins,
    )
