"""Runs a Gravsearch query for the console."""

import re
from dataclasses import replace

import orjson

from gateway.engine.explain import explain
from gateway.runtime.monitoring.tracing import current_trace
from gateway.runtime.threads import run_cpu
from gateway.surfaces.web.console.curl import curl_command
from gateway.surfaces.web.labels import labels
from gateway.surfaces.web.paging import Paging
from gateway.surfaces.web.reader import WebReader
from gateway.surfaces.web.record.row_order import with_sorted_rows
from gateway.surfaces.web.records import records
from gateway.surfaces.web.tables import table
from rewriter.algebra.tree import Query
from schemas.knora.names import Schema

VIEWS = {"cards": "Cards", "table": "Table", "json": "JSON-LD", "explain": "Explain"}
_OFFSET = re.compile(r"(?i)\bOFFSET\s+[0-9]+(?=\s*(?:#.*\n?\s*)*+\Z)")


async def run(reader: WebReader, text: str, view: str, shown: dict[str, object]) -> None:
    """Run the query and fill `shown` step by step, so that a timeout keeps the explanation."""
    service, access = reader.service, reader.exchange.access
    session = service.session(access)
    size = service.config.limits.page_size
    query = await service.engine.parse(text)
    query = replace(query, page=reader.page_number(query.page + 1) - 1)
    shown |= {"paging": None, "explanation": None, "views": VIEWS}
    if view == "explain":
        shown["explanation"] = await explain(service.engine, query, access)
        shown["answer"] = "gravsearch_answer.html"
    page = await session.page(query, size)
    is_last = not page.has_more and (page.resources or not query.page)
    total = query.page * size + len(page.resources) if is_last else await session.count(query)
    spent = current_trace().stages
    if view == "json":
        context = access, reader.view(reader.browsing.schema_of(query))
        document = await run_cpu(service.layout.present, page, *context)
        shown["document"] = orjson.dumps(document, option=orjson.OPT_INDENT_2).decode()
    elif view != "explain":
        found = await run_cpu(records, reader, page)
        named = await labels(reader, (iri for record in found for iri in record.iris()))
        shown |= {"labels": named, "records": [with_sorted_rows(record, named) for record in found]}
        shown["table"] = table(found, named) if view == "table" else None

    def url(number: int) -> str:
        return reader.url("/console", query=text, view=view, page=number) + "#results"

    shown["paging"] = Paging(query.page + 1, size, total, url)
    shown["timings"] = {name: seconds * 1000 for name, seconds in spent.items()}
    shown |= {"curl": _curl(reader, text, query), "answer": "gravsearch_answer.html"}


def _curl(reader: WebReader, text: str, query: Query) -> str:
    is_simple = reader.browsing.schema_of(query) is Schema.SIMPLE
    if reader.parameter("page"):
        text = f"{_OFFSET.sub('', text).rstrip()}\nOFFSET {query.page}"
    return curl_command(reader, f"/gravsearch{'?schema=simple' * is_simple}", text)
