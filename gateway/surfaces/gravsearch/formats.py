"""Chooses between a page of RDF and a table of all pages, and sends the table."""

import codecs
from enum import StrEnum

from starlette.responses import Response

from gateway.http.exchange import Exchange
from gateway.results.formats import RdfFormat
from gateway.results.spreadsheets import csv_lines
from gateway.runtime.threads import run_cpu
from rewriter.algebra.tree import Query
from schemas.errors import Code, Problem


class TableFormat(StrEnum):
    CSV = "csv"
    TSV = "tsv"
    EXCEL = "excel"
    """CSV with a byte order mark."""


_TSV = "text/tab-separated-values"
_BY_NAME = {each.value: each for each in TableFormat}
_OFFERS: dict[str, RdfFormat | TableFormat] = {
    **{each.value: each for each in RdfFormat},
    "text/csv": TableFormat.CSV,
    _TSV: TableFormat.TSV,
}


def negotiate(exchange: Exchange) -> RdfFormat | TableFormat:
    """Ignore any other `format`, since SPARQL clients send one with every query."""
    return _BY_NAME.get((exchange.params.text("format") or "").lower()) or exchange.accepted(
        _OFFERS
    )


async def respond_with_table(exchange: Exchange, query: Query, format_: TableFormat) -> Response:
    if query.page:  # Or a client that asks for page after page would never come to the end.
        cause = "A table holds all pages of the results, so its query cannot have an OFFSET."
        raise Problem(Code.BAD_REQUEST, cause, "Leave it out.")
    rows = await exchange.pages.table(exchange, query)
    delimiter, media_type = ("\t", _TSV) if format_ is TableFormat.TSV else (",", "text/csv")
    mark = codecs.BOM_UTF8 if format_ is TableFormat.EXCEL else b""
    headers = {"X-Total-Count": str(len(rows) - 1), "Vary": "Accept-Language"}
    body = mark + await run_cpu(csv_lines, rows, delimiter)
    return Response(body, headers=headers, media_type=media_type)
