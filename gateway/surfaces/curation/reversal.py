"""Restores a record to an earlier version without damaging other records.

The record gets its old state. A nested record that was changed with it goes back too, if nothing
has changed that one since and nothing else links to it. A deletion or a merge of the record itself
is undone, with the links that it took away. What stays as it is gets a warning.
"""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, field

from gateway.surfaces.curation.links import (
    LostLink,
    deleted_targets,
    lost_link,
    merged_into,
    relinked,
    repointed,
    targets,
    without_links,
)
from gateway.writing import UnitOfWork
from schemas.provenance.deltas import Delta
from schemas.provenance.entities import Entity
from schemas.provenance.snapshots import SnapshotKind
from schemas.provenance.states import State
from schemas.terms import Iri, Quad, Term


@dataclass
class Reversal:
    work: UnitOfWork
    entity: Entity
    place: int
    """Of the snapshot to go back to."""
    chain_links: Collection[Iri]
    warnings: list[str] = field(default_factory=list)

    async def apply(self) -> None:
        work, entity = self.work, self.entity
        work.set(entity.iri, entity.states[self.place])
        await self._undo_merges()
        await self._revert_parts()
        for iri in [iri for iri in work.deltas if work.state(iri)]:
            if not work.stored(iri).state:
                await self._bring_back_links_to(work.stored(iri))
                await self._bring_back_links_from(work.stored(iri))
        for iri in list(work.deltas):
            await self._drop_links_to_deleted(iri)

    async def _undo_merges(self) -> None:
        """Part the record from those that it took in, and from one that took it in."""
        work, entity = self.work, self.entity
        for snapshot in entity.snapshots[self.place + 1 :]:
            await work.load(sources := snapshot.source_entities - {entity.iri})
            for other in map(work.stored, sources if snapshot.kind is SnapshotKind.MERGED else ()):
                if other.is_deleted and other.snapshots[-1].transaction == snapshot.transaction:
                    work.set(other.iri, other.last_state)
        for kept in (await merged_into(work, entity))[:1]:
            merge = entity.snapshots[-1].transaction
            place = next(n for n, s in enumerate(kept.snapshots) if s.transaction == merge)
            if kept.state and (state := _without_gains(kept, place)):
                work.set(kept.iri, state)
            else:
                self.warnings.append(f"<{kept.iri}> keeps the values that it got in the merge.")

    async def _revert_parts(self) -> None:
        work, parts = self.work, await self._changed_with_it()
        undone, done = self._undone(parts.values()), work.deltas
        first = {
            iri: place
            for iri, part in parts.items()
            if iri not in done and (place := self._first_edit(part, undone)) is not None
            if _before(part, place) != part.state
        }
        reverted = {
            iri
            for iri, place in first.items()
            if all(each.transaction in undone for each in parts[iri].snapshots[place:])
        }
        for iri in sorted(first.keys() - reverted):
            self.warnings.append(f"<{iri}> stays as it is, since it has been changed again.")
        dependents = {iri: await self._dependents(parts[iri], parts) for iri in first}
        own = {self.entity.iri, *(parts.keys() - first.keys()) & await self._unshared(parts, first)}
        while shared := {iri for iri in reverted if not dependents[iri] <= reverted | own}:
            reverted -= shared
            self.warnings += (
                f"<{iri}> stays as it is, since other records link to it." for iri in sorted(shared)
            )
        for iri in reverted:
            work.set(iri, _before(parts[iri], first[iri]))
        for iri in first.keys() - reverted:
            if parts[iri].state and dependents[iri] <= {self.entity.iri}:
                self._revert_order(parts[iri], undone)
        self._keep_what_is_linked(reverted)

    async def _changed_with_it(self) -> dict[Iri, Entity]:
        """The records that the undone changes touched, as far as links lead from one to the next.

        One ingest changes thousands of unrelated records at once, so the links matter.
        """
        work, later = self.work, self.entity.snapshots[self.place + 1 :]
        undone = {snapshot.transaction for snapshot in later}
        # Another tool's snapshots have only their times in common, which no query can look up.
        is_ours = all(snapshot.change for snapshot in later)
        touched = await work.lookups.touched_by({s.change for s in later if s.change})
        found, level = dict[Iri, Entity](), [self.entity]
        while level:
            linked = {iri for each in level for state in each.states for iri in targets(state)}
            linked -= {self.entity.iri, *found}
            await work.load(linked := linked & touched if is_ours else linked)
            loaded = map(work.stored, linked)
            level = [e for e in loaded if any(s.transaction in undone for s in e.snapshots)]
            found |= {each.iri: each for each in level}
        return found

    def _undone(self, parts: Iterable[Entity]) -> set[object]:
        """The later changes, less the merges and restores of other records that only touched it."""
        entity = self.entity
        undone: set[object] = {
            entity.snapshots[place].transaction
            for place in range(self.place + 1, len(entity.snapshots))
        }
        own_restores = {
            snapshot.transaction
            for place, snapshot in enumerate(entity.snapshots)
            if entity.restored_by(place) is not None
        }
        return undone - {
            snapshot.transaction
            for part in parts
            for place, snapshot in enumerate(part.snapshots)
            if snapshot.kind is SnapshotKind.MERGED or part.restored_by(place) is not None
            if snapshot.transaction not in own_restores
        }

    def _first_edit(self, part: Entity, undone: Collection[object]) -> int | None:
        """The part's first undone snapshot, but for those in which only its links followed ours."""
        own = {s.transaction for s in self.entity.snapshots if s.kind is not SnapshotKind.MODIFIED}
        edits = (
            place
            for place, snapshot in enumerate(part.snapshots)
            if snapshot.transaction in undone
            if snapshot.kind is not SnapshotKind.MODIFIED or snapshot.transaction not in own
        )
        return next(edits, None)

    async def _dependents(self, part: Entity, parts: Collection[Iri]) -> set[Iri]:
        """The records that link to a part, or did until it was deleted.

        Its neighbours in one of the record's own chains, such as the role before it, do not count.
        """
        work, lookups = self.work, self.work.lookups
        if part.state:
            await work.load(found := await lookups.referrers([part.iri]) - {part.iri})
            states = {iri: work.stored(iri).state for iri in found}
        else:
            states = {iri: lost.linking for iri, lost in (await self._lost_links_to(part)).items()}
        members = {iri for state in self.entity.states for iri in targets(state)} | {*parts}
        return {
            iri
            for iri, state in states.items()
            if iri not in members
            or any(q.object == part.iri and q.predicate not in self.chain_links for q in state)
        }

    async def _unshared(self, parts: dict[Iri, Entity], changed: Collection[Iri]) -> set[Iri]:
        """Of the parts that only lie on the way to changed ones, those that no other links to."""
        inside = {self.entity.iri, *parts}
        return {
            iri
            for iri in parts.keys() - changed
            if await self._dependents(parts[iri], parts) <= inside
        }

    def _revert_order(self, part: Entity, undone: Collection[object]) -> None:
        """The order of a record's parts is the record's, even where a part has changed since."""
        state = part.state
        for place in reversed(range(1, len(part.snapshots))):
            if part.snapshots[place].transaction in undone:
                halves = (self._chain_links_in(half) for half in part.delta(place))
                state = Delta(*halves).undone(state)
        if len({quad.fact for quad in self._chain_links_in(state)}) <= 1:
            self.work.set(part.iri, state)

    def _chain_links_in(self, quads: Iterable[Quad]) -> State:
        return frozenset(
            q for q in quads if q.predicate in self.chain_links and not q.has_blank_node
        )

    def _keep_what_is_linked(self, reverted: Collection[Iri]) -> None:
        """A record is not deleted if the old version links to it, as it did before it existed."""
        work = self.work
        linked = targets(q for iri in (self.entity.iri, *reverted) for q in work.state(iri))
        for iri in linked.intersection(reverted):
            work.set(iri, work.state(iri) or work.stored(iri).state)

    async def _lost_links_to(self, target: Entity) -> dict[Iri, LostLink]:
        await self.work.load(once := await self.work.lookups.once_linking(target.iri))
        found = {iri: lost_link(self.work.stored(iri), target) for iri in once - {target.iri}}
        return {iri: lost for iri, lost in sorted(found.items()) if lost}

    async def _bring_back_links_to(self, target: Entity) -> None:
        work = self.work
        for iri, lost in (await self._lost_links_to(target)).items():
            if target.iri in targets(work.state(iri)) or iri == self.entity.iri:
                continue
            if work.state(iri):
                await self._relink(iri, lost)
            elif _went_with(work.stored(iri), target):
                work.set(iri, lost.linking)
            elif work.stored(iri).is_deleted:
                self.warnings.append(
                    f"The link from <{iri}> to <{target.iri}> is not back, since the first is "
                    "deleted. Restoring it brings the link back."
                )

    async def _bring_back_links_from(self, record: Entity) -> None:
        """Its targets may have come back while it was deleted."""
        work = self.work
        missing = {iri for state in record.states for iri in targets(state)}
        await work.load(missing := missing - targets(work.state(record.iri)))
        for target in map(work.stored, sorted(missing)):
            lost = lost_link(record, target)
            if not (lost and lost.unlinked) or (record is self.entity and lost.place > self.place):
                continue
            if work.state(target.iri):
                await self._relink(record.iri, lost)
            elif not await merged_into(work, target):
                self._warn_of_deleted(record.iri, target.iri)

    async def _relink(self, iri: Iri, lost: LostLink) -> None:
        work, target = self.work, self.work.stored(lost.target)
        substitutes: set[Term] = {each.iri for each in await merged_into(work, target)}
        substitutes |= {s.iri for s in await self._former_survivors(target)}
        substitutes |= {q.object for state in target.states for q in self._chain_links_in(state)}
        if state := relinked(iri, work.state(iri), lost, substitutes):
            work.set(iri, state)
        else:
            self.warnings.append(
                f"The link from <{iri}> to <{target.iri}> is not back, since its place in the "
                "first has been changed."
            )

    async def _former_survivors(self, target: Entity) -> list[Entity]:
        found = await self.work.lookups.derived_from([each.iri for each in target.snapshots])
        await self.work.load(found := found - {target.iri})
        return [*map(self.work.stored, found)]

    async def _drop_links_to_deleted(self, iri: Iri) -> None:
        """A link that comes back must lead somewhere. It follows a merge, or else waits."""
        for target in await deleted_targets(self.work, iri):
            await self._drop_link(iri, target)

    async def _drop_link(self, iri: Iri, target: Entity) -> None:
        work = self.work
        survivors = (each.iri for each in await merged_into(work, target))
        kept = next(filter(work.state, survivors), None)
        if kept and kept != iri:
            work.set(iri, repointed(work.state(iri), target.iri, kept))
            self.warnings.append(
                f"<{iri}> links to <{kept}> in place of <{target.iri}>, which was merged into it."
            )
        elif state := without_links(work.state(iri), target, self.chain_links):
            work.set(iri, state)
            self._warn_of_deleted(iri, target.iri)
        else:
            self.warnings.append(f"<{iri}> links to <{target.iri}>, which is deleted.")

    def _warn_of_deleted(self, iri: Iri, target: Iri) -> None:
        self.warnings.append(
            f"The link from <{iri}> to <{target}> is not back, since the second is deleted. "
            "Restoring it brings the link back."
        )


def _went_with(record: Entity, target: Entity) -> bool:
    """Whether the target's deletion emptied a record that had nothing but links to it."""
    is_same_change = record.snapshots[-1].transaction == target.snapshots[-1].transaction
    return is_same_change and all(quad.object == target.iri for quad in record.last_state)


def _before(entity: Entity, place: int) -> State:
    return entity.states[place - 1] if place else frozenset()


def _without_gains(kept: Entity, place: int) -> State:
    """The present state without what a merge brought. Later changes to those values stay."""
    removed, added = kept.delta(place)
    if not {quad for quad in added if quad.has_blank_node} <= kept.state:
        # Part of a blank node cannot be undone without leaving two of it.
        roots = {q.object for q in added if q.subject == kept.iri and q in kept.state}
        added = frozenset(q for q in added if not q.has_blank_node or q.object in roots)
        removed = frozenset(quad for quad in removed if not quad.has_blank_node)
    return Delta(removed, added).undone(kept.state)
