"""Serves /v2/searchextended, /v2/search, /v2/searchbylabel and /v2/searchIncomingLinks."""

from collections.abc import Awaitable, Callable
from dataclasses import replace

from starlette.responses import Response
from starlette.routing import Route

from gateway.http.exchange import Exchange, route
from gateway.http.forms import percent_decoded
from gateway.layouts.knora import queries
from gateway.surfaces.dsp import parameters
from rewriter.algebra.tree import Query, Triple
from rewriter.text.lucene import prefix_query
from schemas.knora.names import KB
from schemas.terms import Literal


async def _gravsearch(exchange: Exchange) -> Query:
    if raw := exchange.path_parameter:
        # Every query has spaces, so without any %20 they must have been encoded as +.
        raw = raw if "%20" in raw else raw.replace("+", " ")
        query = await exchange.service.engine.parse(percent_decoded(raw, "The query"))
    else:
        query = await exchange.query()
    project = exchange.params.iri("limitToProject")
    return queries.in_project(query, project) if project else query


def _limits(exchange: Exchange) -> list[Triple]:
    class_ = parameters.subclass_parameter(exchange, "limitToResourceClass", KB.Resource)
    return queries.limited_to(class_, exchange.params.iri("limitToProject"))


async def _full_text(exchange: Exchange) -> Query:
    tag_class = parameters.subclass_parameter(exchange, "limitToStandoffClass", KB.StandoffTag)
    words, files = Literal(parameters.path_text(exchange)), exchange.params.boolean("returnFiles")
    query = queries.full_text(words, tag_class, _limits(exchange), with_files=files)
    return replace(query, page=parameters.page_number(exchange))


async def _by_label(exchange: Exchange) -> Query:
    words = Literal(prefix_query(parameters.path_text(exchange)))
    query = queries.by_label(words, _limits(exchange))
    # With history, a link to a deleted resource is shown as it is under /v2/resources.
    return replace(query, page=parameters.page_number(exchange), with_history=True)


async def _incoming_links(exchange: Exchange) -> Query:
    query = queries.incoming_links(parameters.path_iri(exchange), _limits(exchange))
    return replace(query, page=parameters.page_number(exchange))


def _page_and_count(
    path: str,
    ending: str,
    query_of: Callable[[Exchange], Awaitable[Query]],
    methods: tuple[str, ...] = ("GET",),
) -> list[Route]:
    async def page(exchange: Exchange) -> Response:
        query = await query_of(exchange)
        found = await exchange.service.session(exchange.access).page(query)
        return await exchange.respond_with(found)

    async def count(exchange: Exchange) -> Response:
        query = await query_of(exchange)
        number = await exchange.service.session(exchange.access).count(query)
        return await exchange.respond_with_count(number)

    return [route(f"{path}/count{ending}", count, methods), route(path + ending, page, methods)]


ROUTES = [
    *_page_and_count("/v2/searchextended", "", _gravsearch, ("GET", "POST")),
    *_page_and_count("/v2/searchextended", "/{query:path}", _gravsearch),
    *_page_and_count("/v2/search", "/{words:path}", _full_text),
    *_page_and_count("/v2/searchbylabel", "/{words:path}", _by_label),
    *_page_and_count("/v2/searchIncomingLinks", "/{iri:path}", _incoming_links),
]
