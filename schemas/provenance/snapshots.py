"""Reads and writes provenance snapshots, each of which records one version of an entity."""

import re
from dataclasses import dataclass
from enum import StrEnum, auto
from functools import lru_cache

from schemas.graph import Description
from schemas.instants import Instant, parse_instant
from schemas.terms import RDF, XSD, Iri, Literal, Namespace, Quad, Term

PROV = Namespace("http://www.w3.org/ns/prov#")
UPDATE = Iri("https://w3id.org/oc/ontology/hasUpdateQuery")
SNAPSHOT_MARK = "/prov/se/"
FORMAT = Iri("urn:gravgate:provenance:1")
_DCTERMS = Namespace("http://purl.org/dc/terms/")
CONFORMS_TO = _DCTERMS.conformsTo


class SnapshotKind(StrEnum):
    CREATED = auto()
    MODIFIED = auto()
    MERGED = auto()
    DELETED = auto()
    RESTORED = auto()


def is_snapshot(iri: str) -> bool:
    return SNAPSHOT_MARK in iri


def is_snapshot_property(iri: Iri) -> bool:
    """Tell whether a snapshot can have this property. No write or ingest gives it any other."""
    return iri in PROV or iri in (RDF.type, CONFORMS_TO, _DCTERMS.description, UPDATE)


def snapshot_iri(entity: Iri, number: int) -> Iri:
    return Iri(f"{entity}{SNAPSHOT_MARK}{number}")


def snapshot_description(entity: Iri, kind: SnapshotKind, other: Iri | None = None) -> str:
    """Write a snapshot's description in the wording that HERITRACE recognises."""
    if kind is SnapshotKind.MERGED:
        return f"The entity '{entity}' was merged with '{other}'."
    return f"The entity '{entity}' {'was' if kind is SnapshotKind.MODIFIED else 'has been'} {kind}."


@dataclass(frozen=True)
class Snapshot:
    iri: Iri
    entity: Iri
    generated: Instant
    description: str
    agent: Iri | None
    invalidated: Instant | None = None
    source: Iri | None = None
    update: str = ""
    derived_from: tuple[Iri, ...] = ()
    change: Iri | None = None
    """The IRI that all snapshots of one save share. Other tools' snapshots have none."""
    is_ours: bool = True

    @property
    def number(self) -> int:
        found = re.search(r"[0-9]{1,9}$", self.iri)
        return int(found[0]) if found else 0

    @property
    def transaction(self) -> Iri | Instant:
        """The key that groups the snapshots of one change: its IRI, or else its time."""
        return self.change or self.generated

    @property
    def source_entities(self) -> set[Iri]:
        """The entities of the snapshots that this one is derived from."""
        return {Iri(iri.partition(SNAPSHOT_MARK)[0]) for iri in self.derived_from}

    @property
    def kind(self) -> SnapshotKind:
        words = re.sub(r"'\S*'", "", self.description)
        return next((kind for kind in SnapshotKind if kind in words), SnapshotKind.MODIFIED)

    def quads(self) -> list[Quad]:
        said: list[tuple[Iri, Term | None]] = [
            (RDF.type, PROV.Entity),
            (CONFORMS_TO, FORMAT),
            (_DCTERMS.description, Literal(self.description)),
            (PROV.specializationOf, self.entity),
            (PROV.generatedAtTime, _time(self.generated)),
            (PROV.invalidatedAtTime, self.invalidated and _time(self.invalidated)),
            (PROV.wasAttributedTo, self.agent),
            (PROV.hadPrimarySource, self.source),
            (PROV.wasGeneratedBy, self.change),
            (UPDATE, Literal(self.update) if self.update else None),
            *((PROV.wasDerivedFrom, earlier) for earlier in self.derived_from),
        ]
        iri, graph, new = self.iri, self._graph, tuple.__new__
        return [new(Quad, (iri, predicate, term, graph)) for predicate, term in said if term]

    def invalidation(self, when: Instant) -> Quad:
        return Quad(self.iri, PROV.invalidatedAtTime, _time(when), self._graph)

    @property
    def _graph(self) -> Iri:
        return Iri(f"{self.entity}/prov/")


def read_snapshot(entity: Iri, stored: Description) -> Snapshot | None:
    if (generated := parse_instant(stored.text(PROV.generatedAtTime))) is None:
        return None
    return Snapshot(
        stored.iri,
        entity,
        generated,
        stored.text(_DCTERMS.description) or "",
        stored.link(PROV.wasAttributedTo),
        parse_instant(stored.text(PROV.invalidatedAtTime)),
        stored.link(PROV.hadPrimarySource),
        "; ".join(each.text for each in stored.literals(UPDATE)),
        tuple(stored.iris(PROV.wasDerivedFrom)),
        stored.link(PROV.wasGeneratedBy),
        FORMAT in stored.all(CONFORMS_TO),
    )


@lru_cache(maxsize=8)  # The snapshots of one change share their time.
def _time(instant: Instant) -> Literal:
    return Literal(str(instant), XSD.dateTime)
