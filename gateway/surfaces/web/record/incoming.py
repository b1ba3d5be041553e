"""Finds the resources that link to a record, a page at a time."""

import asyncio
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import cast

from gateway.engine.facets import facet
from gateway.layouts.browsing import VIA
from gateway.surfaces.web.paging import Paging
from gateway.surfaces.web.reader import WebReader
from rewriter.algebra.tree import Op, group
from rewriter.templates.builder import holds
from schemas.knora.names import Schema
from schemas.terms import Iri

_SIZE = 25


@dataclass(frozen=True)
class IncomingLinks:
    counts: Mapping[Iri, int]
    """The number of linking resources for each property."""
    via: Iri | None
    sources: Mapping[Iri, list[Iri]]
    """The resources of this page, each with the properties by which it links."""
    paging: Paging

    def iris(self) -> Iterator[Iri]:
        yield from (*self.counts, *self.sources)


async def incoming(reader: WebReader, target: Iri) -> IncomingLinks:
    session, name, number = reader.session, reader.parameter("via"), reader.page_number()
    every = reader.browsing.incoming_links(target)
    chosen = replace(every, page=number - 1)
    if via := reader.names.iri(name) if name else None:
        test = holds(Op.EQUAL, VIA, reader.browsing.external(via, reader.view(Schema.SIMPLE)))
        chosen = replace(chosen, where=group(*every.where.patterns, test))
    values, (resources, total) = await asyncio.gather(
        facet(session, every, VIA), session.select(chosen, _SIZE)
    )
    found = await session.records(replace(every, reported=(VIA,), order=()), resources)

    def url(page: int) -> str:
        return reader.record_url(target, via=name, page=page > 1 and page) + "#incoming"

    return IncomingLinks(
        {cast(Iri, value): count for value, count, _ in values},
        via,
        {iri: sorted(cast(set[Iri], found[iri][VIA])) for iri in resources},
        Paging(number, _SIZE, total, url),
    )
