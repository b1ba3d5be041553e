"""Exports all pages of a query's results as CSV."""

import codecs
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from starlette.responses import Response

from gateway.results.spreadsheets import as_csv
from gateway.runtime.threads import run_cpu
from gateway.surfaces.web.labels import Labels, labels
from gateway.surfaces.web.reader import WebReader
from gateway.surfaces.web.records import DisplayedRecord, DisplayedValue, records
from gateway.surfaces.web.tables import ResultTable, table
from schemas.terms import Iri, Literal

_BATCH = 250
_SEPARATOR = " | "


async def download(reader: WebReader) -> Response:
    """Send the CSV file. If `limits.export_rows` cuts it short, its name says so."""
    service = reader.service
    query = replace(await reader.exchange.query(), page=0)
    new_session = partial(service.session, reader.exchange.access)
    resources, total = await new_session().select(query, service.config.limits.export_rows)
    found: list[DisplayedRecord] = []
    known: dict[Iri, Literal | None] = {}
    for start in range(0, len(resources), _BATCH):
        batch_reader = WebReader(reader.exchange)  # Each batch gets its own deadline.
        page = await new_session().describe(query, resources[start : start + _BATCH])
        batch = await run_cpu(records, reader, page)
        new = {iri for record in batch for iri in record.iris()} - known.keys()
        known |= (await labels(batch_reader, new, by_rules=False)).found
        found += batch
    named = Labels(reader, known)
    body = await run_cpu(lambda: _csv(table(found, named), named))
    name = "results" if len(found) == total else f"first-{len(found)}-of-{total}-results"
    headers = {
        "Content-Disposition": f'attachment; filename="{name}.csv"',
        "X-Total-Count": str(total),
        "Vary": "Accept-Language",
    }
    return Response(codecs.BOM_UTF8 + body, headers=headers, media_type="text/csv")


def _csv(whole: ResultTable, named: Labels) -> bytes:
    """Write the table as CSV. Each column of links is followed by a column of their IRIs."""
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
    return as_csv(header, (row(*each) for each in whole.rows))
