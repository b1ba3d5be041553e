"""The reads that a surface can make, each of which runs a plan."""

from collections import Counter
from collections.abc import (
    AsyncGenerator,
    Awaitable,
    Callable,
    Hashable,
    Iterator,
    Mapping,
    Sequence,
)
from dataclasses import dataclass, replace
from functools import cache
from typing import TYPE_CHECKING, NamedTuple, TypeAlias, cast

from backends.protocol import ExecutionContext
from gateway.engine.pagination import Paginator, cache_key, key_size, planned
from gateway.engine.privileged import may_run_unguarded
from gateway.runtime.monitoring.tracing import stage
from gateway.runtime.threads import run_cpu
from rewriter.algebra.tree import HasWords, Query, Variable
from rewriter.algebra.walk import contains
from rewriter.analysis.limits import exceeded
from rewriter.analysis.result_shape import ResultShape
from rewriter.compiler import Plan
from rewriter.layouts import Column
from rewriter.plan import Table
from schemas.access import Access
from schemas.errors import Code, Problem
from schemas.graph import Graph
from schemas.terms import Fact, Iri, Literal, Row, Term

if TYPE_CHECKING:
    from gateway.engine.engine import Engine

Record: TypeAlias = Mapping[Variable, set[Term]]
Solution: TypeAlias = Mapping[Variable, Term]
Key: TypeAlias = Callable[[Term], Term | None]
"""What a value counts for. Equal ones must give the same, since tallies are kept by them."""
# The store's rows repeat values, since they hold every combination that matched.
_ROWS_PER_VALUE = 10


@dataclass(frozen=True)
class Page:
    resources: list[Iri]
    has_more: bool
    matches: Mapping[Iri, Graph]
    """For each main resource, the outline's template as its matches fill it."""
    graph: Graph
    """Describes the nodes in those. In Knora's layout it can name hidden ones."""
    result_shape: ResultShape
    host: str | None
    prefixes: Mapping[str, str]


class CountedPage(NamedTuple):
    resources: list[Iri]
    total: int


