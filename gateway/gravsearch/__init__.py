"""The Gravsearch endpoint."""

import orjson
from starlette.responses import Response

from gateway.http.exchange import Exchange, route


async def _search(exchange: Exchange) -> Response:
    return await exchange.respond_with_page(await exchange.query())


async def _count(exchange: Exchange) -> Response:
    return await exchange.respond_with_count(await exchange.query())


async def _explain(exchange: Exchange) -> Response:
    explanation = await exchange.service.engine.explain(await exchange.query(), exchange.access)
    body = orjson.dumps(explanation, option=orjson.OPT_INDENT_2)
    return Response(body, media_type="application/json")


ROUTES = [
    route("/gravsearch", _search, ("GET", "POST")),
    route("/gravsearch/count", _count, ("GET", "POST")),
    route("/gravsearch/explain", _explain, ("GET", "POST")),
]
