"""Recognises a save that repeats one whose answer was lost, and lets it replace that one.

A form keeps the tags with which it was opened, and the IRIs that its new records will get. If its
record has changed since, the form's submissions are tried on the records as they were. When one of
them gives exactly what is stored, the form itself made that change. The new submission is then
applied to the records as they were, too. Only the store is consulted, so any worker or replica can
answer a retry.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

from gateway.surfaces.curation.operations import Curator
from gateway.surfaces.web.editing.model import FormNode, Submission
from gateway.surfaces.web.editing.submissions import FormStatements, apply_form
from gateway.surfaces.web.reader import WebReader
from gateway.writing import Lookups, UnitOfWork, WriteTarget
from schemas.errors import Code, Problem
from schemas.plain.validation import Violation
from schemas.provenance.entities import Entity
from schemas.provenance.states import State
from schemas.terms import Iri

_MAX_SAVES = 50
"""How many snapshots back to look for the version from which a form was opened."""
_REFUSALS = (Code.STALE, Code.CONFLICT, Code.INVALID_RECORD, Code.BAD_REQUEST, Code.NOT_FOUND)


async def apply_once(
    reader: WebReader, curator: Curator, sent: Submission
) -> tuple[FormStatements, list[Violation]]:
    """Stage the form's changes, replacing any that the same form has saved before."""
    work = curator.work
    if not (originals := await _own_changes(reader, work, sent)):
        return await apply_form(reader, curator, sent.node)
    replay = Curator(reader.service, _past_work(reader, work, originals, sent.node), None)
    statements, violations = await apply_form(reader, replay, sent.node)
    if not violations:
        await work.load(states := await _states(replay.work, originals))
        for iri, state in states.items():
            work.set(iri, state)
        await _keep_linked_records(work, originals, set(states))
        work.mark(statements.root)
        curator.warnings += replay.warnings
    return statements, violations


async def work_as_opened(reader: WebReader, sent: Submission) -> UnitOfWork:
    """Begin a dry run in which the form's own earlier saves have not happened."""
    work = UnitOfWork(WriteTarget.of(reader.service), reader.session.execution)
    originals = await _own_changes(reader, work, sent)
    return _past_work(reader, work, originals, sent.node) if originals else work


@dataclass(frozen=True)
class _PastLookups(Lookups):
    originals: Mapping[Iri, Entity]

    async def entities(self, iris: Collection[Iri]) -> dict[Iri, Entity]:
        past = {iri: self.originals[iri] for iri in iris if iri in self.originals}
        return await super().entities(set(iris) - past.keys()) | past


def _past_work(
    reader: WebReader, present: UnitOfWork, originals: Mapping[Iri, Entity], root: FormNode
) -> UnitOfWork:
    """Begin work on the originals, except nested records opened after the earlier save."""
    tags = {(node.iri, node.tag) for node in root.walk()}
    past = {i: each for i, each in originals.items() if (i, present.stored(i).tag) not in tags}
    work = UnitOfWork(WriteTarget.of(reader.service), present.lookups.execution)
    work.lookups = _PastLookups(**vars(present.lookups), originals=past)
    return work


async def _states(replay: UnitOfWork, originals: Collection[Iri]) -> dict[Iri, State]:
    await replay.load(originals)
    return {iri: replay.state(iri) for iri in (*originals, *replay.deltas)}


async def _own_changes(reader: WebReader, work: UnitOfWork, sent: Submission) -> dict[Iri, Entity]:
    """Return the records that this form has already changed, as they were before.

    After anyone else's change there are none, and the form's tags refuse the save.
    """
    if not (originals := await _changed_since_opening(reader, work, sent)):
        return {}
    for root in (sent.node, *reversed(sent.unanswered or ())):
        replay = Curator(reader.service, _past_work(reader, work, originals, root), None)
        try:
            _, violations = await apply_form(reader, replay, root)
        except Problem as problem:
            if problem.code not in _REFUSALS:
                raise
            continue
        await work.load(states := await _states(replay.work, originals))
        if not violations and all(work.state(iri) == state for iri, state in states.items()):
            return originals
    return {}


async def _changed_since_opening(
    reader: WebReader, work: UnitOfWork, sent: Submission
) -> dict[Iri, Entity]:
    """Return the records that have changed along with the form's own, as they were before."""
    root = sent.node
    may_be_retry = sent.unanswered is not None if root.iri else bool(root.new_iri)
    if not may_be_retry:
        return {}
    entity = await work.entity(reader.names.iri(f"<{root.iri or root.new_iri}>"))
    if entity.tag == root.tag:
        return {}
    tag = root.tag if root.iri else Entity(entity.iri, frozenset()).tag
    for index in range(len(entity.snapshots))[::-1][:_MAX_SAVES]:
        if _before(entity, index).tag == tag:
            changes = {each.change for each in entity.snapshots[index:] if each.change}
            await work.load(touched := await work.lookups.touched_by(changes))
            return {iri: _before_changes(work.stored(iri), changes) for iri in touched}
    return {}


def _before_changes(entity: Entity, changes: Collection[Iri]) -> Entity:
    indexes = (index for index, each in enumerate(entity.snapshots) if each.change in changes)
    return _before(entity, next(indexes))


def _before(entity: Entity, index: int) -> Entity:
    """Return the entity as it was read just before the snapshot at this index was written."""
    if not index:
        return Entity(entity.iri, frozenset())
    first = entity.snapshots[0]
    # Data that was loaded gets its first snapshot only together with its second.
    had_none = index == 1 and first.is_ours and first.change is None
    return Entity(entity.iri, entity.states[index - 1], entity.snapshots[: index - had_none])


async def _keep_linked_records(
    work: UnitOfWork, originals: Mapping[Iri, Entity], drafted: set[Iri]
) -> None:
    """Keep what an earlier submission created and this one drops, if anything links to it."""
    dropped = {iri for iri, each in originals.items() if not (each.state or work.state(iri))}
    kept = {iri for iri in dropped if await work.lookups.referrers([iri]) - drafted}
    while kept := kept | (dropped & {q.object for iri in drafted for q in work.state(iri)}):
        for iri in kept:
            work.set(iri, work.stored(iri).state)
        dropped, kept = dropped - kept, set()
