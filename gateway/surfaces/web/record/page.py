"""The page of one resource."""

import asyncio
from dataclasses import replace
from typing import NamedTuple

from starlette.responses import Response

from gateway.engine import Page
from gateway.runtime.threads import run_cpu
from gateway.surfaces.web.dates import instant_in_words
from gateway.surfaces.web.display_rules import apply_display_rules
from gateway.surfaces.web.labels import labels
from gateway.surfaces.web.reader import WebReader, web_address
from gateway.surfaces.web.record.incoming import incoming
from gateway.surfaces.web.record.row_order import with_sorted_rows
from gateway.surfaces.web.records import records
from gateway.surfaces.web.rendering import render
from schemas.errors import Code, Problem
from schemas.instants import Instant
from schemas.knora.names import Schema

_FORMATS = (
    ("JSON-LD", "json", "application/ld+json"),
    ("Turtle", "ttl", "text/turtle"),
    ("RDF/XML", "xml", "application/rdf+xml"),
)


class Version(NamedTuple):
    text: str
    url: str
    is_shown: bool


async def show(reader: WebReader, page: Page) -> Response:
    (iri,), service = page.resources, reader.service
    times = reader.browsing.versions(page, iri)
    as_of = reader.params.instant("version") if times else None
    if as_of and as_of < times[-1]:
        cause = f"There is no resource <{iri}> as of {as_of}."
        raise Problem(Code.NOT_FOUND, cause, "Leave out the version to see it as it is.")
    as_of = as_of if as_of and as_of < times[0] else None
    (record,), links = await asyncio.gather(
        run_cpu(records, reader, page, as_of), incoming(reader, iri)
    )
    by_rules = await apply_display_rules(reader, record := replace(record, iri=iri))
    named = await labels(reader, [*(by_rules or record).iris(), *links.iris()])
    own_namespaces = tuple(
        filter(None, (reader.exchange.base_url, service.config.dataset.namespace))
    )
    context = reader.exchange.access, reader.view(Schema.SIMPLE), as_of
    return await render(
        reader,
        "record.html",
        record=by_rules or with_sorted_rows(record, named),
        labels=named,
        incoming=links,
        is_elsewhere=reader.browsing.links_to_web
        and web_address(iri)
        and not iri.startswith(own_namespaces),
        as_of=as_of and instant_in_words(as_of),
        versions=_versions(reader, iri, times, as_of),
        formats=[(n, type_, reader.url(f"/resource/{end}", iri=iri)) for n, end, type_ in _FORMATS],
        document=await run_cpu(service.layout.present, page, *context),
    )


def _versions(
    reader: WebReader, iri: str, times: list[Instant], as_of: Instant | None
) -> list[Version]:
    shown = next((when for when in times if as_of is None or when <= as_of), None)
    return [
        Version(
            instant_in_words(when),
            reader.record_url(iri, version=when != times[0] and when.compact),
            when == shown,
        )
        for when in times
    ]
