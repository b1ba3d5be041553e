"""The page of one resource."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple, cast

from starlette.responses import Response

from gateway.engine import Page
from gateway.engine.facets import facet, ranked
from gateway.layouts.browsing import VIA
from gateway.runtime.threads import run_cpu, run_estimated
from gateway.surfaces.web.dates import instant_in_words
from gateway.surfaces.web.display_rules import apply_display_rules
from gateway.surfaces.web.labels import labels
from gateway.surfaces.web.paging import Paging
from gateway.surfaces.web.reader import WebReader, web_address
from gateway.surfaces.web.record.row_order import with_sorted_rows
from gateway.surfaces.web.records import records
from gateway.surfaces.web.rendering import render
from rewriter.algebra.tree import Op, group
from rewriter.templates.builder import holds
from schemas.errors import Code, Problem
from schemas.instants import Instant
from schemas.knora.names import Schema
from schemas.terms import Iri

_FORMATS = (
    ("JSON-LD", "json", "application/ld+json"),
    ("Turtle", "ttl", "text/turtle"),
    ("RDF/XML", "xml", "application/rdf+xml"),
)
_LINKS_PER_PAGE = 25


class Version(NamedTuple):
    text: str
    url: str
    is_shown: bool


class IncomingLinks(NamedTuple):
    counts: Mapping[Iri, int]
    """The number of linking resources for each property."""
    via: Iri | None
    sources: Mapping[Iri, list[Iri]]
    """The resources of this page, each with the properties by which it links."""
    paging: Paging


async def show(reader: WebReader, page: Page) -> Response:
    (iri,), service = page.resources, reader.service
    times = reader.browsing.versions(page, iri)
    as_of = reader.params.instant("version") if times else None
    if as_of and as_of < times[-1]:
        cause = f"There is no resource <{iri}> as of {as_of}."
        raise Problem(Code.NOT_FOUND, cause, "Leave out the version to see it as it is.")
    as_of = as_of if as_of and as_of < times[0] else None
    (record,) = await run_cpu(records, reader, page, as_of)
    links = await _incoming(reader, iri)
    by_rules = await apply_display_rules(reader, record := replace(record, iri=iri))
    named = await labels(reader, [*(by_rules or record).iris(), *links.counts, *links.sources])
    own = tuple(filter(None, (reader.exchange.base_url, service.config.dataset.namespace)))
    context = reader.exchange.access, reader.view(Schema.SIMPLE), as_of
    return await render(
        reader,
        "record.html",
        record=by_rules or with_sorted_rows(record, named),
        labels=named,
        incoming=links,
        is_elsewhere=reader.browsing.links_to_web and web_address(iri) and not iri.startswith(own),
        as_of=as_of and instant_in_words(as_of),
        versions=_versions(reader, iri, times, as_of),
        formats=[(n, type_, reader.url(f"/resource/{end}", iri=iri)) for n, end, type_ in _FORMATS],
        document=await run_estimated(page.microseconds, service.layout.present, page, *context),
    )


def _versions(
    reader: WebReader, iri: str, times: list[Instant], as_of: Instant | None
) -> list[Version]:
    shown = next((when for when in times if as_of is None or when <= as_of), None)
    urls = {t: reader.record_url(iri, version=t != times[0] and t.compact) for t in times}
    return [Version(instant_in_words(when), urls[when], when == shown) for when in times]


async def _incoming(reader: WebReader, target: Iri) -> IncomingLinks:
    """Find one page of the resources that link to a record."""
    session, name, number = reader.session, reader.parameter("via"), reader.page_number()
    every = reader.browsing.incoming_links(target)
    chosen = replace(every, page=number - 1)
    if via := reader.names.iri(name) if name else None:
        test = holds(Op.EQUAL, VIA, reader.browsing.external(via, reader.view(Schema.SIMPLE)))
        chosen = replace(chosen, where=group(*every.where.patterns, test))
    resources, total = await session.select(chosen, _LINKS_PER_PAGE)
    asked = replace(every, reported=(VIA,), order=())
    found = await session.records(asked, resources) if resources else {}
    if via or len(resources) < total:
        values = await facet(session, every, VIA)
    else:  # This page has all the links.
        values = await ranked(Counter(each for iri in resources for each in found[iri][VIA]))

    def url(page: int) -> str:
        return reader.record_url(target, via=name, page=page > 1 and page) + "#incoming"

    return IncomingLinks(
        {cast(Iri, value): count for value, count, _ in values},
        via,
        {iri: sorted(cast(set[Iri], found[iri][VIA])) for iri in resources},
        Paging(number, _LINKS_PER_PAGE, total, url),
    )
