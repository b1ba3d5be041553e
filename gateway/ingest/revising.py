"""Computes the new state of each subject of a batch, so that nothing is published by accident."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple, cast

from gateway.ingest.digests import value_part
from gateway.ingest.edits import BatchEdit, WriteOutcome
from gateway.ingest.placement import SubjectEdit
from gateway.writing import Lookups
from rewriter.algebra.store_queries import Table
from rewriter.algebra.tree import BoundParameter, LateralJoin, Triple, Variable, group
from schemas.errors import Problem
from schemas.plain.audiences import AccessRules
from schemas.provenance.deltas import Delta
from schemas.provenance.entities import Entity
from schemas.provenance.snapshots import is_snapshot
from schemas.provenance.states import State
from schemas.terms import RDF, Fact, Iri, Quad

_S, _P, _O, _G = map(Variable, "spog")


class Removals(NamedTuple):
    placed: list[Quad]
    """Removed values in their last graph, if another agent had put that property in that graph."""
    deleted: list[Quad]
    """If the entity is deleted, the statements by other agents that went with it."""


_NO_REMOVALS = Removals([], [])


def removals(entity: Entity, agent: Iri) -> Removals:
    """Replay the entity's changes. Those that are not by `agent` count as a curator's."""
    if all(snapshot.agent == agent for snapshot in entity.snapshots):
        return _NO_REMOVALS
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
    return Removals(
        [quad for quad in gone if (quad.predicate, quad.graph) in homes],
        [quad for quad in gone if quad in curated and quad in delta.removed and not entity.state],
    )


@dataclass(frozen=True)
class Reviser:
    edit: BatchEdit
    lookups: Lookups
    agent: Iri | None
    """The agent to name in the snapshots, if the store keeps history."""
    is_gone: Callable[[Fact], bool] = lambda _: False
    """Whether an earlier batch of a dry run would have removed a statement."""

    @property
    def _rules(self) -> AccessRules:
        return self.edit.policy.rules

    async def revise(
        self, entities: Mapping[Iri, Entity], wanted: Mapping[Iri, list[Quad]]
    ) -> tuple[dict[Iri, State], WriteOutcome]:
        edit, rules, outcome = self.edit, self._rules, WriteOutcome()
        agent = self.agent if rules else None
        past = {i: removals(e, agent) if agent else _NO_REMOVALS for i, e in entities.items()}
        quads = (q for i, e in entities.items() for q in (*e.state, *wanted[i], *past[i].placed))
        audience = await self.lookups.graph_audiences(self._rules, quads)
        states, hiding = dict[Iri, State](), dict[Iri, dict[Quad, set[bytes]]]()
        for iri, entity in entities.items():
            before, (placed, deleted) = entity.state, past[iri]
            if not (before or entity.snapshots):
                states[iri] = frozenset(wanted[iri])
                continue
            part = SubjectEdit(iri, edit, wanted[iri], before, placed, audience)
            removed, added, withheld = part.revision()
            # A record that comes back after it was deleted is hidden as a curator left it.
            restored = [q for q in deleted if added and rules.hides_subject(q) and q not in added]
            after = before.difference(removed).union(added, restored)
            # What curators added goes with a pruned record, since the Time Vault keeps it.
            has_lost_class = _has_class(iri, before) and not _has_class(iri, after)
            is_deleted = self.agent and iri in edit.abandoned and has_lost_class
            states[iri] = frozenset() if is_deleted else after
            outcome.withheld += ((iri, quad.predicate) for quad in (*withheld, *restored))
            if rules and (removed or is_deleted) and self._shows_more(iri, before, states[iri]):
                lost = (q for q in before - states[iri] if q.subject == iri)
                hiding[iri] = {q: removed.get(q, set()) for q in lost if rules.hides_subject(q)}
        in_use = await self._in_use(hiding, entities, states) if hiding else ()
        for iri in in_use:
            kept = [quad for quad in hiding[iri] if self._is_unasked(quad, states[iri])]
            states[iri] = states[iri].union(kept)
            if kept:
                keys = {key for quad in kept for key in hiding[iri][quad]}
                outcome.retained[iri] = {m for m in edit.obsolete[iri] if value_part(m) in keys}
            else:
                outcome.revealed.append(iri)
        return states, outcome

    def _shows_more(self, iri: Iri, before: State, after: State) -> bool:
        """Whether more callers would see the subject, or the graph that it names."""
        views = self._rules.of_node, self._rules.of_graph
        return not all(view(iri, after).is_within(view(iri, before)) for view in views)

    def _is_unasked(self, quad: Quad, after: State) -> bool:
        """Whether a hiding statement would go although no row says that its subject is public.

        A row says so by another value, or by an empty cell unless only listed values are public.
        """
        stated = self.edit.stated
        if self.edit.policy.publishes:
            return False
        if quad.predicate not in stated and None not in stated:
            return True
        hidden = (rule.hides for rule in self._rules.rules)
        return any(
            status.hides_others
            and quad.predicate in status.properties
            and not any(
                q.subject == quad.subject and q.predicate in status.properties for q in after
            )
            for each in hidden
            for status in (*each.statuses, *each.graph_statuses)
        )

    async def _in_use(
        self, iris: Collection[Iri], entities: Mapping[Iri, Entity], states: Mapping[Iri, State]
    ) -> list[Iri]:
        """Return the IRIs that keep a statement, are linked to, or name a non-empty graph."""
        leaving = {quad.fact for i, e in entities.items() for quad in e.state - states[i]}

        def stays(fact: Fact) -> bool:
            return fact not in leaving and not self.is_gone(fact) and not is_snapshot(fact[0])

        used = {iri for iri in iris if any(stays(quad.fact) for quad in states[iri])}
        places = [(_O, Triple(_S, _P, _O))]
        if any(rule.hides.graph_statuses for rule in self._rules.rules):
            places.append((_G, Triple(_S, _P, _O, graph=_G)))
        for variable, statement in places:
            if rest := sorted({*iris} - used):
                columns = tuple(dict.fromkeys((_S, _P, _O, variable)))
                where = group(BoundParameter(variable), LateralJoin(statement))
                query = Table(columns, where, is_distinct=False)
                rows = await self.lookups.table(query, rest)
                used |= {cast(Iri, row[-1]) for row in rows if stays(cast(Fact, row[:3]))}
        return sorted(used)


def by_subject(edit: BatchEdit, quads: Iterable[Quad]) -> defaultdict[Iri, list[Quad]]:
    """Group a batch's statements. A subject that only loses statements has an empty list."""
    wanted = defaultdict[Iri, list[Quad]](list, {Iri(subject): [] for subject in edit.obsolete})
    for quad in quads:
        wanted[cast(Iri, quad.subject)].append(quad)
    return wanted


def _has_class(iri: Iri, quads: Iterable[Quad]) -> bool:
    return any(quad.subject == iri and quad.predicate == RDF.type for quad in quads)
