"""Runs a REST call, in at most four store requests whatever the page size."""

from dataclasses import dataclass, replace

from gateway.config.api import OutputSettings
from gateway.engine.facets import facet, labelled
from gateway.http.exchange import Exchange
from gateway.results.formats import Json
from gateway.runtime.threads import run_cpu, run_estimated
from gateway.surfaces.rest.calls import ResponseFormat, RestCall
from gateway.surfaces.rest.fields import Cell, CellBuilder
from gateway.surfaces.rest.query_filters import apply_to_query
from gateway.surfaces.rest.row_filters import SourcedCell, apply_to_rows
from gateway.surfaces.rest.select_pages import select_page
from rewriter.algebra.sparql import SparqlQuery
from rewriter.algebra.tree import Query, Variable
from rewriter.templates.pruning import for_known_matches
from schemas.knora.names import Schema, View
from schemas.terms import BlankNode, Term, integer

_MICROSECONDS_PER_CELL = 1


@dataclass(frozen=True)
class CallResult:
    total: int
    rows: list[dict[str, Cell]]
    microseconds: float
    """An estimate of the time that writing it takes."""
    document: Json | None = None
    """For JSON-LD, the result of the template's CONSTRUCT, which replaces the rows."""


async def run(call: RestCall, exchange: Exchange) -> CallResult:
    cells = CellBuilder(View(Schema.SIMPLE, exchange.view().host), call.language)
    if isinstance(call.query, SparqlQuery):
        total, rows = await select_page(call, call.query, exchange, cells)
        return CallResult(
            total, rows, len(rows) * len(call.operation.fields) * _MICROSECONDS_PER_CELL
        )
    answer = _summary if call.operation.is_summary else _records
    return await answer(call, call.query, exchange, cells)


async def _records(
    call: RestCall, query: Query, exchange: Exchange, cells: CellBuilder
) -> CallResult:
    session, layout = exchange.service.session(exchange.access), exchange.service.layout
    selection = apply_to_query(query, call.refinements, call.operation, layout)
    resources, total = await session.select(selection, call.page_size)
    query = for_known_matches(query)
    if call.format is ResponseFormat.JSONLD:
        has_more = (call.page + 1) * call.page_size < total
        page = replace(await session.describe(query, resources), has_more=has_more)
        context = exchange.access, exchange.view(page.host)
        document = await run_estimated(page.microseconds, layout.present, page, *context)
        return CallResult(total, [], page.microseconds, document)
    records = await session.records(query, resources, call.star)
    fields, listed = call.operation.fields, [records[iri] for iri in resources]

    def column(field: OutputSettings) -> list[Cell]:
        variable = Variable.written(field.variable or "")
        return cells.column(field, [record.get(variable, ()) for record in listed])

    def rows() -> list[dict[str, Cell]]:
        columns = map(column, fields.values())
        return [dict(zip(fields, row, strict=True)) for row in zip(*columns, strict=True)]

    values = sum([sum(map(len, record.values())) for record in listed])
    cost = (len(resources) * len(fields) + values) * _MICROSECONDS_PER_CELL
    return CallResult(total, await run_estimated(cost, rows), cost)


async def _summary(
    call: RestCall, query: Query, exchange: Exchange, cells: CellBuilder
) -> CallResult:
    session = exchange.service.session(exchange.access)
    settings, fields = call.operation.settings, call.operation.fields
    found: list[dict[str | None, Term | None]]
    if settings.facet:
        variable = Variable.written(settings.facet)
        values = await facet(session, query, variable, by_year=settings.by_year)
        values = [each for each in values if not isinstance(each.value, BlankNode)]
        if any(field.variable == "label" for field in fields.values()):
            values = await labelled(values, session, exchange.service.layout, call.language)
        found = [{"value": v, "label": label, "count": integer(n)} for v, n, label in values]
    else:
        found = [{"count": integer(await session.count(query))}]

    def entry(field: OutputSettings, term: Term | None) -> SourcedCell:
        return SourcedCell(cells.cell(field, [term] if term else []), term)

    def rows() -> list[dict[str, Cell]]:
        entries = [{n: entry(f, row.get(f.variable)) for n, f in fields.items()} for row in found]
        kept = apply_to_rows(entries, _column, call.refinements, query.prefixes)
        return [{name: each.cell for name, each in row.items()} for row in kept]

    cost = len(found) * len(fields) * 6 * _MICROSECONDS_PER_CELL
    # A caller's regular expression can take long, however few the rows.
    every = await (run_cpu(rows) if call.refinements.conditions else run_estimated(cost, rows))
    start = call.page * call.page_size
    return CallResult(len(every), every[start : start + call.page_size], cost)


def _column(name: str, rows: list[dict[str, SourcedCell]]) -> list[SourcedCell]:
    return [row[name] for row in rows]
