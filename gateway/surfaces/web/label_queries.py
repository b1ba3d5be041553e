"""Runs the display rules' SPARQL: on the reader's graph, or as it is written on a remote store."""

import asyncio
import logging
from collections.abc import Iterable, Sequence
from typing import cast

from gateway.engine.privileged import may_run_unguarded, raw_select
from gateway.engine.selects import select_rows
from gateway.engine.session import QuerySession
from gateway.runtime.label_query import ParsedLabelQuery, fill_placeholders
from gateway.runtime.threads import run_estimated
from gateway.surfaces.web.reader import WebReader
from rewriter.algebra.tree import Variable
from rewriter.templates.builder import gravsearch, is_a
from schemas.errors import Problem
from schemas.knora.names import Schema
from schemas.provenance.snapshots import is_snapshot
from schemas.terms import Iri, Literal, Row

log = logging.getLogger("gravgate")
_MAX_QUERIES, _CONCURRENCY, _SECONDS = 200, 2, 4
_MICROSECONDS_PER_CHARACTER = 0.3
_X, _CLASS = Variable("x"), Variable("class")
_CLASSES = gravsearch(_X, is_a(_X, _CLASS), reported=[_CLASS])


def _may_run(reader: WebReader) -> bool:
    """A remote store hides nothing from these queries, so restricted readers go without."""
    service, access = reader.service, reader.exchange.access
    return bool(reader.profile.queries) and (
        service.engine.answers_sparql
        or may_run_unguarded(service.layout, access, skips_snapshots=True)
    )


async def run_label_queries(
    reader: WebReader, asked: Sequence[tuple[str | None, dict[str, Iri]]]
) -> list[list[Row]]:
    """Bind and run each query. One that fails, times out or is over the cap gives no rows."""
    # `reader.session` leaves out provenance, but the labels for a curator may depend on it.
    session = reader.service.session(reader.exchange.access, _SECONDS)
    semaphore, runs = asyncio.Semaphore(_CONCURRENCY), dict[object, asyncio.Task[list[Row]]]()

    async def run(text: str, arguments: dict[str, Iri]) -> list[Row]:
        async with semaphore:
            if session.execution.seconds_left <= 0:
                return []
            try:
                columns, rows = await _answer(reader, session, text, arguments)
            except Problem as problem:
                log.warning("A label query of the display rules failed: %s", problem)
                return []
        # Stores need not keep the order of the columns.
        first = columns.index("display") if "display" in columns else 0
        return [(row[first], *row[:first], *row[first + 1 :]) for row in rows if row]

    def start(text: str | None, arguments: dict[str, Iri]) -> asyncio.Task[list[Row]] | None:
        if not (text in reader.profile.queries and text and _may_run(reader)):
            return None
        key = text, *(iri for name, iri in arguments.items() if f"[[{name}]]" in text)
        if key not in runs and len(runs) < _MAX_QUERIES:
            runs[key] = asyncio.create_task(run(text, arguments))
        return runs.get(key)

    tasks = [start(*each) for each in asked]
    return [await task if task else [] for task in tasks]


async def _answer(
    reader: WebReader, session: QuerySession, text: str, arguments: dict[str, Iri]
) -> tuple[list[str], list[Row]]:
    query, layout = reader.profile.queries[text], reader.service.layout
    if isinstance(query, ParsedLabelQuery):
        bound = await run_estimated(len(text) * _MICROSECONDS_PER_CHARACTER, query.bind, arguments)
        rows = await select_rows(session, bound, reader.view(Schema.SIMPLE).host)
        return [column.name for column in bound.select.columns], rows
    is_filtered = not may_run_unguarded(layout, session.access)
    runnable = query.without_snapshots if is_filtered else text
    if runnable is None or (is_filtered and any(map(is_snapshot, arguments.values()))):
        return [], []
    try:
        select = fill_placeholders(runnable, **arguments)
    except ValueError:
        return [], []
    return await raw_select(session, layout, select, skips_snapshots=is_filtered)


def first_label(row: Row) -> Literal | None:
    return next((cell for cell in row if isinstance(cell, Literal) and cell.text.strip()), None)


async def labels_from_rules(reader: WebReader, iris: Iterable[Iri]) -> dict[Iri, Literal]:
    if not _may_run(reader):
        return {}
    records = await reader.session.records(_CLASSES, list(iris))
    rules = {i: reader.profile.display.rule(cast(set[Iri], r[_CLASS])) for i, r in records.items()}
    asked = [
        (rule.fetch_uri_display if rule else None, {"uri": iri}) for iri, rule in rules.items()
    ]
    found = zip(rules, await run_label_queries(reader, asked), strict=True)
    return {iri: label for iri, rows in found if rows and (label := first_label(rows[0]))}
