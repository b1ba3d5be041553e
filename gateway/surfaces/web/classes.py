"""The classes that have records which the reader may see, and those records' properties."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from gateway.engine.facets import facet
from gateway.layouts.browsing import SearchField
from gateway.surfaces.web.labels import Labels
from gateway.surfaces.web.reader import WebReader
from gateway.surfaces.web.search_query import SearchQueryBuilder
from gateway.surfaces.web.searches import Search
from schemas.plain.ontology import SH
from schemas.terms import OWL, RDF, RDFS, Iri


class ClassEntry(NamedTuple):
    name: str
    label: str
    records: int
    is_vocabulary: bool
    """Whether its instances define terms or shapes, like those of `owl:Class`."""


async def class_counts(reader: WebReader, words: str = "") -> dict[Iri, int]:
    """Count each class's direct instances, with the largest first and vocabulary classes last."""
    writer = SearchQueryBuilder(reader, Search(words=words))
    variable = writer.any_class()
    values = await facet(reader.session, await writer.query(), variable)
    counts = {value: count for value, count, _ in values if isinstance(value, Iri)}
    counts = {iri: n for iri, n in counts.items() if not reader.profile.display.hides(iri)}
    return dict(sorted(counts.items(), key=lambda item: _is_vocabulary(item[0])))


async def fields(reader: WebReader, search: Search, path: Sequence[Iri] = ()) -> list[SearchField]:
    """List the properties of a search's class, or of what its records link to along a path."""
    class_ = reader.names.iri(search.class_) if search.class_ else None
    return await reader.browsing.fields(reader.session, class_, search.is_exact, path)


def named_classes(counts: Mapping[Iri, int], labels: Labels) -> list[ClassEntry]:
    return [
        ClassEntry(labels.reader.names.short(iri), label, counts[iri], _is_vocabulary(iri))
        for iri, label in labels.terms(counts).items()
    ]


def _is_vocabulary(class_: Iri) -> bool:
    return any(class_ in namespace for namespace in (OWL, RDF, RDFS, SH))
