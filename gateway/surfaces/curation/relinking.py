"""Brings back the links of restored records, and keeps links off records that are still deleted."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, field

from gateway.surfaces.curation import links
from gateway.surfaces.curation.links import LostLink, targets
from gateway.writing import UnitOfWork
from schemas.provenance.entities import Entity
from schemas.provenance.snapshots import SnapshotKind
from schemas.provenance.states import State, canonical_state
from schemas.terms import Iri, Term

_LONGEST_REPLAY = 500  # A chain of deleted records can be a ring.
_SOURCE_IS_DELETED = "the first is deleted. Restoring it brings the link back"
_TARGET_IS_DELETED = "the second is deleted. Restoring it brings the link back"


@dataclass
class Relinker:
    work: UnitOfWork
    chain_links: Collection[Iri]
    versions: dict[Iri, int]
    """For each record that goes back to an earlier version, the place of that snapshot."""
    warnings: list[str] = field(default_factory=list)

    async def apply(self) -> None:
        work = self.work
        revived = [iri for iri in work.deltas if work.state(iri) and not work.stored(iri).state]
        for iri in revived:  # The list grows by the records that went with one in it.
            await self._links_from(work.stored(iri))
            revived += await self._links_to(work.stored(iri))
        for iri in list(work.deltas):
            tried = set[Iri]()
            while deleted := [
                e for e in await links.deleted_targets(work, iri) if e.iri not in tried
            ]:
                tried.add(deleted[0].iri)
                await self._drop_link(iri, deleted[0])

    async def _links_to(self, target: Entity) -> list[Iri]:
        """Give back the links to a revived record. Return the records that this revives too."""
        work, revived = self.work, []
        for iri, lost in (await links.lost_links_to(work, target)).items():
            record = work.stored(iri)
            if target.iri in targets(work.state(iri)) or self._is_undone(iri, lost):
                continue
            if work.state(iri):
                await self._relink(iri, lost)
            elif _went_with(record, target):
                work.set(iri, lost.linking)
                revived.append(iri)
            elif record.is_deleted:
                self._warn(iri, target.iri, _SOURCE_IS_DELETED)
        return revived

    async def _links_from(self, record: Entity) -> None:
        """Give a revived record the links whose targets came back while it was deleted."""
        work = self.work
        await work.load(once := {iri for state in record.states for iri in targets(state)})
        for target in map(work.stored, sorted(once)):
            lost = links.lost_link(record, target)
            if not (lost and lost.unlinked) or self._is_undone(record.iri, lost):
                continue
            if target.iri in targets(work.state(record.iri)):
                continue
            if work.state(target.iri):
                await self._relink(record.iri, lost)
            elif not await links.merged_into(work, target):
                self._warn(record.iri, target.iri, _TARGET_IS_DELETED)

    def _is_undone(self, iri: Iri, lost: LostLink) -> bool:
        """Whether the record goes back to before it lost the link, so that its version decides."""
        return self.versions.get(iri, lost.place) < lost.place

    async def _relink(self, iri: Iri, lost: LostLink) -> None:
        work, target = self.work, self.work.stored(lost.target)
        substitutes: set[Term] = {each.iri for each in await links.merged_into(work, target)}
        substitutes |= await work.lookups.derived_from([each.iri for each in target.snapshots])
        chained = (q for state in target.states for q in state if q.predicate in self.chain_links)
        substitutes |= {quad.object for quad in chained}
        state = None if work.state(iri) == lost.unlinked else await self._before_losses(iri, lost)
        if state := state or links.relinked(iri, work.state(iri), lost, substitutes - {target.iri}):
            work.set(iri, state)
        else:
            self._warn(iri, target.iri, "its place in the first has been changed")

    async def _before_losses(self, iri: Iri, lost: LostLink) -> State | None:
        """Find an earlier state from which the present one differs only by others' deletions.

        Deletions close up lists and chains, so several cannot be undone one link at a time.
        """
        work, record, present = self.work, self.work.stored(iri), self.work.state(iri)

        def is_gone(target: Entity) -> bool:
            pending = None if target.iri in targets(present) else links.lost_link(record, target)
            return target.is_deleted or (record.is_deleted and bool(pending and pending.unlinked))

        wanted = await self._without(iri, present, is_gone)
        for state in filter(None, reversed(record.states[: lost.place])):
            # A state without the link counts only if the link stood in for one of its own.
            await work.load(others := targets(state) - targets(lost.linking))
            stood_in = any(_was_deleted(work.stored(other)) for other in others)
            is_candidate = stood_in or lost.target in targets(state)
            if is_candidate and await self._without(iri, state, is_gone) == wanted:
                return state
        return None

    async def _without(self, iri: Iri, state: State, is_gone: Callable[[Entity], bool]) -> State:
        """Replay on a state the deletions and merges of the records that count as gone."""
        work = self.work
        for _ in range(_LONGEST_REPLAY):
            await work.load(linked := sorted(targets(state) - {iri}))
            if (target := next(filter(is_gone, map(work.stored, linked)), None)) is None:
                break
            survivor = await links.survivor_of(work, target)
            if survivor and survivor.iri != iri:
                state = links.repointed(state, target.iri, survivor.iri)
            else:
                state = links.without_links(state, target, self.chain_links)
        return canonical_state(iri, state)

    async def _drop_link(self, iri: Iri, target: Entity) -> None:
        """Redirect a link to a merged record, and leave out one to a deleted record."""
        work = self.work
        survivors = (each.iri for each in await links.merged_into(work, target))
        kept = next(filter(work.state, survivors), None)
        if kept and kept != iri:
            work.set(iri, links.repointed(work.state(iri), target.iri, kept))
            self.warnings.append(
                f"<{iri}> links to <{kept}> in place of <{target.iri}>, which was merged into it."
            )
        elif state := links.without_links(work.state(iri), target, self.chain_links):
            work.set(iri, state)
            self._warn(iri, target.iri, _TARGET_IS_DELETED)
        else:
            self.warnings.append(f"<{iri}> links to <{target.iri}>, which is deleted.")

    def _warn(self, source: Iri, target: Iri, reason: str) -> None:
        self.warnings.append(f"The link from <{source}> to <{target}> is not back, since {reason}.")


def _was_deleted(entity: Entity) -> bool:
    return any(snapshot.kind is SnapshotKind.DELETED for snapshot in entity.snapshots)


def _went_with(record: Entity, target: Entity) -> bool:
    """Whether the target's deletion emptied a record that had nothing but links to it."""
    is_same_change = record.snapshots[-1].transaction == target.snapshots[-1].transaction
    return is_same_change and all(quad.object == target.iri for quad in record.last_state)
