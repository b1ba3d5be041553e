"""A unit of work collects new states for entities, and saves them with a snapshot for each."""

import asyncio
import time
import uuid
from collections.abc import AsyncIterator, Collection, Iterable
from contextlib import AsyncExitStack, asynccontextmanager
from datetime import UTC, datetime
from typing import NamedTuple

from backends.fair_semaphore import with_priority
from backends.protocol import BlankNodeTree, Change, ExecutionContext
from gateway.runtime.service import Service
from gateway.writing.lookups import Lookups, too_deep
from gateway.writing.target import WriteTarget
from schemas.errors import Code, Problem
from schemas.instants import Instant
from schemas.provenance.deltas import Delta
from schemas.provenance.entities import Entity
from schemas.provenance.snapshots import (
    PROV,
    SNAPSHOT_MARK,
    Snapshot,
    SnapshotKind,
    is_snapshot,
    snapshot_description,
    snapshot_iri,
)
from schemas.provenance.states import MAX_BLANK_DEPTH, State, canonical_state, depth
from schemas.terms import BlankNode, Fact, Iri, Literal, Quad

UNKNOWN_AGENT = Iri("urn:gravgate:agent:unknown")


class Attribution(NamedTuple):
    agent: Iri
    source: Iri | None = None


class _Edit(NamedTuple):
    state: State
    delta: Delta
    absorbed: Iri | None = None


class UnitOfWork:
    def __init__(self, target: WriteTarget, execution: ExecutionContext) -> None:
        self._target, self.lookups = target, Lookups(target.backend, execution)
        self._entities: dict[Iri, Entity] = {}
        self._edits: dict[Iri, _Edit] = {}
        self._marked: dict[Iri, None] = {}
        self._saved: dict[Iri, Entity] = {}

    async def load(self, iris: Iterable[Iri]) -> None:
        if missing := set(iris) - self._entities.keys():
            self._entities |= await self.lookups.entities(missing)

    async def entity(self, iri: Iri) -> Entity:
        """Load an entity and return it as stored, without the pending edits."""
        await self.load([iri])
        return self._entities[iri]

    def stored(self, iri: Iri) -> Entity:
        return self._entities[iri]

    def state(self, iri: Iri) -> State:
        """Return an entity's statements with the pending edits applied."""
        return self._edits[iri].state if iri in self._edits else self._entities[iri].state

    def set(self, iri: Iri, state: Iterable[Quad], absorbed: Iri | None = None) -> None:
        """Replace the statements of an entity, which must have been loaded."""
        if is_snapshot(iri):
            cause = f"An IRI with {SNAPSHOT_MARK} names a snapshot, which cannot be changed."
            raise Problem(Code.FORBIDDEN, cause, "Change or restore its entity instead.")
        state = canonical_state(iri, state)
        self._edits[iri] = _Edit(state, Delta.between(self.stored(iri).state, state), absorbed)
        if depth(iri, state) > MAX_BLANK_DEPTH:
            raise too_deep(iri)

    def mark(self, iri: Iri) -> None:
        """Give an unchanged entity a snapshot too if any other changes, for its history."""
        if self.state(iri):
            self._edits.setdefault(iri, _Edit(self.state(iri), Delta()))
            self._marked[iri] = None

    def as_stored(self, iri: Iri, facts: Iterable[Fact]) -> dict[Fact, Fact]:
        """Map statements to their stored spelling. A term that the entity has keeps its own."""
        respelt = self._target.backend.as_stored
        kept = {quad.object for quad in self.state(iri)}
        spelt = {respelt(term): term for term in kept if isinstance(term, Literal)}
        return {
            (s, p, o): (s, p, spelt.get(new := respelt(o), new))
            if isinstance(o, Literal) and o not in kept
            else (s, p, o)
            for s, p, o in facts
        }

    @property
    def absorbed(self) -> dict[Iri, Iri]:
        """Map each entity that survives a merge to the entity that was merged into it."""
        return {iri: edit.absorbed for iri, edit in self._edits.items() if edit.absorbed}

    @property
    def deltas(self) -> dict[Iri, Delta]:
        real = {iri: e.delta for iri, e in self._edits.items() if any(e.delta) or e.absorbed}
        return real and real | {iri: self._edits[iri].delta for iri in self._marked}

    def kind(self, iri: Iri) -> SnapshotKind:
        """Tell whether the change creates, modifies, merges, deletes or restores an entity."""
        entity, (state, _, absorbed) = self.stored(iri), self._edits[iri]
        if not (entity.state or entity.snapshots):
            return SnapshotKind.CREATED
        if not (state and entity.state):
            return SnapshotKind.RESTORED if state else SnapshotKind.DELETED
        return SnapshotKind.MERGED if absorbed else SnapshotKind.MODIFIED

    async def write(self, by: Attribution) -> Collection[Iri]:
        """Write the change, and return the entities that changed."""
        deltas, execution = self.deltas, self.lookups.execution
        if deltas and not await self._target.write(self._change(deltas, by), execution):
            raise stale(next(iter(self._edits)))
        return deltas.keys()

    async def save(self, by: Attribution) -> Collection[Iri]:
        """Write the change, and read the changed entities back."""
        self._saved = await self.lookups.entities(await self.write(by))
        return self._saved.keys()

    def saved(self, iri: Iri) -> Entity:
        """Return an entity as the store held it right after this change."""
        return self._saved.get(iri) or self.stored(iri)

    def _change(self, deltas: dict[Iri, Delta], by: Attribution) -> Change:
        touched = [self.stored(iri) for iri in deltas]
        now, name = _next_instant(touched), Iri(uuid.uuid4().urn)
        since = _instant(min(int(self._target.began * 1000), _milliseconds(now) - 1))
        untracked = (e.iri for e in touched if e.state and not e.snapshots)
        found = {iri: _first_snapshot(iri, since) for iri in untracked}
        last = {e.iri: e.snapshots[-1] for e in touched if e.snapshots} | found
        made = [self._snapshot(entity, last, now, by, name) for entity in touched]
        added = [quad for snapshot in (*found.values(), *made) for quad in snapshot.quads()]
        added += (each.invalidation(now) for each in last.values() if not each.invalidated)
        removed, removed_blank_nodes = list[Quad](), list[BlankNodeTree]()
        for entity in touched:
            gone, new = deltas[entity.iri]
            if _touches_blank_nodes(entity.state, deltas[entity.iri]):
                removed_blank_nodes.append(_blank_nodes(entity))
                new |= {quad for quad in self.state(entity.iri) if quad.has_blank_node}
            removed += (quad for quad in gone if not quad.has_blank_node)
            added += new
        witness = next(quad for quad in added if quad.predicate == PROV.wasGeneratedBy)
        unless = [snapshot.iri for snapshot in (*found.values(), *made)]
        return Change(removed, removed_blank_nodes, added, unless, witness)

    def _snapshot(
        self, entity: Entity, last: dict[Iri, Snapshot], now: Instant, by: Attribution, change: Iri
    ) -> Snapshot:
        state, delta, absorbed = self._edits[entity.iri]
        previous = last.get(entity.iri)
        return Snapshot(
            snapshot_iri(entity.iri, previous.number + 1 if previous else 1),
            entity.iri,
            now,
            snapshot_description(entity.iri, self.kind(entity.iri), absorbed),
            by.agent,
            invalidated=None if state else now,
            source=by.source,
            update=str(delta) if previous else "",
            derived_from=tuple(last[iri].iri for iri in (entity.iri, absorbed) if iri in last),
            change=change,
        )


