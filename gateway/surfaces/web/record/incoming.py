"""The resources that link to one, a page at a time."""

import asyncio
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import cast

from gateway.engine.facets import facet
from gateway.surfaces.web.paging import Paging
from gateway.surfaces.web.reader import Reader
from rewriter.algebra.tree import Variable
from rewriter.templates import Template
from schemas.knora.names import Schema
from schemas.prefixes import CUSTOMARY
from schemas.terms import Iri

_SIZE = 25
_P = Variable("p")
_HEAD = "CONSTRUCT { ?x knora-api:isMainResource true } WHERE"
# A blank node has no page, so its link counts as that of the resource above it.
_PLAIN = Template(
    f"""{_HEAD} {{
        {{ ?x ?p $target }} UNION {{ ?x ?p ?blank . ?blank ?q $target FILTER isBlank(?blank) }}
        FILTER(?p = $via)
    }}""",
    CUSTOMARY,
)
_KNORA = Template(
    f"""{_HEAD} {{ ?x ?p $target ; rdfs:label ?label . $target a knora-api:Resource
        FILTER(?p = $via)
    }} ORDER BY ?label""",
    CUSTOMARY,
)


@dataclass(frozen=True)
class Incoming:
    counts: Mapping[Iri, int]
    """Of resources, by the property of their link."""
    via: Iri | None
    sources: Mapping[Iri, list[Iri]]
    """The resources of this page, each with its properties."""
    paging: Paging

    def iris(self) -> Iterator[Iri]:
        yield from (*self.counts, *self.sources)


async def incoming(reader: Reader, target: Iri) -> Incoming:
    template, session = _PLAIN if reader.service.is_plain else _KNORA, reader.session
    name, number = reader.parameter("via"), reader.page_number()
    via = reader.names.iri(name) if name else None
    every = template.bind(target=target)
    chosen = template.bind(
        number - 1, target=target, via=via and reader.view(Schema.SIMPLE).external(via)
    )
    values, (resources, total) = await asyncio.gather(
        facet(session, every, _P), session.select(chosen, _SIZE)
    )
    found = await session.records(replace(every, reported=(_P,), order=()), resources)

    def url(page: int) -> str:
        return reader.record_url(target, via=name, page=page > 1 and page) + "#incoming"

    return Incoming(
        {cast(Iri, value): count for value, count, _ in values},
        via,
        {iri: sorted(cast(set[Iri], found[iri][_P])) for iri in resources},
        Paging(number, _SIZE, total, url),
    )
