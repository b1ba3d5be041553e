"""Restores a record to an earlier version without damaging other records.

The record gets its old state. A nested record that was changed with it goes back too, if nothing
has changed that one since and nothing else links to it. A deletion or a merge of the record itself
is undone, with the links that it took away. What stays as it is gets a warning.
"""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, field

from gateway.surfaces.curation.links import lost_links_to, merged_into, targets
from gateway.surfaces.curation.relinking import Relinker
from gateway.writing import UnitOfWork
from schemas.provenance.deltas import Delta
from schemas.provenance.entities import Entity
from schemas.provenance.snapshots import SnapshotKind
from schemas.provenance.states import State, moved
from schemas.terms import BlankNode, Iri, Quad, Term


@dataclass
class Reversal:
    work: UnitOfWork
    entity: Entity
    place: int
    """The place, among the entity's snapshots, of the one to go back to."""
    chain_links: Collection[Iri]
    warnings: list[str] = field(default_factory=list)
    unmerged: dict[Iri, State] = field(default_factory=dict)
    """For a record that is parted from another, its present state without the merge.

    Only what hides it there keeps it hidden. A status that the merge brought goes with the other.
    """
    while_merged: dict[Iri, list[State]] = field(default_factory=dict)
    """For a record that comes back from a merge, the states of its values in the kept record."""
    _versions: dict[Iri, int] = field(default_factory=dict)

    async def apply(self) -> None:
        self._go_back(self.entity, self.place)
        await self._undo_merges()
        await self._revert_parts()
        await Relinker(self.work, self.chain_links, self._versions, self.warnings).apply()

    def _go_back(self, record: Entity, place: int) -> None:
        """Give a record the state of one of its snapshots. Before the first, it had none."""
        self._versions[record.iri] = place
        self.work.set(record.iri, record.states[place] if place >= 0 else ())

    async def _undo_merges(self) -> None:
        """Part the record from those that it took in, and from one that took it in."""
        work, entity, last = self.work, self.entity, self.entity.snapshots[-1]
        merges = [n for n, s in enumerate(entity.snapshots) if s.kind is SnapshotKind.MERGED]
        for place in reversed(merges):
            merge = entity.snapshots[place]
            await work.load(sources := merge.source_entities - {entity.iri})
            for other in map(work.stored, sources):
                # Whether the two were still one when this record was last there.
                known = (
                    s for s in other.snapshots if entity.state or s.generated <= last.generated
                )
                if [each.transaction for each in known][-1:] != [merge.transaction]:
                    continue
                if place > self.place and other.snapshots[-1].transaction == merge.transaction:
                    work.set(other.iri, other.last_state)
                    self._note_parting(entity, place, other)
                elif other.state and place <= self.place:
                    state = work.state(entity.iri)
                    work.set(entity.iri, _without_gains(entity, place, state) or state)
                    self.warnings.append(
                        f"<{entity.iri}> comes back without the values of <{other.iri}>, since "
                        "their merge has been undone."
                    )
        if chain := await merged_into(work, entity):
            kept, deletion = chain[0], last.transaction
            place = next(n for n, s in enumerate(kept.snapshots) if s.transaction == deletion)
            self._note_parting(kept, place, entity)
            if kept.state and (state := _without_gains(kept, place, kept.state)):
                work.set(kept.iri, state)
                if not _values(state) <= _values(kept.states[place - 1]):
                    del self.unmerged[kept.iri]  # It has new values, which were never public.
            elif holder := next((each for each in chain if each.state), None):
                self.warnings.append(f"<{holder.iri}> keeps the values that it got in the merge.")

    def _note_parting(self, kept: Entity, place: int, other: Entity) -> None:
        present = self.unmerged.get(kept.iri, kept.last_state)
        self.unmerged[kept.iri] = _without_gains(kept, place, present)
        gains = (state - _before(kept, place) for state in kept.states[place:])
        self.while_merged[other.iri] = [moved(each, kept.iri, other.iri) for each in gains]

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
            self._go_back(parts[iri], first[iri] - 1)
        for iri in first.keys() - reverted:
            if parts[iri].state and dependents[iri] <= {self.entity.iri}:
                self._revert_order(parts[iri], undone)
        self._keep_what_is_linked(reverted)

    async def _changed_with_it(self) -> dict[Iri, Entity]:
        """Find the records that the undone changes touched, and that links lead to from this one.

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
        """List the changes to undo. Other records' merges and restores are not among them."""
        entity = self.entity
        undone: set[object] = {each.transaction for each in entity.snapshots[self.place + 1 :]}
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
        """Find a part's first undone edit. Losing a link to this record is not an edit."""
        own = {s.transaction for s in self.entity.snapshots if s.kind is not SnapshotKind.MODIFIED}
        for place, snapshot in enumerate(part.snapshots):
            is_unlinking = snapshot.kind is SnapshotKind.MODIFIED and snapshot.transaction in own
            if snapshot.transaction in undone and not is_unlinking:
                return place
        return None

    async def _dependents(self, part: Entity, parts: Collection[Iri]) -> set[Iri]:
        """Find the records that link to a part, or did until it was deleted.

        Its neighbours in one of the record's own chains, such as the role before it, do not count.
        """
        work, lookups = self.work, self.work.lookups
        if part.state:
            await work.load(found := await lookups.referrers([part.iri]) - {part.iri})
            states = {iri: work.stored(iri).state for iri in found}
        else:
            states = {iri: lost.linking for iri, lost in (await lost_links_to(work, part)).items()}
        members = {iri for state in self.entity.states for iri in targets(state)} | {*parts}
        return {
            iri
            for iri, state in states.items()
            if iri not in members
            or any(q.object == part.iri and q.predicate not in self.chain_links for q in state)
        }

    async def _unshared(self, parts: dict[Iri, Entity], changed: Collection[Iri]) -> set[Iri]:
        """Find the unchanged parts that no outside record links to."""
        inside, unchanged = {self.entity.iri, *parts}, parts.keys() - changed
        return {iri for iri in unchanged if await self._dependents(parts[iri], parts) <= inside}

    def _revert_order(self, part: Entity, undone: Collection[object]) -> None:
        """Put a part back in its old place in the order, even if it has been edited since."""
        state = part.state
        for place in reversed(range(1, len(part.snapshots))):
            if part.snapshots[place].transaction in undone:
                halves = (self._chain_links_in(half) for half in part.delta(place))
                state = Delta(*halves).undone(state)
        if len({quad.fact for quad in self._chain_links_in(state)}) <= 1:
            self.work.set(part.iri, state)

    def _chain_links_in(self, quads: Iterable[Quad]) -> State:
        links = (quad for quad in quads if quad.predicate in self.chain_links)
        return frozenset(link for link in links if not link.has_blank_node)

    def _keep_what_is_linked(self, reverted: Collection[Iri]) -> None:
        """Keep a record that the old version linked to before that record existed."""
        work = self.work
        linked = targets(q for iri in (self.entity.iri, *reverted) for q in work.state(iri))
        for iri in linked.intersection(reverted):
            work.set(iri, work.state(iri) or work.stored(iri).state)


def _before(entity: Entity, place: int) -> State:
    return entity.states[place - 1] if place else frozenset()


def _values(state: State) -> set[Term]:
    return {quad.object for quad in state if not isinstance(quad.object, BlankNode)}


def _without_gains(kept: Entity, place: int, state: State) -> State:
    """Take out of a state what a merge brought. Later changes to those values stay."""
    removed, added = kept.delta(place)
    if not {quad for quad in added if quad.has_blank_node} <= state:
        # Part of a blank node cannot be undone without leaving two of it.
        roots = {q.object for q in added if q.subject == kept.iri and q in state}
        added = frozenset(q for q in added if not q.has_blank_node or q.object in roots)
        removed = frozenset(quad for quad in removed if not quad.has_blank_node)
    return Delta(removed, added).undone(state)
