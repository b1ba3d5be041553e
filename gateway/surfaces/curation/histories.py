"""Reads the history of entities for callers who may see it, and presents it as JSON."""

from gateway.http.exchange import Exchange
from gateway.results.formats import Json
from gateway.surfaces.curation.permissions import require_permission
from gateway.writing import Lookups, UnitOfWork
from schemas.provenance.deltas import Delta
from schemas.provenance.entities import Entity
from schemas.provenance.snapshots import Snapshot
from schemas.terms import Iri


def lookups(exchange: Exchange) -> Lookups:
    require_permission(exchange, writes=False)
    return Lookups.of(exchange.service.session(exchange.access))


async def vault(exchange: Exchange) -> list[Entity]:
    """List the deleted entities, the most recently deleted first."""
    found = await (store := lookups(exchange)).entities(await store.deleted())
    deleted = (entity for entity in found.values() if len(entity.snapshots) > 1)
    return sorted(deleted, key=lambda e: (e.snapshots[-1].generated, e.iri), reverse=True)


def as_json(snapshot: Snapshot) -> Json:
    return {
        "snapshot": snapshot.number,
        "iri": snapshot.iri,
        "kind": snapshot.kind,
        "description": snapshot.description,
        "generatedAtTime": str(snapshot.generated),
        "invalidatedAtTime": snapshot.invalidated and str(snapshot.invalidated),
        "agent": snapshot.agent,
        "primarySource": snapshot.source,
        "derivedFrom": snapshot.derived_from,
        "updateQuery": snapshot.update or None,
    }


def change_as_json(work: UnitOfWork, iri: Iri, delta: Delta) -> Json:
    """Describe what a dry run would do to one entity."""
    return {"iri": iri, "kind": work.kind(iri), "updateQuery": str(delta) or None}
