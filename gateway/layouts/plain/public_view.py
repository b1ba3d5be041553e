"""Asks a store of plain RDF which graphs and statements an anonymous caller can see."""

from collections.abc import Collection, Iterable
from contextlib import aclosing
from dataclasses import dataclass

from gateway.engine import Engine, QuerySession
from gateway.engine.privileged import UnguardedReader
from gateway.layouts.protocol import DataLayout
from rewriter.algebra.names import FreshNames
from rewriter.algebra.store_queries import Table
from rewriter.algebra.tree import Query, Triple, Values, Variable, group, one_of
from rewriter.layouts.plain.policy import PlainPolicy
from schemas.access import ANONYMOUS
from schemas.plain.rules import Hidden
from schemas.terms import Fact, Iri, Literal, Row
from schemas.xsd.literals import canonical

_S, _P, _O, _G = map(Variable, "spog")
_SECONDS = 600
_GRAPHS_AT_ONCE = 200


@dataclass(frozen=True)
class PublicView:
    engine: Engine
    layout: DataLayout

    async def hidden_graphs(self, graphs: Iterable[str | None]) -> set[str]:
        """Return those of the graphs that an access rule hides, by name or by status."""
        rules, names = self.layout.hidden_from(ANONYMOUS), sorted({Iri(g) for g in graphs if g})
        if rules is None or not (rules.graphs or rules.graph_statuses):
            return set()
        of_graphs = Hidden(graphs=rules.graphs, graph_statuses=rules.graph_statuses)
        policy = PlainPolicy(of_graphs, _S, frozenset())
        is_open = policy.graph_conditions(_G, FreshNames([_G]))
        hidden: set[str] = set(names)
        for start in range(0, len(names), _GRAPHS_AT_ONCE):
            some = one_of(_G, *names[start : start + _GRAPHS_AT_ONCE])
            rows = await self._rows(Table((_G,), group(some, *is_open), is_distinct=False))
            hidden -= {str(graph) for (graph,) in rows}
        return hidden

    async def visible(self, facts: Collection[Fact]) -> list[Fact]:
        """Return those of the statements that an anonymous caller can see."""
        if not facts or self.layout.hidden_from(ANONYMOUS) is None:
            return []
        where = group(_subjects(facts), Triple(_S, _P, _O))
        query = Query(_S, (), where, use_inference=False, reported=(_P, _O))
        session = QuerySession.open(self.engine, ANONYMOUS, _SECONDS)
        async with aclosing(await session.stream(query, is_distinct=False)) as batches:
            return _among(facts, [row async for rows in batches for row in rows])

    async def in_graph(self, facts: Collection[Fact], graph: str) -> list[Fact]:
        """Return those of the statements that the store holds in this graph, hidden or not."""
        where = group(_subjects(facts), Triple(_S, _P, _O, graph=Iri(graph)))
        return _among(facts, await self._rows(Table((_S, _P, _O), where, is_distinct=False)))

    async def _rows(self, table: Table) -> list[Row]:
        return await UnguardedReader.for_maintenance(self.engine).table(table)


def _subjects(facts: Iterable[Fact]) -> Values:
    return one_of(_S, *dict.fromkeys(s for s, _, _ in facts if isinstance(s, Iri)))


def _among(facts: Iterable[Fact], rows: Iterable[Row]) -> list[Fact]:
    found = set(map(_comparable, rows))
    return [fact for fact in facts if _comparable(fact) in found]


def _comparable(row: Row) -> Row:
    """Normalise a row's literals, since stores change the lexical form of numbers and dates."""
    return tuple(canonical(term) if isinstance(term, Literal) else term for term in row)
