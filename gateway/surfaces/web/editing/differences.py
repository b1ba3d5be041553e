"""Lists the values that a change removes from and adds to a record, for display."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from gateway.surfaces.web.labels import Labels
from gateway.surfaces.web.reader import WebReader
from gateway.surfaces.web.records import DisplayedRecord, DisplayedRow, DisplayedValue, record_of
from schemas.languages import by_preference
from schemas.provenance.deltas import Delta
from schemas.provenance.entities import Entity
from schemas.terms import Iri, Literal


class Difference(NamedTuple):
    property: Iri
    removed: list[DisplayedValue]
    added: list[DisplayedValue]


def differences(reader: WebReader, iri: Iri, delta: Delta) -> list[Difference]:
    halves = (record_of(reader, iri, half) for half in delta)
    gone, new = ({row.property: row.values for row in half.rows} for half in halves)
    return [Difference(p, gone.get(p, []), new.get(p, [])) for p in sorted(gone | new)]


def iris_in(found: Iterable[Difference]) -> Iterator[Iri]:
    """Yield the IRIs whose labels are needed to show these differences."""
    rows = [DisplayedRow(property_, [*gone, *new]) for property_, gone, new in found]
    return DisplayedRecord(None, rows=rows).iris()


def name_of(entity: Entity, named: Labels) -> str:
    """Return a record's label, or the last one that it had if it is deleted."""
    if entity.state:
        return named.link(entity.iri).text
    texts = [
        text
        for property_ in named.reader.label_properties
        for subject, predicate, text, _ in sorted(entity.last_state, key=str)
        if (subject, predicate) == (entity.iri, property_) and isinstance(text, Literal)
    ]
    return next((each.text for each in by_preference(texts, named.reader.language)), entity.iri)
