"""The Gravsearch endpoint."""

import orjson
from starlette.responses import Response
from starlette.routing import Route

from gateway.engine.explain import explain
from gateway.engine.facets import counted_values, facet_document, labelled, ranked
from gateway.http.exchange import Exchange, route
from gateway.http.forms import wrong_parameter
from gateway.surfaces.gravsearch.formats import TableFormat, negotiate, respond_with_table
from gateway.surfaces.protocol import Surface
from rewriter.algebra.tree import Query, Variable
from rewriter.algebra.walk import mentioned
from schemas.errors import Code, Problem, did_you_mean
from schemas.knora.names import Schema, View


async def search(exchange: Exchange) -> Response:
    """The whole way of a request, from the query's text to the response."""
    service, access = exchange.service, exchange.access
    query = await service.engine.parse(await exchange.query_text())
    if isinstance(format_ := negotiate(exchange), TableFormat):
        return await respond_with_table(exchange, query, format_)
    session = service.session(access)  # The deadline starts here.
    prepared = await service.engine.prepare(query, access)  # Check, infer types, lower, guard.
    found = await session.main_resources(prepared, query)  # The prequery.
    page = await session.fetch(prepared, found)  # The match query and the main query.
    return await exchange.respond_with(page, format_=format_)  # Present and serialise.


async def _count(exchange: Exchange) -> Response:
    query = await exchange.query()
    count = await exchange.service.session(exchange.access).count(query)
    return await exchange.respond_with_count(count)


async def _facets(exchange: Exchange) -> Response:
    service, params = exchange.service, exchange.params
    query = await exchange.query()
    variable = _variable(exchange, query)
    limit = params.integer("limit", 0, 10**9 - 1, "a number of values", "Leave it out for all.")
    by = params.choice("by", ["year"], "Leave it out to count the values themselves.")
    session = service.session(exchange.access)
    counts = await counted_values(session, query, variable, by_year=bool(by))
    language = params.text("lang") or service.config.dataset.language
    shown = await labelled(await ranked(counts, limit), session, service.layout, language)
    document = facet_document(shown, len(counts), View(Schema.SIMPLE, exchange.view().host))
    return Response(orjson.dumps(document), media_type="application/json")


def _variable(exchange: Exchange, query: Query) -> Variable:
    known = sorted(variable.name for variable in mentioned(query.where))
    listed = f"The query has {', '.join(known)}."
    if (name := exchange.params.text("variable")) is None:
        raise Problem(Code.BAD_REQUEST, "The parameter variable is missing.", listed)
    if name.lstrip("?$") not in known:
        hint = did_you_mean(name, known, listed)
        raise wrong_parameter("variable", name, "a variable of the query", hint)
    return Variable(name.lstrip("?$"))


async def _explain(exchange: Exchange) -> Response:
    explanation = await explain(exchange.service.engine, await exchange.query(), exchange.access)
    body = orjson.dumps(explanation, option=orjson.OPT_INDENT_2)
    return Response(body, media_type="application/json")


class GravsearchSurface(Surface):
    def routes(self) -> list[Route]:
        return [
            route("/gravsearch", search, ("GET", "POST")),
            route("/gravsearch/count", _count, ("GET", "POST")),
            route("/gravsearch/facets", _facets, ("GET", "POST")),
            route("/gravsearch/explain", _explain, ("GET", "POST")),
        ]
