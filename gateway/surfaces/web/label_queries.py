"""Runs the display rules' SPARQL. It is unguarded, so it is skipped for restricted readers."""

import asyncio
import logging
from collections.abc import Iterable, Sequence
from typing import cast

from gateway.engine.privileged import may_run_unguarded, prepare_raw_selects, raw_select
from gateway.runtime.profile import fill_placeholders, profile
from gateway.runtime.service import Service
from gateway.surfaces.web.reader import WebReader
from rewriter.algebra.tree import Variable
from rewriter.templates.builder import gravsearch, is_a
from schemas.errors import Problem
from schemas.provenance.snapshots import is_snapshot
from schemas.terms import Iri, Literal, Row

log = logging.getLogger("gravgate")
_MAX_QUERIES, _CONCURRENCY, _SECONDS = 200, 2, 4
_X, _CLASS = Variable("x"), Variable("class")
_CLASSES = gravsearch(_X, is_a(_X, _CLASS), reported=[_CLASS])


async def prepare_label_queries(service: Service) -> None:
    if service.derived(profile).queries:
        await prepare_raw_selects(service.engine)


def _may_run(reader: WebReader) -> bool:
    layout, access = reader.service.layout, reader.exchange.access
    return bool(reader.profile.queries) and may_run_unguarded(layout, access, skips_snapshots=True)


async def run_label_queries(
    reader: WebReader, asked: Sequence[tuple[str | None, dict[str, Iri]]]
) -> list[list[Row]]:
    """Fill in and run each query. One that fails, times out or is over the cap gives no rows."""
    session = reader.service.session(reader.exchange.access, _SECONDS)
    # `reader.session` leaves out provenance, but the labels for a curator may depend on it.
    is_filtered = not may_run_unguarded(reader.service.layout, session.access)
    semaphore, runs = asyncio.Semaphore(_CONCURRENCY), dict[str, asyncio.Task[list[Row]]]()

    async def run(select: str) -> list[Row]:
        async with semaphore:
            if session.execution.seconds_left <= 0:
                return []
            try:
                columns, rows = await raw_select(
                    session, reader.service.layout, select, skips_snapshots=is_filtered
                )
            except Problem as problem:
                log.warning("A label query of the display rules failed: %s", problem)
                return []
        # Stores need not keep the order of the columns.
        first = columns.index("display") if "display" in columns else 0
        return [(row[first], *row[:first], *row[first + 1 :]) for row in rows]

    def start(query: str | None, arguments: dict[str, Iri]) -> asyncio.Task[list[Row]] | None:
        if not (query in reader.profile.queries and query and _may_run(reader)):
            return None
        runnable = reader.profile.queries[query] if is_filtered else query
        if runnable is None or (is_filtered and any(map(is_snapshot, arguments.values()))):
            return None
        try:
            select = fill_placeholders(runnable, **arguments)
        except ValueError:
            return None
        if select not in runs and len(runs) < _MAX_QUERIES:
            runs[select] = asyncio.create_task(run(select))
        return runs.get(select)

    tasks = [start(*each) for each in asked]
    return [await task if task else [] for task in tasks]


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
