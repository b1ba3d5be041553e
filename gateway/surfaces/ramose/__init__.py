"""Serves the read operations of RAMOSE files, so that their users can move over unchanged."""

from urllib.parse import unquote

import orjson
from starlette.responses import Response
from starlette.routing import Match, Route
from starlette.types import Scope

from gateway.http.exchange import Exchange, endpoint
from gateway.http.forms import percent_decoded
from gateway.runtime.service import Service
from gateway.surfaces.protocol import Surface
from gateway.surfaces.ramose.apis import RamoseApi, apis
from gateway.surfaces.ramose.calls import answer, error_response
from gateway.surfaces.ramose.documentation import openapi
from schemas.errors import Code, Problem

_DOCUMENTS = ("", "/", "/openapi.yaml")


class _ApiRoute(Route):
    def __init__(self, api: RamoseApi) -> None:
        path = (api.prefix or "/") + "{rest:path}"
        super().__init__(path, endpoint(self._answer), methods=("GET", "POST", "PUT", "DELETE"))
        self.api = api

    def matches(self, scope: Scope) -> tuple[Match, Scope]:
        """Match every path below the prefix, but only its own operations at / and /api."""
        path, prefix = unquote(scope["path"]), self.api.prefix
        is_below = path == prefix or path.startswith(f"{prefix}/")
        is_shared = prefix in ("", "/api") and path.removeprefix(prefix) not in _DOCUMENTS
        is_own = any(each.loose_pattern.fullmatch(path) for each in self.api.operations)
        is_match = is_own or (is_below and not is_shared)
        return super().matches(scope) if is_match else (Match.NONE, {})

    async def _answer(self, exchange: Exchange) -> Response:
        try:
            return await _dispatch(self.api, exchange)
        except Problem as problem:
            return error_response(exchange, problem)


async def _dispatch(api: RamoseApi, exchange: Exchange) -> Response:
    path = percent_decoded(exchange.request.scope["path"], "The path")
    if exchange.request.method not in ("GET", "HEAD"):
        cause = "The gateway serves only read operations."
        raise Problem(Code.METHOD_NOT_ALLOWED, cause, "Use GET.")
    if (rest := path.removeprefix(api.prefix)) in _DOCUMENTS:
        described = openapi(api, exchange.base_url)
        if rest.endswith(".yaml"):  # JSON is YAML too.
            body = orjson.dumps(described, option=orjson.OPT_INDENT_2)
            return Response(body, media_type="application/yaml")
        source = f"{exchange.base_url}{api.prefix}/openapi.yaml"
        return await exchange.pages.api(exchange, described, source)
    reads = [operation for operation in api.operations if operation.is_read]
    for operation in reads:
        if match := operation.pattern.fullmatch(path):
            slots = {name: match[name] for name in operation.slot_types}
            return await answer(operation, slots, exchange)
    if any(operation.pattern.fullmatch(path) for operation in api.operations):
        raise Problem(Code.METHOD_NOT_ALLOWED, "This operation writes, so it is not served.")
    for operation in (each for each in reads if each.loose_pattern.fullmatch(path)):
        typed = (name for name in operation.slot_types if name in operation.fields)
        wanted = (f"{name} must be {operation.fields[name]}" for name in typed)
        cause = f"A parameter of {operation.path} is wrong: {', '.join(wanted)}."
        raise Problem(Code.BAD_REQUEST, cause, f"See {api.prefix or '/'}.")
    raise Problem(Code.NOT_FOUND, "There is no such operation.", f"{api.prefix or '/'} lists them.")


class RamoseSurface(Surface):
    def routes(self) -> list[Route]:
        """List the routes with the longest prefix first, since one may start with another."""
        ordered = sorted(self._current().derived(apis), key=lambda api: -len(api.prefix))
        return [_ApiRoute(api) for api in ordered]

    def prepare(self, service: Service) -> list[str]:
        return [warning for api in service.derived(apis) for warning in api.warnings()]
