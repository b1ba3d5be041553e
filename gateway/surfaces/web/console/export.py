"""Exports all pages of a Gravsearch query's results as one table."""

import codecs
from collections.abc import Iterator
from dataclasses import replace

from starlette.responses import Response

from gateway.results.spreadsheets import csv_lines
from gateway.runtime.threads import run_cpu
from gateway.surfaces.web.labels import Labels, labels
from gateway.surfaces.web.reader import WebReader
from gateway.surfaces.web.records import DisplayedRecord, DisplayedValue, records
from gateway.surfaces.web.tables import ResultTable, table
from rewriter.algebra.tree import Query
from rewriter.analysis.limits import exceeded
from schemas.errors import Problem
from schemas.terms import Iri, Literal

_BATCH = 250
_SEPARATOR = " | "


async def download(reader: WebReader) -> Response:
    """Send the CSV file. If `limits.export_rows` cuts it short, its name says so."""
    query = replace(await reader.exchange.query(), page=0)
    resources, total = await _matches(reader, query)
    rows = await _rows(reader, query, resources)
    count = len(rows) - 1
    name = "results" if count == total else f"first-{count}-of-{total}-results"
    headers = {
        "Content-Disposition": f'attachment; filename="{name}.csv"',
        "X-Total-Count": str(total),
        "Vary": "Accept-Language",
    }
    body = codecs.BOM_UTF8 + await run_cpu(csv_lines, rows)
    return Response(body, headers=headers, media_type="text/csv")


async def whole_table(reader: WebReader, query: Query) -> list[list[str]]:
    """Give the headings and a row for every result, or refuse. A program reads no file name."""
    resources, total = await _matches(reader, query)
    if total > (most := reader.service.config.limits.export_rows):
        problem = exceeded(f"The table would have {total} rows", "export_rows", most)
        raise Problem(problem.code, problem.cause, f"Narrow the query. {problem.hint}")
    return await _rows(reader, query, resources)


async def _matches(reader: WebReader, query: Query) -> tuple[list[Iri], int]:
    session = reader.service.session(reader.exchange.access)
    return await session.select(query, reader.service.config.limits.export_rows)


async def _rows(reader: WebReader, query: Query, resources: list[Iri]) -> list[list[str]]:
    found: list[DisplayedRecord] = []
    known: dict[Iri, Literal | None] = {}
    for start in range(0, len(resources), _BATCH):
        batch_reader = WebReader(reader.exchange)  # Each batch gets its own deadline.
        session = reader.service.session(reader.exchange.access)
        page = await session.describe(query, resources[start : start + _BATCH])
        batch = await run_cpu(records, reader, page)
        new = {iri for record in batch for iri in record.iris()} - known.keys()
        known |= (await labels(batch_reader, new, by_rules=False)).found
        found += batch
    named = Labels(reader, known)
    return await run_cpu(lambda: _as_text(table(found, named), named))


def _as_text(whole: ResultTable, named: Labels) -> list[list[str]]:
    """Write each cell as text. Each column of links is followed by a column of their IRIs."""
    columns = zip(*(cells for _, cells in whole.rows), strict=True)
    has_links = [any(value.record for cell in column for value in cell) for column in columns]

    def text(value: DisplayedValue) -> str:
        return named.link(value.iri).text if value.record else value.stored or value.text

    def row(record: DisplayedRecord, cells: list[list[DisplayedValue]]) -> Iterator[str]:
        yield from (record.iri or "", text(DisplayedValue(record=record)))
        yield _SEPARATOR.join(map(named.term, record.classes))
        for cell, with_iris in zip(cells, has_links, strict=True):
            yield _SEPARATOR.join(map(text, cell))
            if with_iris:
                yield _SEPARATOR.join(value.iri for value in cell)

    header = ["IRI", "Name", "Class"]
    for heading, with_iris in zip(whole.headings, has_links, strict=True):
        header += [heading, f"{heading} (IRI)"][: 1 + with_iris]
    return [header, *(list(row(*each)) for each in whole.rows)]
