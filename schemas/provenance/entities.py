"""An entity with its history. Past states are rebuilt by undoing updates from the current one."""

from dataclasses import dataclass
from functools import cached_property
from hashlib import sha256

from schemas.errors import Code, Problem
from schemas.instants import Instant
from schemas.provenance.deltas import Delta, read_delta
from schemas.provenance.snapshots import Snapshot, SnapshotKind
from schemas.provenance.states import State
from schemas.terms import Iri


@dataclass(frozen=True)
class Entity:
    iri: Iri
    state: State
    """The current statements, which are empty if the entity was deleted or never existed."""
    snapshots: tuple[Snapshot, ...] = ()
    """The entity's snapshots, oldest first."""
    shares_blank_nodes: bool = False

    @property
    def tag(self) -> str:
        """The entity's ETag, which changes with every save and with edits by other tools."""
        content = ascii((len(self.snapshots), sorted(map(ascii, self.state))))
        return f'"{sha256(content.encode()).hexdigest()[:24]}"'

    @cached_property
    def states(self) -> tuple[State, ...]:
        """The entity's state at each snapshot, oldest first."""
        states = [self.state]
        for snapshot in reversed(self.snapshots[1:]):
            states.append(_delta(snapshot).undone(states[-1]))
        return tuple(reversed(states))

    @property
    def is_deleted(self) -> bool:
        return bool(self.snapshots) and not self.state

    @property
    def last_state(self) -> State:
        """The current state or, for a deleted entity, the state before its deletion."""
        return self.state or next((s for s in reversed(self.states) if s), frozenset())

    def restored_by(self, index: int) -> int | None:
        """Return the index of the version that a snapshot restored, or None if it is no restore."""
        snapshot, earlier = self.snapshots[index], self.snapshots[:index]
        named = next((n for n, each in enumerate(earlier) if each.iri == snapshot.source), None)
        if named is None and snapshot.kind is SnapshotKind.RESTORED and index > 1:
            return index - 2
        return named

    def delta(self, index: int) -> Delta:
        """Return a snapshot's changes. The first has no update, and adds the whole first state."""
        return _delta(self.snapshots[index]) if index else Delta(added=self.states[0])

    def index_of(self, number: int) -> int:
        for index, snapshot in enumerate(self.snapshots):
            if snapshot.number == number:
                return index
        hint = f"It has {len(self.snapshots)}." if self.snapshots else "It has never been changed."
        raise Problem(Code.NOT_FOUND, f"<{self.iri}> has no snapshot {number}.", hint)

    def state_at(self, moment: Instant) -> State:
        """Return the state at a time. Data that predates its snapshots counts as always present."""
        indexes = [n for n, snapshot in enumerate(self.snapshots) if snapshot.generated <= moment]
        if not self.snapshots:
            return self.state
        first = self.snapshots[0]
        predates_history = first.is_ours and first.change is None
        return self.states[max(indexes, default=0)] if indexes or predates_history else frozenset()


def _delta(snapshot: Snapshot) -> Delta:
    try:
        return read_delta(snapshot.update)
    except ValueError as reason:
        cause = f"The update query of <{snapshot.iri}> cannot be read: {reason}."
        raise Problem(Code.CONFLICT, cause, "States before it cannot be rebuilt.") from None
