"""Finds in a record's snapshots the statements that curators added and that were removed since."""

from contextlib import suppress
from typing import NamedTuple

from schemas.errors import Problem
from schemas.provenance.deltas import Delta
from schemas.provenance.entities import Entity
from schemas.terms import Fact, Iri, Quad


class Losses(NamedTuple):
    placed: list[Quad]
    """Removed values in their last graph, if another agent had put that property in that graph."""
    deleted: list[Quad]
    """If the entity is deleted, the statements by other agents that went with it."""


def losses(entity: Entity, agent: Iri) -> Losses:
    """Replay the entity's changes. Those that are not by `agent` count as a curator's."""
    if all(snapshot.agent == agent for snapshot in entity.snapshots):
        return Losses([], [])
    lost, curated, delta = dict[Fact, list[Quad]](), set[Quad](), Delta()
    for place, snapshot in enumerate(entity.snapshots):
        delta = Delta()
        with suppress(Problem):  # Another tool may have written an update that cannot be read.
            delta = entity.delta(place)
        for quad in delta.removed:
            if quad.subject == entity.iri and not quad.has_blank_node:
                lost.setdefault(quad.fact, []).append(quad)
        for quad in delta.added:
            lost.pop(quad.fact, None)
        if snapshot.agent != agent:
            curated |= delta.added
    homes = {(quad.predicate, quad.graph) for quad in curated}
    gone = [quad for quads in lost.values() for quad in quads]
    return Losses(
        [quad for quad in gone if (quad.predicate, quad.graph) in homes],
        [quad for quad in gone if quad in curated and quad in delta.removed and not entity.state],
    )
