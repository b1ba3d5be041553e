"""Serves the REST API, whose operations are canned queries under /api."""

import orjson
from starlette.responses import Response
from starlette.routing import Route

from gateway.http.exchange import Exchange, route
from gateway.results.formats import Json
from gateway.runtime.service import Service
from gateway.runtime.threads import run_estimated
from gateway.surfaces.protocol import Surface
from gateway.surfaces.rest.calls import read_call
from gateway.surfaces.rest.openapi import openapi
from gateway.surfaces.rest.operations import RestOperation, operations
from gateway.surfaces.rest.responses import respond
from gateway.surfaces.rest.results import run
from schemas.errors import Code, Problem, did_you_mean

_MICROSECONDS_PER_CHARACTER = 20  # Each argument can copy a part of the template.
_QUERY_ERRORS = (Code.UNKNOWN_NAME, Code.TYPE_ERROR, Code.INVALID_LITERAL, Code.INVALID_QUERY)


async def _call(exchange: Exchange) -> Response:
    operation, slots = _find_operation(exchange)
    exchange.require_key(operation.needs_key, operation.settings.roles)
    given = len(exchange.request.scope["query_string"]) + len(exchange.path_parameter)
    cost = given * _MICROSECONDS_PER_CHARACTER
    call = await run_estimated(cost, read_call, exchange, operation, slots)
    try:
        result = await run(call, exchange)
    except Problem as problem:
        raise call.blame_parameters(problem) if problem.code in _QUERY_ERRORS else problem from None
    return await run_estimated(result.microseconds, respond, call, result, exchange)


def _find_operation(exchange: Exchange) -> tuple[RestOperation, dict[str, str]]:
    """Find the operation for the path. If several match, the most specific route wins."""
    known, path = exchange.service.derived(operations), f"/{exchange.path_parameter}"
    fits = [(each, match.groupdict()) for each in known if (match := each.pattern.fullmatch(path))]
    if not fits:
        hint = did_you_mean(f"/api{path}", (each.path for each in known), "/api/docs lists them.")
        raise Problem(Code.NOT_FOUND, "There is no such operation.", hint)
    return min(fits, key=lambda fit: sum(map(len, fit[1].values())))


def _description(exchange: Exchange) -> Json:
    service = exchange.service
    return openapi(service.derived(operations), service.config, exchange.base_url)


async def _openapi(exchange: Exchange) -> Response:
    body = orjson.dumps(_description(exchange), option=orjson.OPT_INDENT_2)
    return Response(body, media_type="application/json")


async def _docs(exchange: Exchange) -> Response:
    source = f"{exchange.base_url}/api/openapi.json"
    return await exchange.pages.api(exchange, _description(exchange), source)


class RestSurface(Surface):
    def routes(self) -> list[Route]:
        docs = [route(path, _docs) for path in ("/api", "/api/", "/api/docs")]
        return [*docs, route("/api/openapi.json", _openapi), route("/api/{operation:path}", _call)]

    def prepare(self, service: Service) -> list[str]:
        service.derived(operations)
        return []
