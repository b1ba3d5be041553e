"""Links that a deletion or a merge took away, and how they come back.

Nothing is stored about them. A record's history shows whether a link went because its target did.
"""

from collections.abc import Collection, Iterable
from typing import NamedTuple

from gateway.writing import UnitOfWork
from schemas.provenance.entities import Entity
from schemas.provenance.matching import counterparts
from schemas.provenance.snapshots import SnapshotKind
from schemas.provenance.states import State, canonical_state, without_links_to
from schemas.terms import RDF, BlankNode, Iri, Node, Quad, Term


class LostLink(NamedTuple):
    """A record's states with and without its links to one target."""

    target: Iri
    linking: State
    unlinked: State
    place: int
    """The place, among the record's snapshots, of the one that lost them."""


def targets(quads: Iterable[Quad]) -> set[Iri]:
    return {quad.object for quad in quads if isinstance(quad.object, Iri)}


def without_links(state: State, target: Entity, chain_links: Collection[Iri]) -> State:
    """Remove the links to a deleted record. A chain that it was in closes over the gap."""
    last = target.last_state
    after = {p: o for s, p, o, _ in last if s == target.iri and p in chain_links}
    links = {quad for quad in state if quad.object == target.iri}
    bridged = {link._replace(object=after.get(link.predicate, target.iri)) for link in links}
    return without_links_to((state - links) | bridged, target.iri)


def repointed(state: State, old: Iri, new: Iri) -> State:
    return frozenset(q._replace(object=new) if q.object == old else q for q in state)


def lost_link(record: Entity, target: Entity) -> LostLink | None:
    """Find the record's link to the target, if it went only because the target was deleted."""
    deletions = {s.transaction for s in target.snapshots if s.kind is SnapshotKind.DELETED}
    states, place = record.states, len(record.snapshots) - 1
    while place > 0 and target.iri not in targets(states[place]):
        snapshot, restored = record.snapshots[place], record.restored_by(place)
        if restored is not None:
            if target.state_at(snapshot.generated):
                return None  # The link could have come back then, and was not wanted.
            if target.iri in targets(states[restored]):
                return LostLink(target.iri, states[restored], states[place], place)
            place = restored
        elif target.iri in targets(states[place - 1]):
            was_involuntary = snapshot.transaction in deletions or not states[place]
            lost = LostLink(target.iri, states[place - 1], states[place], place)
            return lost if was_involuntary else None
        else:
            place -= 1
    return None


def relinked(iri: Iri, state: State, lost: LostLink, substitutes: Collection[Term]) -> State | None:
    """Put the lost links back in a state, or give None if their place in it is gone.

    `substitutes` are what may have taken the target's place: the records that it was merged into,
    or the next member of its chain.
    """
    links = [quad for quad in lost.linking if quad.object == lost.target]
    if _blank_part(state) == _blank_part(lost.unlinked) and _has_only_lost(iri, lost, substitutes):
        state = state - _blank_part(state) | _blank_part(lost.linking)
        links = [quad for quad in links if not quad.has_blank_node]
    earlier, kept = _nodes(iri, lost.linking, lost.unlinked), set(state)
    present = _nodes(iri, lost.linking, state)
    for link in links:
        if (node := present.get(link.subject)) is None or link.predicate == RDF.first:
            return None
        had = _values(lost.linking, link.subject, link.predicate)
        got = _values(lost.unlinked, earlier.get(link.subject), link.predicate)
        if (got - had) & {*substitutes}:
            standing = (_values(state, node, link.predicate) - had) & {*substitutes}
            if not standing:
                return None
            kept -= {q for q in state if q[:2] == (node, link.predicate) and q.object in standing}
        kept.add(link._replace(subject=node))
    return canonical_state(iri, kept)


async def deleted_targets(work: UnitOfWork, iri: Iri) -> list[Entity]:
    """Find the deleted records that an entity's new links would lead to."""
    new = targets(work.state(iri) - work.stored(iri).state)
    stated = await work.lookups.own_quads(new)
    await work.load(absent := sorted(each for each in new if not stated[each]))
    return [e for e in map(work.stored, absent) if e.is_deleted and not work.state(e.iri)]


async def merged_into(work: UnitOfWork, entity: Entity) -> list[Entity]:
    """Follow the merges of a deleted record, and list each record that took it in."""
    chain = [entity]
    while not chain[-1].state and (survivor := await survivor_of(work, chain[-1])):
        if survivor in chain:
            break
        chain.append(survivor)
    return chain[1:]


async def survivor_of(work: UnitOfWork, entity: Entity) -> Entity | None:
    """Find the record that took this one in, if its last deletion was a merge."""
    places = [n for n, s in enumerate(entity.snapshots) if n and s.kind is SnapshotKind.DELETED]
    if not places:
        return None
    before, deletion = entity.snapshots[places[-1] - 1 : places[-1] + 1]
    await work.load(found := await work.lookups.derived_from([before.iri, deletion.iri]))
    for other in map(work.stored, sorted(found - {entity.iri})):
        merges = (s.transaction for s in other.snapshots if s.kind is SnapshotKind.MERGED)
        if deletion.transaction in merges:
            return other
    return None


async def lost_links_to(work: UnitOfWork, target: Entity) -> dict[Iri, LostLink]:
    await work.load(once := await work.lookups.formerly_linking(target.iri))
    found = {iri: lost_link(work.stored(iri), target) for iri in once - {target.iri}}
    return {iri: lost for iri, lost in sorted(found.items()) if lost}


def _has_only_lost(iri: Iri, lost: LostLink, substitutes: Collection[Term]) -> bool:
    """Whether losing the links is all that happened to the blank nodes between the two states."""
    outcomes = [without_links_to(lost.linking, lost.target)]
    outcomes += (repointed(lost.linking, lost.target, s) for s in substitutes if type(s) is Iri)
    left = _blank_part(lost.unlinked)
    return any(_blank_part(canonical_state(iri, each)) == left for each in outcomes)


def _blank_part(state: State) -> State:
    return frozenset(quad for quad in state if quad.has_blank_node)


def _nodes(iri: Iri, old: State, new: State) -> dict[Term, Node]:
    """Map each old node to the new one that stands for it."""
    found = counterparts(iri, (quad.fact for quad in old), (quad.fact for quad in new), {})
    return {was: now for now, was in found.items() if isinstance(now, Iri | BlankNode)}


def _values(state: State, node: Term | None, property_: Iri) -> set[Term]:
    return {quad.object for quad in state if quad[:2] == (node, property_)}