@dataclass(frozen=True)
class QuerySession:
    """One caller's reads under one deadline. Planning runs on threads, beside the event loop."""

    engine: "Engine"
    access: Access
    execution: ExecutionContext

    async def page(self, query: Query, size: int) -> Page:
        """Remembered matches only say what to try: the match query has the last word."""
        paginator, start = await self._finder(query), query.page * size
        plan, end = paginator.plan, start + size + 1
        # Outside changes show at once on a first page.
        if (start or self.engine.backend.is_exclusively_owned) and (
            found := paginator.recalled(start, end)
        ) is not None:
            table = await planned(lambda: plan.matches() or plan.table((), on_page=True))
            rows = await self._on_page(table, found[:size])
            if {row[0] for row in rows} == set(found[:size]):
                return replace(
                    await self._described(plan, found[:size], rows), has_more=len(found) > size
                )
            paginator.forget()
        found = await paginator.between(start, end)
        return replace(await self._described(plan, found[:size]), has_more=len(found) > size)

    async def first(self, query: Query, most: int) -> list[Iri]:
        """Of its main resources, without their values."""
        paginator = await self._finder(query)
        known = paginator.recalled(0, most) if self.engine.backend.is_exclusively_owned else None
        return await paginator.between(0, most) if known is None else known

    async def count(self, query: Query) -> int:
        return await (await self._finder(query)).count()

    async def select(self, query: Query, size: int) -> CountedPage:
        """The main resources of a page, and how many all pages have, in two store queries."""
        paginator, start = await self._finder(query), query.page * size
        plan, is_exclusively_owned, total = (
            paginator.plan,
            self.engine.backend.is_exclusively_owned,
            paginator.recalled_total(),
        )
        if total is not None and (found := paginator.recalled(start, start + size)) is not None:
            if is_exclusively_owned or (
                start and set(await self.solutions(query, found)) == set(found)
            ):
                return CountedPage(found, total)
            if start:
                paginator.forget()
        if contains(plan.lowered.where, HasWords):  # Hits are costly to go through twice.
            every = await paginator.all()
            return CountedPage(every[start : start + size], len(every))
        return CountedPage(*await paginator.with_total(start, start + size))

    async def describe(self, query: Query, resources: list[Iri]) -> Page:
        return await self._described(await self._plan(query), resources)

    async def records(self, query: Query, resources: Sequence[Iri]) -> Mapping[Iri, Record]:
        """For each of these main resources, the values of the query's reported variables."""
        records: dict[Iri, Record] = {iri: {v: set() for v in query.reported} for iri in resources}
        for iri, solutions in (await self.solutions(query, resources)).items():
            for solution in solutions:
                for variable, value in solution.items():
                    records[iri][variable].add(value)
        return records

    async def solutions(self, query: Query, resources: Sequence[Iri]) -> dict[Iri, list[Solution]]:
        """For those of these resources that match, the reported variables of their matches.

        Variables that unrelated OPTIONALs bind need not come together.
        """
        plan = await self._plan(query)
        columns = plan.lowered.columns
        parts = (part for column in columns.values() for part in column.parts)
        table = await planned(lambda: plan.table(parts, on_page=True))
        readers = [(v, [*map(table.columns.index, c.parts)], c.read) for v, c in columns.items()]
        found: dict[Iri, list[Solution]] = {}
        for row in await self._on_page(table, resources):
            found.setdefault(cast(Iri, row[0]), []).append(
                {
                    variable: value
                    for variable, places, read in readers
                    if row[places[0]] is not None
                    if (value := read(tuple(row[place] for place in places))) is not None
                }
            )
        return found

    async def tally(self, query: Query, key: Key) -> Mapping[Term, int]:
        """For each key of the one reported variable's values, how many main resources have it."""
        return await self._kept_tally(query, key, lambda: self._tally(query, key))

    async def spread(self, query: Query, scale: Callable[[set[Term]], Key]) -> Mapping[Term, int]:
        """The same for values such as dates, whose keys depend on how widely they lie."""
        return await self._kept_tally(query, scale, lambda: self._spread(query, scale))

    async def _kept_tally(
        self, query: Query, way: Hashable, count: Callable[[], Awaitable[dict[Term, int]]]
    ) -> Mapping[Term, int]:
        tallies = self.engine.tallies
        asked = cache_key(query, self.access), way, self.engine.last_write()
        if (counts := tallies.get(asked)) is None:
            counts = await count()
            tallies.put(asked, counts, 2 * len(counts) + key_size(query))
        return counts

    async def _tally(self, query: Query, key: Key) -> dict[Term, int]:
        (column, pairs), most = await self._pairs(query), self.engine.limits.answer_values
        grouped = Table(column.parts, pairs.where, counted=query.main, limit=most + 1)
        with stage("facet"):
            rows = await self.engine.backend.table(grouped, self.execution)
        if len(rows) > most:
            raise exceeded("The variable has too many values", "answer_values", most)
        values = ((column.read(row[:-1]), _number(row[-1])) for row in rows)
        counts = [(k, count) for value, count in values if value and (k := key(value))]
        if len(dict(counts)) == len(counts):
            return dict(counts)
        # Several stored forms have one key, and a resource may have more than one of them.
        return await self._spread(query, lambda _values: key)

    async def _spread(self, query: Query, scale: Callable[[set[Term]], Key]) -> dict[Term, int]:
        column, pairs = await self._pairs(query)
        with stage("facet"):
            rows = await self.engine.backend.table(pairs, self.execution)

        def counted() -> dict[Term, int]:
            held = list(_values(pairs, rows, column))
            distinct = {value for _, value in held}
            keys = dict(zip(distinct, map(scale(distinct), distinct), strict=True))
            return Counter(key for _, key in {(iri, keys[value]) for iri, value in held} if key)

        return await run_cpu(counted)

    async def _pairs(self, query: Query) -> tuple[Column, Table]:
        plan = await self._plan(query)
        (column,) = plan.lowered.columns.values()
        return column, await planned(lambda: plan.table(column.parts))

    async def stream(self, query: Query, *, is_distinct: bool) -> AsyncGenerator[list[Row], None]:
        """The main resource and the reported variables of every match, as they are stored."""
        plan = await self._plan(query)
        table = await planned(lambda: plan.table(query.reported))
        return self.engine.backend.stream(replace(table, is_distinct=is_distinct), self.execution)

    async def raw_select(
        self, select: str, *, skips_snapshots: bool = False
    ) -> tuple[list[str], list[Row]]:
        """Run SPARQL as it is written. This is the one way around the compiler and its guards."""
        if not may_run_unguarded(self.engine.layout, self.access, skips_snapshots=skips_snapshots):
            cause = "This runs SPARQL as it is written, which could show what is hidden from you."
            raise Problem(Code.FORBIDDEN, cause, "Tell the gateway's operator.")
        return await self.engine.backend.raw_select(select, self.execution)

    async def _plan(self, query: Query) -> Plan:
        return await self.engine.plan(query, self.access)

    async def _finder(self, query: Query) -> Paginator:
        engine, key = self.engine, cache_key(query, self.access)
        return Paginator(
            await self._plan(query), engine.backend, self.execution, engine.memory, key
        )

    async def _described(
        self, plan: Plan, resources: list[Iri], rows: list[Row] | None = None
    ) -> Page:
        """`rows` are those of the match query, if it has been asked."""
        result_shape, facts = plan.lowered.result_shape, []
        matches: dict[Iri, list[Fact]] = {iri: [] for iri in resources}
        if resources and (table := await planned(plan.matches)):
            rows = await self._on_page(table, resources) if rows is None else rows
            for iri, fact in _filled(result_shape, table, rows):
                matches[iri].append(fact)
        if resources:
            ends = (end for found in matches.values() for s, _, o in found for end in (s, o))
            nodes = sorted({*resources, *(end for end in ends if isinstance(end, Iri))})
            main_query = self.engine.main_query(self.access, with_history=plan.query.with_history)
            with stage("main"):
                facts = await self.engine.backend.construct(main_query, self.execution, nodes)
        graphs = {iri: Graph(found) for iri, found in matches.items()}
        return Page(
            resources, False, graphs, Graph(facts), result_shape, plan.host, plan.query.prefixes
        )

    async def _on_page(self, table: Table, resources: Sequence[Iri]) -> list[Row]:
        most = self.engine.limits.answer_values
        bounded = replace(table, limit=most * _ROWS_PER_VALUE + 1)
        with stage("matches"):
            rows = (
                await self.engine.backend.table(bounded, self.execution, resources)
                if resources
                else []
            )
        if len(rows) > most * _ROWS_PER_VALUE:
            raise exceeded("The answer has too many values", "answer_values", most)
        return rows


def _number(term: Term | None) -> int:
    assert isinstance(term, Literal)
    return int(term.text)


def _distinct(rows: list[Row], places: list[int]) -> set[tuple[Iri, Row]]:
    """Some cells of each row, after its main resource."""
    return {(cast(Iri, row[0]), tuple(row[place] for place in places)) for row in rows}


def _values(table: Table, rows: list[Row], column: Column) -> Iterator[tuple[Iri, Term]]:
    read = cache(column.read)
    for iri, cells in _distinct(rows, [table.columns.index(part) for part in column.parts]):
        if value := read(cells):
            yield iri, value


def _filled(result_shape: ResultShape, table: Table, rows: list[Row]) -> Iterator[tuple[Iri, Fact]]:
    for statement in result_shape.template:
        places = [table.columns.index(t) for t in statement.terms if isinstance(t, Variable)]
        for iri, cells in _distinct(rows, places):
            if None not in cells:
                found = iter(cells)
                fact = (next(found) if isinstance(t, Variable) else t for t in statement.terms)
                yield iri, cast(Fact, tuple(fact))
