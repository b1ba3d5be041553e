"""The guarded reads that a surface can make. Each runs a compiled query for one caller."""

import math
from collections.abc import AsyncGenerator, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

from backends.protocol import Bucketing, ExecutionContext
from gateway.engine.cache import cache_key, key_size
from gateway.engine.engine import Engine
from gateway.engine.pagination import Paginator, optimised
from gateway.engine.rows import (
    BoundValues,
    Bucket,
    ColumnReader,
    Record,
    Scale,
    Solution,
    bindings_of,
    column_readers,
    matches_of,
    records_of,
    solutions_of,
    star_records_of,
)
from gateway.runtime.monitoring.tracing import stage
from gateway.runtime.threads import run_estimated
from rewriter.algebra.store_queries import Table
from rewriter.algebra.tree import HasWords, Query, Variable
from rewriter.algebra.walk import contains
from rewriter.analysis.limits import exceeded
from rewriter.analysis.result_shape import ResultShape
from rewriter.optimizer.prepared import PreparedQuery
from rewriter.templates.stars import Star
from schemas.access import Access
from schemas.graph import Graph
from schemas.terms import Iri, Row, Term

# The store's rows repeat values, since they hold every combination that matched.
_ROWS_PER_VALUE = 10
_MICROSECONDS_PER_CELL, _MICROSECONDS_PER_FACT = 0.15, 0.3
_PRESENTING = 4  # Presenting statements takes this many times as long as indexing them.


@dataclass(frozen=True)
class Page:
    resources: list[Iri]
    has_more: bool
    matches: Mapping[Iri, Graph]
    """For each main resource, the statements of CONSTRUCT as its matches fill them."""
    graph: Graph
    """The main query's statements about the matched nodes. On Knora data, some may be hidden."""
    result_shape: ResultShape
    host: str | None
    prefixes: Mapping[str, str]
    microseconds: float = math.inf
    """An estimate of the time that presenting it takes."""

    def first_of(self, candidates: Sequence[Iri]) -> Self | None:
        """Narrow the page to the first candidate on it, or else to one found under an alias."""
        found = [iri for iri in candidates if iri in self.resources] or self.resources
        return replace(self, resources=found[:1], has_more=False) if found else None


class MainResources(NamedTuple):
    iris: list[Iri]
    has_more: bool = False
    match_rows: list[Row] | None = None
    """The result of the match query, if that has been run to verify a cached page."""


class CountedPage(NamedTuple):
    resources: list[Iri]
    total: int


