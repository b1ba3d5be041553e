"""Reads the data that a change depends on, exactly as it is stored.

Nothing here is guarded, so it is only for callers from whom nothing is hidden.
"""

import asyncio
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from functools import cache
from typing import cast

from gateway.engine.privileged import UnguardedReader
from rewriter.algebra.store_queries import Table
from rewriter.algebra.tree import (
    BoundParameter,
    Filter,
    Group,
    HasWords,
    LateralJoin,
    Op,
    Pattern,
    Term,
    Triple,
    Union,
    Variable,
    call,
    group,
    not_exists,
)
from rewriter.templates.builder import holds
from rewriter.text.query import Phrase, TextQuery
from rewriter.text.words import words
from schemas.errors import Code, Problem
from schemas.graph import Graph
from schemas.plain.audiences import AccessRules
from schemas.provenance.entities import Entity
from schemas.provenance.exposure import GraphAudience
from schemas.provenance.snapshots import PROV, UPDATE, Snapshot, is_snapshot, read_snapshot
from schemas.provenance.states import MAX_BLANK_DEPTH, canonical_state, depth
from schemas.terms import BlankNode, Fact, Iri, Literal, Quad, Row

_S, _P, _O, _G, _E = map(Variable, "spoge")
_BATCH_SIZE = 1000
"""Subjects per query. A store's answer takes many times the memory of its statements."""
_STATEMENT = Triple(_S, _P, _O)
# Not an OPTIONAL: Fuseki's union of graphs takes 1 and true for one value, and drops the other.
_QUAD = Union((group(Triple(_S, _P, _O, graph=_G)), group(_STATEMENT)))


def _lateral(first: Pattern, *rest: Pattern) -> Group:
    return group(first, *map(LateralJoin, rest))


def _blank_path(start: Term, end: Variable, length: int, *, upwards: bool = False) -> list[Pattern]:
    """Build a path of `length` steps from `start` to `end`, through blank nodes only."""
    nodes = [*(Variable(f"node{n}") for n in range(1, length)), end]
    steps: list[Pattern] = []
    for number, (near, far) in enumerate(zip([start, *nodes], nodes, strict=False)):
        ends = (far, near) if upwards else (near, far)
        steps += [Triple(ends[0], Variable(f"property{number}"), ends[1]), holds(Op.IS_BLANK, far)]
    return steps


