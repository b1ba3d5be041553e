"""The results of a query as CSV, across its pages."""

import codecs
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from starlette.responses import Response

from gateway.results.spreadsheets import as_csv
from gateway.runtime.threads import run_cpu
from gateway.surfaces.web.labels import Labels, labels
from gateway.surfaces.web.reader import Reader
from gateway.surfaces.web.records import Record, Value, records
from gateway.surfaces.web.tables import Table, table
from schemas.terms import Iri, Literal

_BATCH = 250
_BETWEEN_VALUES = " | "


async def download(reader: Reader) -> Response:
    """A part of the results says so in its name."""
    service = reader.service
    query = replace(await service.engine.parse(await reader.exchange.query_text()), page=0)
    new_session = partial(service.session, reader.exchange.access)
    resources, total = await new_session().select(query, service.config.limits.export_rows)
    found: list[Record] = []
    known: dict[Iri, Literal | None] = {}
    for start in range(0, len(resources), _BATCH):
        afresh = Reader(reader.exchange)  # Each batch has the time of one request.
        page = await new_session().describe(query, resources[start : start + _BATCH])
        batch = await run_cpu(records, reader, page)
        new = {iri for record in batch for iri in record.iris()} - known.keys()
        known |= (await labels(afresh, new, by_rules=False)).found
        found += batch
    named = Labels(reader, known)
    body = await run_cpu(lambda: _written(table(found, named), named))
    name = "results" if len(found) == total else f"first-{len(found)}-of-{total}-results"
    headers = {
        "Content-Disposition": f'attachment; filename="{name}.csv"',
        "X-Total-Count": str(total),
        "Vary": "Accept-Language",
    }
    return Response(codecs.BOM_UTF8 + body, headers=headers, media_type="text/csv")


def _written(whole: Table, named: Labels) -> bytes:
    """A column of links is followed by one of their IRIs."""
    columns = zip(*(cells for _, cells in whole.rows), strict=True)
    has_links = [any(value.record for cell in column for value in cell) for column in columns]

    def text(value: Value) -> str:
        return named.link(Iri(iri(value))).text if value.record else value.stored or value.text

    def iri(value: Value) -> str:
        return (value.record and value.record.iri) or ""

    def row(record: Record, cells: list[list[Value]]) -> Iterator[str]:
        yield from (iri(Value(record=record)), text(Value(record=record)))
        yield _BETWEEN_VALUES.join(map(named.term, record.classes))
        for cell, with_iris in zip(cells, has_links, strict=True):
            for part in (text, iri)[: 1 + with_iris]:
                yield _BETWEEN_VALUES.join(map(part, cell))

    header = ["IRI", "Name", "Class"]
    for heading, with_iris in zip(whole.headings, has_links, strict=True):
        header += [heading, f"{heading} (IRI)"][: 1 + with_iris]
    return as_csv(header, (row(*each) for each in whole.rows))
