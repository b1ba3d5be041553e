"""The console's page, which shows a query's results or its error, and its JSON routes."""

from contextlib import suppress

from starlette.responses import Response

from gateway.engine.explain import explain
from gateway.http.problems import status_of
from gateway.runtime.threads import run_estimated
from gateway.surfaces.web.classes import class_counts
from gateway.surfaces.web.console import gravsearch, sparql
from gateway.surfaces.web.console.examples import ExampleLists, examples
from gateway.surfaces.web.labels import labels
from gateway.surfaces.web.reader import WebReader
from gateway.surfaces.web.rendering import as_json, render
from rewriter.syntax.parser import is_gravsearch
from schemas.errors import Problem
from schemas.knora.names import Schema
from schemas.terms import RDFS

_API_NAMES = "isMainResource Resource Date matchText matchLabel matchFulltext toSimpleDate"


async def show(reader: WebReader, *, prefers_sparql: bool = False) -> Response:
    """Without a query, the editor holds the first example of the preferred language."""
    text = (reader.parameter("query") or "").replace("\r\n", "\n")
    view = reader.params.choice("view", gravsearch.VIEWS) or "cards"
    shown: dict[str, object] = {"problem": None, "answer": None}
    status, offered = 200, ExampleLists([], [])
    if text.strip():
        run = gravsearch.run if await _is_gravsearch(text) else sparql.run
        try:
            await run(reader, text, view, shown)
        except Problem as problem:  # What was typed stays on the page.
            shown["problem"], status = problem, status_of(problem)
    with suppress(Problem):  # The editor is useful even while the store is down.
        offered = await examples(reader) if status < 500 else offered
    first = (*(offered.sparql * prefers_sparql), *offered.gravsearch, *offered.sparql)
    text = text or next((example.text for example in first), "")
    shown |= {"examples": offered, "why_no_sparql": sparql.why_unavailable(reader.service)}
    return await render(reader, "console.html", status, text=text, view=view, **shown)


async def check(reader: WebReader) -> Response:
    """Refuse a query that is wrong, without running it."""
    engine, text = reader.service.engine, await reader.exchange.query_text()
    if await _is_gravsearch(text):
        await explain(engine, await engine.parse(text), reader.exchange.access)
    else:
        await sparql.parse(reader, text)
    return as_json({})


async def _is_gravsearch(text: str) -> bool:
    return await run_estimated(len(text), is_gravsearch, text)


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
