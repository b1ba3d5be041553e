"""The Time Machine (a record's history) and the Time Vault (the deleted records)."""

from collections.abc import Iterable
from typing import NamedTuple
from urllib.parse import unquote

from starlette.responses import Response

from gateway.surfaces.curation import histories
from gateway.surfaces.curation.operations import Curator, missing
from gateway.surfaces.web.dates import instant_in_words
from gateway.surfaces.web.editing.confirmation import Action, confirm
from gateway.surfaces.web.editing.differences import Difference, differences, iris_in, name_of
from gateway.surfaces.web.labels import labels
from gateway.surfaces.web.paging import Paging
from gateway.surfaces.web.reader import WebReader
from gateway.surfaces.web.records import record_of
from gateway.surfaces.web.rendering import render
from gateway.writing.unit_of_work import UNKNOWN_AGENT
from schemas.provenance.entities import Entity
from schemas.provenance.snapshots import SNAPSHOT_MARK, Snapshot
from schemas.terms import RDF, Iri

_SIZE, _MOST_OTHERS, _LAST_SNAPSHOT = 25, 100, 10**9


class HistoryEntry(NamedTuple):
    snapshot: Snapshot
    when: str
    who: str
    exists: bool
    parts: list[tuple[Iri, list[Difference]]]
    """The differences that the snapshot's change made, for each entity."""
    restores: str
    """The number of the snapshot that it restored, or an empty string."""


async def show_timeline(reader: WebReader) -> Response:
    lookups = histories.lookups(reader.exchange)
    entity = await lookups.entity(reader.params.required_iri("iri"))
    if not (entity.state or entity.snapshots):
        raise missing(entity)
    paging = _paging(reader, len(entity.snapshots), "/curation/time-machine", iri=entity.iri)
    indexes = list(reversed(range(paging.total)))[paging.span[0] - 1 :][:_SIZE]
    version = None
    if number := reader.params.integer("snapshot", 1, _LAST_SNAPSHOT):
        indexes = [entity.index_of(number)]
        version = record_of(reader, entity.iri, entity.states[indexes[0]])
    changes = [change for n in indexes if (change := entity.snapshots[n].change)]
    touched = sorted(await lookups.touched_by(changes) - {entity.iri})
    others = (await lookups.entities(touched[:_MOST_OTHERS])).values()
    moments = [_entry(reader, entity, index, others) for index in indexes]
    changed = (each for moment in moments for _, own in moment.parts for each in own)
    iris = (*iris_in(changed), *(version.iris() if version else ()))
    named = await labels(reader, [entity.iri, *(other.iri for other in others), *iris])
    return await render(
        reader,
        "time_machine.html",
        entity=entity,
        name=name_of(entity, named),
        moments=moments,
        names={other.iri: name_of(other, named) for other in others},
        is_cut=len(touched) > _MOST_OTHERS,
        version=version,
        labels=named,
        paging=paging,
    )


async def show_vault(reader: WebReader) -> Response:
    deleted = await histories.vault(reader.exchange)
    paging = _paging(reader, len(deleted), "/curation/time-vault")
    shown = deleted[paging.span[0] - 1 :][:_SIZE]
    classes = [_last_classes(entity) for entity in shown]
    named = await labels(reader, (iri for each in classes for iri in each))
    items = [
        (each, name_of(each, named), own, _entry(reader, each, len(each.snapshots) - 1, ()))
        for each, own in zip(shown, classes, strict=True)
    ]
    return await render(reader, "time_vault.html", items=items, labels=named, paging=paging)


async def restore(reader: WebReader) -> Response:
    iri = reader.params.required_iri("iri")

    async def work(curator: Curator, fields: dict[str, str]) -> None:
        entity = await curator.entity(iri, fields.get("tag"), exists=False)
        number = reader.params.integer("snapshot", 1, _LAST_SNAPSHOT)
        await curator.restore(entity, number or 1)

    next_url = reader.url("/curation/time-machine", iri=iri)
    return await confirm(reader, Action("Restore", work, next_url, is_always_previewed=True))


async def delete(reader: WebReader) -> Response:
    async def work(curator: Curator, fields: dict[str, str]) -> None:
        iri = reader.params.required_iri("iri")
        await curator.delete(await curator.entity(iri, fields.get("tag")))

    return await confirm(reader, Action("Delete", work, reader.url("/curation/time-vault")))


def _paging(reader: WebReader, total: int, path: str, **params: object) -> Paging:
    return Paging(reader.page_number(), _SIZE, total, lambda n: reader.url(path, **params, page=n))


def _last_classes(deleted: Entity) -> list[Iri]:
    types = {q.object for q in deleted.states[-2] if q.fact[:2] == (deleted.iri, RDF.type)}
    return sorted(each for each in types if isinstance(each, Iri))


def _entry(reader: WebReader, entity: Entity, index: int, others: Iterable[Entity]) -> HistoryEntry:
    snapshot = entity.snapshots[index]
    parts = [
        (each.iri, found)
        for each in (entity, *others)
        for n, own in enumerate(each.snapshots)
        if own is snapshot or (own.change and own.change == snapshot.change)
        if (found := differences(reader, each.iri, each.delta(n)))
    ]
    agent = "" if snapshot.agent == UNKNOWN_AGENT else snapshot.agent or ""
    who = unquote(agent.removeprefix("urn:gravgate:key:")) if agent.startswith("urn:") else agent
    own, _, number = (snapshot.source or "").partition(SNAPSHOT_MARK)
    when, exists = instant_in_words(snapshot.generated), bool(entity.states[index])
    return HistoryEntry(snapshot, when, who, exists, parts, number if own == entity.iri else "")