@asynccontextmanager
async def begin_work(service: Service) -> AsyncIterator[UnitOfWork]:
    """Take the write lock and begin. Without a shared state, the store detects conflicts."""
    seconds = service.config.limits.timeout_seconds
    async with AsyncExitStack() as held:
        try:
            async with asyncio.timeout(seconds):
                await held.enter_async_context(service.lock("write"))
        except TimeoutError:
            cause = "The gateway is busy with other changes, and has not made this one."
            raise Problem(Code.STORE_BUSY, cause, "Try again shortly.") from None
        with with_priority():
            yield UnitOfWork(WriteTarget.of(service), ExecutionContext.with_timeout(seconds))


def stale(iri: Iri) -> Problem:
    cause = f"<{iri}> has been changed since it was read."
    return Problem(Code.STALE, cause, "Read it again, and make the change on its new state.")


def _first_snapshot(entity: Iri, since: Instant) -> Snapshot:
    """Make the first snapshot of an entity that was loaded without provenance."""
    description = snapshot_description(entity, SnapshotKind.CREATED)
    return Snapshot(snapshot_iri(entity, 1), entity, since, description, UNKNOWN_AGENT)


def _touches_blank_nodes(before: State, delta: Delta) -> bool:
    stored = {quad.object for quad in before if isinstance(quad.object, BlankNode)}
    return bool(stored) and any(not stored.isdisjoint(quad) for half in delta for quad in half)


def _blank_nodes(entity: Entity) -> BlankNodeTree:
    """Select all of an entity's blank nodes for rewriting, since an update cannot name one."""
    if entity.shares_blank_nodes:
        cause = f"<{entity.iri}> shares a blank node with another resource."
        raise Problem(Code.CONFLICT, cause, "Its blank nodes cannot be changed from one side.")
    are_in_graphs = all(quad.graph for quad in entity.state if quad.has_blank_node)
    return BlankNodeTree(entity.iri, depth(entity.iri, entity.state), are_in_graphs)


def _next_instant(entities: Iterable[Entity]) -> Instant:
    """Return the current time, but after every snapshot. Some stores keep only milliseconds."""
    earlier = (_milliseconds(s.generated) + 1 for entity in entities for s in entity.snapshots)
    return _instant(max([int(time.time() * 1000), *earlier]))


def _milliseconds(instant: Instant) -> int:
    return int(instant.second.timestamp()) * 1000 + instant.nanoseconds // 10**6


def _instant(milliseconds: int) -> Instant:
    seconds, rest = divmod(milliseconds, 1000)
    return Instant(datetime.fromtimestamp(seconds, UTC), rest * 10**6)