@dataclass(frozen=True)
class QuerySession:
    """One caller's reads under one deadline."""

    engine: Engine
    access: Access
    execution: ExecutionContext

    @classmethod
    def open(cls, engine: Engine, access: Access, seconds: float | None = None) -> Self:
        timeout = seconds or engine.limits.timeout_seconds
        return cls(engine, access, ExecutionContext.with_timeout(timeout))

    def limited_to(self, seconds: float) -> Self:
        """Make a session on the same snapshot, with a deadline of its own."""
        deadline = ExecutionContext.with_timeout(seconds).deadline
        return replace(self, execution=replace(self.execution, deadline=deadline))

    async def page(self, query: Query, size: int | None = None) -> Page:
        prepared = await self.engine.prepare(query, self.access)
        return await self.fetch(prepared, await self.main_resources(prepared, query, size))

    async def main_resources(
        self, prepared: PreparedQuery, query: Query, size: int | None = None
    ) -> MainResources:
        """Find the query's page, by the prequery or in the cache. A cached page is verified."""
        paginator, size = self._paginator(prepared, query), size or self.engine.limits.page_size
        start, end = query.page * size, (query.page + 1) * size + 1
        # Where others can write, a first page is never cached, so that their changes show at once.
        found = paginator.cached(start, end) if start or self.engine.owns_store else None
        if found is not None:
            table = await optimised(
                prepared, lambda: prepared.matches() or prepared.table((), on_page=True)
            )
            rows = await self._on_page(table, found[:size])
            if {row[0] for row in rows} == set(found[:size]):
                return MainResources(found[:size], len(found) > size, rows)
            paginator.invalidate()
        found = await paginator.between(start, end)
        return MainResources(found[:size], len(found) > size)

    async def fetch(self, prepared: PreparedQuery, found: MainResources) -> Page:
        """Run the match query and the main query for some main resources."""
        plan, (resources, has_more, rows), facts = prepared.plan, found, []
        shape, columns = plan.lowered.result_shape, tuple[Variable, ...]()
        if resources and (table := await optimised(prepared, prepared.matches)):
            rows = await self._on_page(table, resources) if rows is None else rows
            columns = table.columns
        rows = rows or []
        cost = len(rows) * len(shape.template) * _MICROSECONDS_PER_FACT
        matches, nodes = await run_estimated(cost, matches_of, shape, columns, rows, resources)
        if resources:
            main_query = self.engine.main_query(self.access, with_history=plan.query.with_history)
            with stage("main"):
                facts = await self.engine._backend.construct(main_query, self.execution, nodes)
        graph = await run_estimated(indexing := len(facts) * _MICROSECONDS_PER_FACT, Graph, facts)
        cost, prefixes = _PRESENTING * (cost + indexing), plan.query.prefixes
        return Page(resources, has_more, matches, graph, shape, plan.host, prefixes, cost)

    async def first(self, query: Query, most: int) -> list[Iri]:
        """Find the first main resources, without their values."""
        paginator = self._paginator(await self._prepare(query), query)
        known = paginator.cached(0, most) if self.engine.owns_store else None
        return await paginator.between(0, most) if known is None else known

    async def count(self, query: Query) -> int:
        return await self._paginator(await self._prepare(query), query).count()

    async def select(self, query: Query, size: int) -> CountedPage:
        """Find the main resources of a page and count all matches, in two store queries."""
        paginator, start = self._paginator(await self._prepare(query), query), query.page * size
        total, owns_store = paginator.cached_total(), self.engine.owns_store
        if total is not None and (found := paginator.cached(start, start + size)) is not None:
            if owns_store or (start and set(await self.solutions(query, found)) == set(found)):
                return CountedPage(found, total)
            if start:
                paginator.invalidate()
        # A remote store would search a second time for the count.
        if not owns_store and contains(paginator.query.plan.lowered.where, HasWords):
            every = await paginator.all()
            return CountedPage(every[start : start + size], len(every))
        return CountedPage(*await paginator.with_total(start, start + size))

    async def describe(self, query: Query, resources: list[Iri]) -> Page:
        """Fetch a page of known main resources, without a prequery."""
        return await self.fetch(await self._prepare(query), MainResources(resources))

    async def records(
        self, query: Query, resources: Sequence[Iri], star: Star | None = None
    ) -> Mapping[Iri, Record]:
        """Fetch the values of the query's reported variables for each of these main resources.

        If OPTIONALs were folded into a `star`, the records have the variables that those had.
        """
        prepared = await self._prepare(query)
        cells, readers = await self._sparse_table(prepared, resources)
        cost = sum(map(len, cells)) * _MICROSECONDS_PER_FACT
        if star is None:
            return await run_estimated(cost, records_of, cells, readers, resources)
        members = prepared.plan.context.members
        return await run_estimated(cost, star_records_of, cells, readers, resources, star, members)

    async def solutions(self, query: Query, resources: Sequence[Iri]) -> dict[Iri, list[Solution]]:
        """Fetch the reported variables of each match of these resources.

        Variables that unrelated OPTIONALs bind may come in separate solutions.
        """
        table, readers = await self._reported_table(await self._prepare(query))
        rows = await self._on_page(table, resources)
        cost = len(rows) * len(readers) * _MICROSECONDS_PER_CELL
        return await run_estimated(cost, solutions_of, rows, readers)

    async def bindings(self, query: Query, resources: Sequence[Iri]) -> BoundValues:
        """Fetch what `solutions` does, by column."""
        cells, readers = await self._sparse_table(await self._prepare(query), resources)
        cost = sum(map(len, cells)) * _MICROSECONDS_PER_FACT
        return await run_estimated(cost, bindings_of, cells, readers)

    async def facet_counts(
        self, query: Query, bucket: Bucket, *, is_bounded: bool = True
    ) -> Mapping[Term, int]:
        """Count the main resources in each bucket of the one reported variable's values.

        A caller that shows only a few of the values may lift the bound on their number.
        """
        most = self.engine.limits.answer_values if is_bounded else None
        return await self._bucket_counts(query, bucket, lambda _values: bucket, most)

    async def histogram(self, query: Query, scale: Scale) -> Mapping[Term, int]:
        """Count as `facet_counts` does, in buckets that depend on the range of the values."""
        return await self._bucket_counts(query, scale, scale, None, is_coarse=True)

    async def stream(self, query: Query, *, is_distinct: bool) -> AsyncGenerator[list[Row], None]:
        """Stream the main resource and the reported variables of every match, as stored."""
        prepared = await self._prepare(query)
        table = await optimised(prepared, lambda: prepared.table(query.reported))
        return self.engine._backend.stream(replace(table, is_distinct=is_distinct), self.execution)

    async def _sparse_table(
        self, prepared: PreparedQuery, resources: Sequence[Iri]
    ) -> tuple[list[dict[int, Term]], list[ColumnReader]]:
        table, readers = await self._reported_table(prepared)
        cells: list[dict[int, Term]] = [{} for _ in table.columns]
        if resources:
            with stage("matches"):
                backend, bounded = self.engine._backend, self._bounded(table)
                cells = await backend.sparse_table(bounded, self.execution, resources)
        self._check_size(len(cells[0]))
        return cells, readers

    async def _reported_table(self, prepared: PreparedQuery) -> tuple[Table, list[ColumnReader]]:
        columns = prepared.plan.lowered.columns
        parts = [part for column in columns.values() for part in column.parts]
        table = await optimised(prepared, lambda: prepared.table(parts, on_page=True))
        return table, column_readers(columns, table.columns)

    async def _bucket_counts(
        self,
        query: Query,
        method: Hashable,
        scale: Scale,
        most: int | None,
        is_coarse: bool = False,
    ) -> Mapping[Term, int]:
        key = cache_key(query, self.access), method, most, (written := self.engine.last_write())
        if (counts := self.engine.facets.get(key)) is not None:
            return counts
        prepared = await self._prepare(query)
        (column,) = prepared.plan.lowered.columns.values()
        pairs = await optimised(prepared, lambda: prepared.table(column.parts))

        def buckets(rows: list[Row]) -> list[Term | None]:
            if most and len(rows) > most:
                raise exceeded("The variable has too many values", "answer_values", most)
            values = list(map(column.read, rows))
            bucket = scale(values)
            return [value and bucket(value) for value in values]

        grouped = Table(column.parts, pairs.where, counted=query.main, limit=most and most + 1)
        with stage("facet"):
            bucketing = Bucketing(buckets, is_coarse)
            counts = await self.engine._backend.bucket_counts(grouped, bucketing, self.execution)
        if self.execution.began > written:  # Otherwise the request's snapshot may lack that write.
            self.engine.facets.put(key, counts, 2 * len(counts) + key_size(query))
        return counts

    async def _prepare(self, query: Query) -> PreparedQuery:
        return await self.engine.prepare(query, self.access)

    def _paginator(self, prepared: PreparedQuery, query: Query) -> Paginator:
        engine, key = self.engine, cache_key(query, self.access)
        return Paginator(prepared, engine._backend, self.execution, engine.results, key)

    async def _on_page(self, table: Table, resources: Sequence[Iri]) -> list[Row]:
        backend, bounded = self.engine._backend, self._bounded(table)
        with stage("matches"):
            rows = await backend.table(bounded, self.execution, resources) if resources else []
        self._check_size(len(rows))
        return rows

    def _bounded(self, table: Table) -> Table:
        return replace(table, limit=self.engine.limits.answer_values * _ROWS_PER_VALUE + 1)

    def _check_size(self, rows: int) -> None:
        if rows > (most := self.engine.limits.answer_values) * _ROWS_PER_VALUE:
            raise exceeded("The answer has too many values", "answer_values", most)
