"""The SPARQL endpoint."""

from functools import partial

import orjson
from starlette.responses import Response
from starlette.routing import Route

from gateway.engine.sparql import OperatorProfile, profile_sparql, require_sparql, run_sparql
from gateway.http.exchange import Exchange, no_query, route
from gateway.http.streams import respond_in_chunks
from gateway.results.formats import Json
from gateway.results.sparql import ResultFormat, serialise_results
from gateway.runtime.service import Service
from gateway.surfaces.protocol import Surface
from gateway.surfaces.sparql.description import describe_service
from gateway.surfaces.sparql.negotiation import negotiate
from gateway.surfaces.sparql.requests import read_query
from schemas.errors import Code, Problem


async def answer(exchange: Exchange) -> Response:
    """The whole way of a request, from the query's text to the response."""
    _require_endpoint(service := exchange.service)
    if (query := await read_query(exchange)) is None:
        return await describe_service(exchange)
    format_, media_type = negotiate(exchange, query.form)
    results = await run_sparql(service.session(exchange.access), query, exchange.ontology_host())
    chunks = partial(serialise_results, results, query, format_)
    response = await respond_in_chunks(exchange, results, chunks, media_type)
    if format_ is ResultFormat.EXCEL:
        response.headers["Content-Disposition"] = 'attachment; filename="results.csv"'
    return response


async def _explain(exchange: Exchange) -> Response:
    _require_endpoint(service := exchange.service)
    if (query := await read_query(exchange)) is None:
        raise no_query()
    root = await profile_sparql(service.session(exchange.access), query, exchange.ontology_host())
    body = orjson.dumps(_operator(root), option=orjson.OPT_INDENT_2)
    return Response(body, media_type="application/json")


def _operator(profile: OperatorProfile) -> Json:
    return {
        "name": profile.name,
        "detail": profile.detail,
        "rows": int(profile.rows),
        "milliseconds": round(profile.seconds * 1000, 3),
        "children": list(map(_operator, profile.children)),
    }


def _require_endpoint(service: Service) -> None:
    if not service.config.sparql.enabled:
        cause = "This gateway's SPARQL endpoint is turned off."
        hint = "Send Gravsearch to /gravsearch, or ask the operator to set sparql.enabled."
        raise Problem(Code.NOT_FOUND, cause, hint)
    require_sparql(service.engine)


class SparqlSurface(Surface):
    def routes(self) -> list[Route]:
        return [
            route("/sparql", answer, ("GET", "POST")),
            route("/sparql/", answer, ("GET", "POST")),  # Few clients redirect a POST.
            route("/sparql/explain", _explain, ("GET", "POST")),
        ]
