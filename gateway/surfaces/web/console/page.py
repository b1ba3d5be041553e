"""The console's page, which shows a query's results or its error, and its JSON route."""

import re
import shlex
from contextlib import suppress
from dataclasses import replace

import orjson
from starlette.responses import Response

from gateway.engine.explain import explain
from gateway.http.problems import status_of
from gateway.runtime.monitoring.tracing import current_trace
from gateway.runtime.threads import run_cpu
from gateway.surfaces.web.classes import class_counts
from gateway.surfaces.web.console.examples import Example, examples
from gateway.surfaces.web.labels import labels
from gateway.surfaces.web.paging import Paging
from gateway.surfaces.web.reader import WebReader
from gateway.surfaces.web.record.row_order import with_sorted_rows
from gateway.surfaces.web.records import records
from gateway.surfaces.web.rendering import as_json, render
from gateway.surfaces.web.tables import table
from rewriter.algebra.tree import Query
from schemas.errors import Problem
from schemas.knora.names import Schema
from schemas.terms import RDFS

_OFFSET = re.compile(r"(?i)\bOFFSET\s+[0-9]+(?=\s*(?:#.*\n?\s*)*+\Z)")
VIEWS = {"cards": "Cards", "table": "Table", "json": "JSON-LD", "explain": "Explain"}
_API_NAMES = "isMainResource Resource Date matchText matchLabel matchFulltext toSimpleDate"


async def show(reader: WebReader) -> Response:
    text = (reader.parameter("query") or "").replace("\r\n", "\n")
    view = reader.params.choice("view", VIEWS) or "cards"
    shown: dict[str, object] = {"problem": None, "paging": None, "explanation": None}
    status, offered = 200, list[Example]()
    if text.strip():
        try:
            await _run(reader, text, view, shown)
        except Problem as problem:  # What was typed stays on the page.
            shown["problem"], status = problem, status_of(problem)
    with suppress(Problem):  # The editor is useful even while the store is down.
        offered = await examples(reader) if status < 500 else []
    text = text or next((example.text for example in offered), "")
    return await render(
        reader, "console.html", status, text=text, view=view, views=VIEWS, examples=offered, **shown
    )


async def _run(reader: WebReader, text: str, view: str, shown: dict[str, object]) -> None:
    """Run the query and fill `shown` step by step, so that a timeout keeps the explanation."""
    service, access = reader.service, reader.exchange.access
    session = service.session(access)
    size = service.config.limits.page_size
    if view == "explain":
        shown["explanation"] = await explain(service.engine, await _query(reader, text), access)
    query = await _query(reader, text)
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
    shown["curl"] = _curl(reader, text, query)


async def _query(reader: WebReader, text: str) -> Query:
    query = await reader.service.engine.parse(text)
    return replace(query, page=reader.page_number(query.page + 1) - 1)


def _curl(reader: WebReader, text: str, query: Query) -> str:
    """Write the equivalent curl command. It may name the user, but never a password or a key."""
    is_simple = reader.browsing.schema_of(query) is Schema.SIMPLE
    url = f"{reader.exchange.base_url}/gravsearch{'?schema=simple' * is_simple}"
    words = ["curl", shlex.quote(url)]
    if name := reader.exchange.signed_in_as:
        is_account = reader.exchange.access.user is not None
        words.append(f"-u {shlex.quote(name)}" if is_account else '-H "Authorization: Bearer $KEY"')
    if reader.parameter("page"):
        text = f"{_OFFSET.sub('', text).rstrip()}\nOFFSET {query.page}"
    return " ".join((*words, "--data-binary", shlex.quote(text.strip())))


async def list_names(reader: WebReader) -> Response:
    """List the names that the editor offers for completion."""
    browsing, views = reader.browsing, {schema.value: reader.view(schema) for schema in Schema}
    terms = await browsing.vocabulary(reader.session, lambda: class_counts(reader))
    named = await labels(reader, terms)
    names = {f"knora-api:{name}": "" for name in (*_API_NAMES.split(), *browsing.api_names)}
    for iri in (*terms, RDFS.label):
        if parts := reader.names.split(iri):
            names[":".join(parts)] = named.term(iri)
        elif all(browsing.external(iri, view) == iri for view in views.values()):
            names[f"<{iri}>"] = named.term(iri)
    declarations = {
        schema: {prefix: browsing.declaration(prefix, view) for prefix in browsing.namespaces}
        for schema, view in views.items()
    }
    return as_json({"names": names, "declarations": declarations})