class Lookups(UnguardedReader):
    async def entities(self, iris: Collection[Iri]) -> dict[Iri, Entity]:
        own, snapshots = await asyncio.gather(self.own_quads(iris), self._snapshots(iris))
        found = {}
        for iri in iris:
            if not (quads := own.get(iri)):
                found[iri] = Entity(iri, frozenset(), snapshots.get(iri, ()))
                continue
            if any(quad.has_blank_node for quad in quads):
                quads = [q for q in quads if not q.has_blank_node] + await self._blank_quads(iri)
            state = canonical_state(iri, quads)
            found[iri] = Entity(iri, state, snapshots.get(iri, ()), len(state) < len(set(quads)))
        return found

    async def entity(self, iri: Iri) -> Entity:
        return (await self.entities([iri]))[iri]

    async def own_quads(self, iris: Collection[Iri]) -> defaultdict[Iri, list[Quad]]:
        where = _lateral(BoundParameter(_S), _QUAD)
        own = defaultdict[Iri, list[Quad]](list)
        listed = sorted(iris)
        for start in range(0, len(listed), _BATCH_SIZE):
            rows = await self._rows((_S, _P, _O, _G), where, listed[start : start + _BATCH_SIZE])
            for quad in _quads(rows):
                own[cast(Iri, quad.subject)].append(quad)
        return own

    async def graph_audiences(
        self, rules: AccessRules, quads: Iterable[Quad], *others: Iri
    ) -> GraphAudience:
        """Tell who sees each graph of the quads, and the others. Their statuses may be read."""
        needs_statuses = any(rule.hides.graph_statuses for rule in rules.rules)
        graphs = {*(quad.graph for quad in quads if quad.graph), *others} if needs_statuses else ()
        stored = await self.own_quads(graphs)
        return cache(lambda graph: rules.of_graph(graph, stored[graph] if graph else ()))

    async def referrers(self, iris: Collection[Iri]) -> set[Iri]:
        """Find the entities that link to these, directly or through their blank nodes."""
        rows = await self._rows((_S,), _lateral(BoundParameter(_O), _STATEMENT), iris)
        found = {subject for (subject,) in rows}
        for length in range(1, MAX_BLANK_DEPTH + 1):
            if not any(isinstance(subject, BlankNode) for (subject,) in rows):
                break
            path = _blank_path(_E, _O, length, upwards=True)
            rows = await self._rows((_S,), _lateral(BoundParameter(_E), *path, _STATEMENT), iris)
            found |= {subject for (subject,) in rows}
        return {each for each in found if isinstance(each, Iri) and not is_snapshot(each)}

    async def touched_by(self, changes: Collection[Iri]) -> set[Iri]:
        steps = Triple(_S, PROV.wasGeneratedBy, _O), Triple(_S, PROV.specializationOf, _E)
        return await self._iris(_lateral(BoundParameter(_O), *steps), changes)

    async def derived_from(self, snapshots: Collection[Iri]) -> set[Iri]:
        """Find the entities that have a snapshot derived from one of these."""
        steps = Triple(_S, PROV.wasDerivedFrom, _O), Triple(_S, PROV.specializationOf, _E)
        return await self._iris(_lateral(BoundParameter(_O), *steps), snapshots)

    async def formerly_linking(self, iri: Iri) -> set[Iri]:
        """Find the entities whose recorded updates mention an IRI. A remote store scans them."""
        tests = [Filter(call(Op.CONTAINS, call(Op.STR, _O), Literal(f"<{iri}>")))]
        if self._backend.is_exclusively_owned:  # Its text index has every update.
            tests.insert(0, Filter(HasWords((_O,), TextQuery(Phrase((*words(iri),)), iri))))
        where = _lateral(Triple(_S, UPDATE, _O), *tests, Triple(_S, PROV.specializationOf, _E))
        return await self._iris(where, None)

    async def deleted(self) -> set[Iri]:
        ended = Triple(_S, PROV.invalidatedAtTime, Variable("time"))
        is_gone = Filter(not_exists(Triple(_E, _P, _O)))
        where = _lateral(ended, Triple(_S, PROV.specializationOf, _E), is_gone)
        return await self._iris(where, None)

    async def _snapshots(self, iris: Collection[Iri]) -> dict[Iri, tuple[Snapshot, ...]]:
        where = _lateral(BoundParameter(_E), Triple(_S, PROV.specializationOf, _E), _STATEMENT)
        rows = await self._rows((_E, _S, _P, _O), where, iris)
        graph = Graph(cast(Fact, row[1:]) for row in rows)
        found = defaultdict[Iri, list[Snapshot]](list)
        for entity, name in {cast(tuple[Iri, Iri], row[:2]) for row in rows}:
            if is_snapshot(name) and (snapshot := read_snapshot(entity, graph[name])):
                found[entity].append(snapshot)
        return {iri: tuple(sorted(own, key=lambda s: s.number)) for iri, own in found.items()}

    async def _blank_quads(self, iri: Iri) -> list[Quad]:
        """Read all quads from or to an entity's blank nodes in one query, so labels agree."""
        for most in (2, 8, MAX_BLANK_DEPTH + 1):
            paths = (_blank_path(iri, end, n) for n in range(1, most + 1) for end in (_S, _O))
            where = group(Union(tuple(_lateral(*path, _QUAD) for path in paths)))
            quads = _quads(await self._rows((_S, _P, _O, _G), where, None))
            if depth(iri, frozenset(quads)) <= min(most, MAX_BLANK_DEPTH):
                return quads
        raise too_deep(iri)

    async def _iris(self, where: Group, given: Iterable[Iri] | None) -> set[Iri]:
        return {iri for (iri,) in await self._rows((_E,), where, given) if isinstance(iri, Iri)}

    async def _rows(
        self, columns: Sequence[Variable], where: Group, given: Iterable[Iri] | None
    ) -> list[Row]:
        if not (listed := sorted(given or ())) and given is not None:
            return []
        # Blazegraph can fail on a DISTINCT over a single statement.
        query = Table(tuple(columns), where, is_distinct=False)
        return [*dict.fromkeys(await self.table(query, listed))]


def too_deep(iri: Iri) -> Problem:
    cause = f"<{iri}> has blank nodes more than {MAX_BLANK_DEPTH} deep."
    return Problem(Code.LIMIT_EXCEEDED, cause, "Give some of them IRIs.")


def _quads(rows: list[Row]) -> list[Quad]:
    """Turn rows into quads, and keep one without a graph only if no named graph holds it."""
    quads = [Quad(*cast(tuple[Iri, Iri, Iri, Iri], row)) for row in rows]
    in_graphs = {quad.fact for quad in quads if quad.graph}
    return [quad for quad in quads if quad.graph or quad.fact not in in_graphs]
