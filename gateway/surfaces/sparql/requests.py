"""Reads a query operation of the SPARQL 1.1 Protocol."""

import re
from dataclasses import replace

from gateway.http.exchange import Exchange, no_query
from gateway.http.forms import wrong_parameter
from rewriter.algebra.sparql import RdfDataset, SparqlQuery
from rewriter.syntax.source import parse_iri
from schemas.errors import Code, Problem
from schemas.terms import Iri

_FORM, _QUERY = "application/x-www-form-urlencoded", "application/sparql-query"
_OTHER_CHARSET = re.compile(r'charset=(?!"?utf-?8\b)')


def endpoint_url(exchange: Exchange) -> str:
    return f"{exchange.base_url}/sparql"


async def read_query(exchange: Exchange) -> SparqlQuery | None:
    """Parse the request's query. The request's own dataset replaces that of FROM."""
    if exchange.request.method == "POST":
        _check_content_type(exchange.request.headers.get("content-type", "").lower())
    in_url = exchange.params.text("query")
    posted = await exchange.posted_query()
    if exchange.repeated("update"):
        raise _read_only()
    texts = exchange.repeated("query")
    if len(texts) > 1 or (in_url and posted):
        raise Problem(Code.BAD_REQUEST, "The request has several queries.", "Send one at a time.")
    if not (text := posted or in_url or "").strip():
        if texts or exchange.request.method == "POST":
            raise no_query()
        return None
    query = await exchange.service.engine.parse_sparql(text, endpoint_url(exchange))
    dataset = RdfDataset(_graphs(exchange, "default"), _graphs(exchange, "named"))
    return replace(query, dataset=dataset) if any(dataset) else query


def _check_content_type(content_type: str) -> None:
    media_type = content_type.partition(";")[0].strip()
    if media_type == "application/sparql-update":
        raise _read_only()
    if media_type not in (_FORM, _QUERY):
        cause = f"The request's Content-Type is {media_type or 'missing'}."
        raise Problem(Code.BAD_REQUEST, cause, f"Send {_QUERY} or {_FORM}.")
    if media_type == _QUERY and _OTHER_CHARSET.search(content_type):
        raise Problem(Code.BAD_REQUEST, "The query's charset is not UTF-8.", "Send it as UTF-8.")


def _read_only() -> Problem:
    cause = "This endpoint is read-only, and takes no SPARQL Update."
    return Problem(Code.UNSUPPORTED, cause, "Send SELECT, ASK, CONSTRUCT or DESCRIBE.")


def _graphs(exchange: Exchange, kind: str) -> tuple[Iri, ...]:
    name, graphs = f"{kind}-graph-uri", []
    for text in filter(None, exchange.repeated(name)):  # A form sends its empty fields too.
        try:
            graphs.append(parse_iri(text))
        except Problem as problem:
            raise wrong_parameter(name, text, "an IRI", problem.hint) from None
    return tuple(dict.fromkeys(graphs))
