"""The Gravsearch endpoint."""

import orjson
from starlette.responses import Response

from gateway.engine.explain import explain
from gateway.engine.facets import facet, facet_document, labelled
from gateway.http.exchange import Exchange, route
from gateway.http.forms import wrong_parameter
from rewriter.algebra.tree import Query, Variable
from rewriter.algebra.walk import mentioned
from schemas.errors import Code, Problem, did_you_mean
from schemas.knora.names import Schema, View


async def _search(exchange: Exchange) -> Response:
    return await exchange.respond_with_page(await exchange.query())


async def _count(exchange: Exchange) -> Response:
    return await exchange.respond_with_count(await exchange.query())


async def _facets(exchange: Exchange) -> Response:
    query, service = await exchange.query(), exchange.service
    variable, limit, by = _variable(exchange, query), *map(exchange.parameter, ("limit", "by"))
    if limit and not (limit.isascii() and limit.isdigit() and len(limit) < 10):
        raise wrong_parameter("limit", limit, "a number of values", "Leave it out for all.")
    if by not in (None, "year"):
        raise wrong_parameter(
            "by", by or "", "year", "Leave it out to count the values themselves."
        )
    session = service.engine.session(exchange.access)
    values = await facet(session, query, variable, by_year=bool(by))
    language = exchange.parameter("lang") or service.config.dataset.language
    shown = await labelled(values[: int(limit) if limit else None], session, service, language)
    document = facet_document(shown, len(values), View(Schema.SIMPLE, exchange.view().host))
    return Response(orjson.dumps(document), media_type="application/json")


def _variable(exchange: Exchange, query: Query) -> Variable:
    known = sorted(variable.name for variable in mentioned(query.where))
    listed = f"The query has {', '.join(known)}."
    if (name := exchange.parameter("variable")) is None:
        raise Problem(Code.BAD_REQUEST, "The parameter variable is missing.", listed)
    if name.lstrip("?$") not in known:
        hint = did_you_mean(name, known, listed)
        raise wrong_parameter("variable", name, "a variable of the query", hint)
    return Variable(name.lstrip("?$"))


async def _explain(exchange: Exchange) -> Response:
    explanation = await explain(exchange.service.engine, await exchange.query(), exchange.access)
    body = orjson.dumps(explanation, option=orjson.OPT_INDENT_2)
    return Response(body, media_type="application/json")


ROUTES = [
    route("/gravsearch", _search, ("GET", "POST")),
    route("/gravsearch/count", _count, ("GET", "POST")),
    route("/gravsearch/facets", _facets, ("GET", "POST")),
    route("/gravsearch/explain", _explain, ("GET", "POST")),
]
