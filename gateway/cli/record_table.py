"""Lays out all pages of a Gravsearch answer as a table, the same one that /gravsearch sends."""

from starlette.requests import Request

from gateway.cli.options import own_url
from gateway.http.callers import Caller
from gateway.http.exchange import Exchange
from gateway.runtime.service import Service
from gateway.surfaces.web import PAGES
from rewriter.algebra.tree import Query
from schemas.access import Access
from schemas.errors import Code, Problem


async def record_table(service: Service, access: Access, query: Query) -> list[list[str]]:
    """The first row has the headings. Labels are in `dataset.language`."""
    if query.page:
        cause = "A table holds all pages of the results, so its query cannot have an OFFSET."
        raise Problem(Code.BAD_REQUEST, cause, "Leave it out.")
    # The web pages lay tables out for a request, so this stands in for one without parameters.
    host = own_url(service.config).partition("://")[2].partition("/")[0]
    scope = {
        "type": "http",
        "path": "/",
        "query_string": b"",
        "headers": [(b"host", host.encode())],
    }
    return await PAGES.table(Exchange(Request(scope), service, Caller(access)), query)
