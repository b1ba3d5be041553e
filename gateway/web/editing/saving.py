"""Applies a submitted form to a draft, also when it repeats a save whose answer was lost.

A form keeps the tags with which it was opened, and the IRIs that its new records will get. If its
record has changed since, the form's own submissions are tried on the records as they were. When
one of them gives exactly what is stored, the form itself made that change, and the new submission
replaces it. Only the store is consulted, so any worker or replica can answer a retry.
"""

from collections.abc import Collection, Mapping

from gateway.curation.operations import Curator
from gateway.web.editing.model import Node, Submission
from gateway.web.editing.submissions import Statements
from gateway.web.reader import Reader
from gateway.writing import Destination, Draft
from schemas.errors import Code, Problem
from schemas.plain.validation import Violation
from schemas.provenance.entities import Entity
from schemas.terms import Iri

_MOST_SAVES = 50
"""How far back in a record's history the opening of its form is looked for."""
_REFUSALS = (Code.STALE, Code.CONFLICT, Code.INVALID_RECORD, Code.BAD_REQUEST, Code.NOT_FOUND)


async def check(reader: Reader, sent: Submission) -> tuple[Statements, list[Violation]]:
    """Find the violations for which a save would be refused."""
    curator = _dry_run(reader)
    return await _read(reader, curator, sent.node, await _own_changes(reader, curator.draft, sent))


async def apply(
    reader: Reader, curator: Curator, sent: Submission
) -> tuple[Statements, list[Violation]]:
    """Put the form's changes into the curator's draft, unless there are violations."""
    return await _apply(reader, curator, sent.node, await _own_changes(reader, curator.draft, sent))


def _dry_run(reader: Reader) -> Curator:
    """Return a curator whose draft is never saved."""
    draft = Draft(Destination.of(reader.service), reader.inquiry.visit)
    return Curator(reader.service, draft, None)


async def _read(
    reader: Reader, curator: Curator, root: Node, originals: Mapping[Iri, Entity]
) -> tuple[Statements, list[Violation]]:
    await curator.draft.load(originals)
    for iri, original in originals.items():
        curator.draft.set(iri, original.state)
    statements = Statements(reader, curator, originals)
    await statements.read(root)
    found = await curator.violations(statements.facts, statements.shapes, reader.language)
    return statements, statements.faults + found


async def _apply(
    reader: Reader, curator: Curator, root: Node, originals: Mapping[Iri, Entity]
) -> tuple[Statements, list[Violation]]:
    statements, violations = await _read(reader, curator, root, originals)
    if not violations:
        await curator.state(statements.facts, statements.shapes, reader.language)
        await _mark_holders_and_drop_orphans(curator.draft, statements)
        if originals:
            await _keep_linked_records(curator.draft, originals, {*originals, *statements.facts})
            curator.draft.mark(statements.root)
    return statements, violations


async def _own_changes(reader: Reader, draft: Draft, sent: Submission) -> dict[Iri, Entity]:
    """Return the records that this form has already changed, as they were before.

    After anyone else's change there are none, and the form's tags refuse the save.
    """
    originals = await _originals(reader, draft, sent)
    return originals if originals and await _was_saved_by(reader, sent, originals) else {}


async def _originals(reader: Reader, draft: Draft, sent: Submission) -> dict[Iri, Entity]:
    """Return the records that changed along with the form's own, as they were before."""
    root = sent.node
    may_be_retry = sent.unanswered is not None if root.iri else bool(root.new_iri)
    if not may_be_retry:
        return {}
    entity = await draft.entity(reader.names.iri(f"<{root.iri or root.new_iri}>"))
    if entity.tag == root.tag:
        return {}
    tag = root.tag if root.iri else Entity(entity.iri, frozenset()).tag
    for place in range(len(entity.snapshots))[::-1][:_MOST_SAVES]:
        if _before(entity, place).tag == tag:
            changes = {each.change for each in entity.snapshots[place:] if each.change}
            await draft.load(touched := await draft.lookups.touched_by(changes))
            return {iri: _before_changes(draft.stored(iri), changes) for iri in touched}
    return {}


def _before_changes(entity: Entity, changes: Collection[Iri]) -> Entity:
    places = (place for place, each in enumerate(entity.snapshots) if each.change in changes)
    return _before(entity, next(places))


def _before(entity: Entity, place: int) -> Entity:
    """Return the entity as it was read just before the snapshot at this place was written."""
    if not place:
        return Entity(entity.iri, frozenset())
    first = entity.snapshots[0]
    # Data that was loaded gets its first snapshot only together with its second.
    had_none = place == 1 and first.is_ours and first.change is None
    return Entity(entity.iri, entity.states[place - 1], entity.snapshots[: place - had_none])


async def _was_saved_by(reader: Reader, sent: Submission, originals: Mapping[Iri, Entity]) -> bool:
    for root in (sent.node, *reversed(sent.unanswered or ())):
        curator = _dry_run(reader)
        try:
            _, violations = await _apply(reader, curator, root, originals)
        except Problem as problem:
            if problem.code not in _REFUSALS:
                raise
        else:
            if not (violations or curator.draft.deltas):
                return True
    return False


async def _mark_holders_and_drop_orphans(draft: Draft, statements: Statements) -> None:
    """A change to a nested record also shows in the history of the records around it."""
    holders = statements.changed_holders()
    for holder in sorted(holders):
        draft.mark(holder)
    linked = {quad.object for holder in holders for quad in draft.state(holder)}
    for orphan in sorted(statements.orphans - linked):
        if await draft.lookups.referrers([orphan]) <= holders:
            draft.set(orphan, ())


async def _keep_linked_records(
    draft: Draft, originals: Mapping[Iri, Entity], drafted: set[Iri]
) -> None:
    """Keep what an earlier submission created and this one drops, if anything links to it."""
    dropped = {iri for iri, each in originals.items() if not (each.state or draft.state(iri))}
    kept = {iri for iri in dropped if await draft.lookups.referrers([iri]) - drafted}
    while kept := kept | (dropped & {q.object for iri in drafted for q in draft.state(iri)}):
        for iri in kept:
            draft.set(iri, draft.stored(iri).state)
        dropped, kept = dropped - kept, set()
