"""An entity with its history. Each past state is the present with the later updates undone."""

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
    """Empty if it has been deleted, or never was."""
    snapshots: tuple[Snapshot, ...] = ()
    """The oldest first."""
    shares_blank_nodes: bool = False

    @property
    def tag(self) -> str:
        """It changes with every save, and with a change from outside too."""
        content = ascii((len(self.snapshots), sorted(map(ascii, self.state))))
        return f'"{sha256(content.encode()).hexdigest()[:24]}"'

    @cached_property
    def states(self) -> tuple[State, ...]:
        """One for each snapshot."""
        states = [self.state]
        for snapshot in reversed(self.snapshots[1:]):
            states.append(_delta(snapshot).undone(states[-1]))
        return tuple(reversed(states))

    @property
    def is_deleted(self) -> bool:
        return bool(self.snapshots) and not self.state

    @property
    def last_state(self) -> State:
        """The present state, or that before the deletion."""
        return self.state or next((s for s in reversed(self.states) if s), frozenset())

    def restored_by(self, place: int) -> int | None:
        """The place of the version that a snapshot went back to, if it is a restore."""
        snapshot, earlier = self.snapshots[place], self.snapshots[:place]
        named = next((n for n, each in enumerate(earlier) if each.iri == snapshot.source), None)
        if named is None and snapshot.kind is SnapshotKind.RESTORED and place > 1:
            return place - 2
        return named

    def delta(self, place: int) -> Delta:
        """A creation has no update of its own."""
        return _delta(self.snapshots[place]) if place else Delta(added=self.states[0])

    def place_of(self, number: int) -> int:
        for place, snapshot in enumerate(self.snapshots):
            if snapshot.number == number:
                return place
        hint = f"It has {len(self.snapshots)}." if self.snapshots else "It has never been changed."
        raise Problem(Code.NOT_FOUND, f"<{self.iri}> has no snapshot {number}.", hint)

    def state_at(self, moment: Instant) -> State:
        """What was there before any snapshot is taken to have always been."""
        places = [n for n, snapshot in enumerate(self.snapshots) if snapshot.generated <= moment]
        if not self.snapshots:
            return self.state
        first = self.snapshots[0]
        was_found = first.is_ours and first.change is None
        return self.states[max(places, default=0)] if places or was_found else frozenset()


def _delta(snapshot: Snapshot) -> Delta:
    try:
        return read_delta(snapshot.update)
    except ValueError as reason:
        cause = f"The update query of <{snapshot.iri}> cannot be read: {reason}."
        raise Problem(Code.CONFLICT, cause, "States before it cannot be rebuilt.") from None
