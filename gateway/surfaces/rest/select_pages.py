"""Finds a page of a SELECT's rows, and the number of rows on all pages."""

import time
from collections.abc import Callable, Iterable, Mapping
from functools import cache, partial
from typing import TypeAlias

from gateway.config.api import OutputSettings
from gateway.engine.selects import check_deadline, select_rows
from gateway.http.exchange import Exchange
from gateway.runtime.threads import run_cpu, run_estimated
from gateway.surfaces.rest.calls import RestCall
from gateway.surfaces.rest.fields import Cell, CellBuilder
from gateway.surfaces.rest.row_filters import SourcedCell, apply_to_rows
from rewriter.algebra.sparql import SparqlQuery
from rewriter.algebra.tree import Variable
from rewriter.analysis.limits import exceeded
from rewriter.templates.select import counted, sliced
from schemas.terms import Iri, Literal, Row, Term

_MICROSECONDS_PER_CELL = 4
_Reader: TypeAlias = Callable[[Row], SourcedCell]


async def select_page(
    call: RestCall, query: SparqlQuery, exchange: Exchange, cells: CellBuilder
) -> tuple[int, list[dict[str, Cell]]]:
    service, host = exchange.service, cells.view.host
    session, start = service.session(exchange.access), call.page * call.page_size
    reader = partial(_reader, query, cells, service.layout.browsing.internal)
    readers = {name: reader(field) for name, field in call.operation.fields.items()}
    if call.refinements.conditions or call.refinements.order:
        most = service.config.limits.sparql_rows
        rows = await select_rows(session, sliced(query, 0, most + 1), host)
        if len(rows) > most:
            raise exceeded("There are too many rows to filter or sort", "sparql_rows", most)
        deadline = time.monotonic() + session.execution.seconds_left
        rows = await run_cpu(_refined, rows, call, readers, deadline)
        total, rows = len(rows), rows[start : start + call.page_size]
    else:
        rows = await select_rows(session, sliced(query, start, call.page_size), host)
        total = start + len(rows)
        if len(rows) == call.page_size or (start and not rows):
            [(count,)] = await select_rows(session, counted(query), host)
            assert isinstance(count, Literal)
            total = int(count.text)

    def records() -> list[dict[str, Cell]]:
        return [{name: read(row).cell for name, read in readers.items()} for row in rows]

    return total, await run_estimated(len(rows) * len(readers) * _MICROSECONDS_PER_CELL, records)


def _reader(
    query: SparqlQuery, cells: CellBuilder, internal: Callable[[Iri], Iri], field: OutputSettings
) -> _Reader:
    @cache
    def entry(term: Term | None) -> SourcedCell:
        # Cells are made of stored names, which then get the gateway's host and not the template's.
        if isinstance(term, Literal):
            term = term._replace(datatype=internal(term.datatype))
        stored = internal(term) if isinstance(term, Iri) else term
        return SourcedCell(cells.cell(field, [] if stored is None else [stored]), stored)

    if field.variable is None:
        return lambda _row: entry(None)
    place = query.select.columns.index(Variable.written(field.variable))
    return lambda row: entry(row[place])


def _refined(
    rows: list[Row], call: RestCall, readers: Mapping[str, _Reader], deadline: float
) -> list[Row]:
    def column(name: str, some: list[Row]) -> Iterable[SourcedCell]:
        for number, row in enumerate(some):
            if not number % 1000:
                check_deadline(deadline)
            yield readers[name](row)

    return apply_to_rows(rows, column, call.refinements, call.query.prefixes)
