"""The backend for every store that is reached over HTTP."""

import asyncio
from collections.abc import AsyncGenerator, Sequence
from contextlib import aclosing
from typing import cast

from backends.protocol import Bucketing, Change, ExecutionContext, failed, result_mismatch
from backends.remote.buckets import from_groups, from_pairs
from backends.remote.closures import ClosureSearch
from backends.remote.dialect import RemoteRenderer
from backends.remote.endpoint import Endpoint
from backends.remote.results import Solution
from backends.remote.text_search import TextSearcher
from backends.remote.transport import log
from backends.remote.writing import update
from backends.sparql.renderer import COUNT
from backends.sparql.terms import MalformedIri, column_name
from rewriter.algebra.store_queries import Construct, Select, StoreQuery, Table
from rewriter.algebra.tree import Triple, Variable, group
from schemas.errors import Code, Problem
from schemas.terms import BlankNode, Fact, Iri, Literal, Row, Term

# Updates are sent as the request body, because servers limit the size of forms.
_UPDATE = "application/sparql-update; charset=utf-8"


class RemoteBackend:
    joins_by_value = is_exclusively_owned = False

    def __init__(self, endpoint: Endpoint, update_url: str | None = None) -> None:
        self.endpoint, vendor = endpoint, endpoint.vendor
        self._update_url = update_url or vendor.update_url(endpoint.url)
        self.passes, self.disabled_passes = vendor.passes, vendor.disabled_passes
        self.cost_model, self.supports_top_k = vendor.cost_model, vendor.supports_top_k
        self.texts = TextSearcher(endpoint)

    async def select(self, query: Select, execution: ExecutionContext) -> list[Term]:
        rows = await self._solutions(query, (), execution)
        column = column_name(query.column)
        if any(column not in row for row in rows) or (query.aggregate and len(rows) != 1):
            raise result_mismatch()
        if query.aggregate:
            _require_count(rows[0][column])
        return [row[column] for row in rows]

    async def construct(
        self, query: Construct, execution: ExecutionContext, given: Sequence[Iri] = ()
    ) -> list[Fact]:
        rows = await self._solutions(query, given, execution)
        facts = (
            tuple(row.get(column_name(t)) if isinstance(t, Variable) else t for t in triple.terms)
            for triple in query.template
            for row in rows
        )
        return [cast(Fact, fact) for fact in facts if None not in fact]

    async def table(
        self, query: Table, execution: ExecutionContext, given: Sequence[Iri] = ()
    ) -> list[Row]:
        return _rows(query, await self._solutions(query, given, execution))

    async def sparse_table(
        self, query: Table, execution: ExecutionContext, given: Sequence[Iri] = ()
    ) -> list[dict[int, Term]]:
        solutions = await self._solutions(query, given, execution)
        names = map(column_name, query.columns)
        return [{n: row[name] for n, row in enumerate(solutions) if name in row} for name in names]

    async def bucket_counts(
        self, query: Table, bucketing: Bucketing, execution: ExecutionContext
    ) -> dict[Term, int]:
        """Let the store count, unless rows share a bucket: their counts cannot be added up."""
        assert query.counted
        if not bucketing.is_coarse:
            rows = await self.table(query, execution)
            if (counts := await asyncio.to_thread(from_groups, rows, bucketing)) is not None:
                return counts
        columns = tuple(dict.fromkeys((*query.columns, query.counted)))
        rows = await self.table(Table(columns, query.where), execution)
        places = len(query.columns), columns.index(query.counted)
        return await asyncio.to_thread(from_pairs, rows, *places, bucketing)

    async def stream(
        self, query: Table, execution: ExecutionContext
    ) -> AsyncGenerator[list[Row], None]:
        renderer, select = await self._render(query, (), execution)
        async with aclosing(self.endpoint.stream(renderer, select, execution)) as batches:
            async for solutions in batches:
                yield _rows(query, solutions)

    async def raw_select(
        self, select: str, execution: ExecutionContext
    ) -> tuple[list[str], list[Row]]:
        url, parameters = self.endpoint.url, self.endpoint.vendor.parameters
        found = await self.endpoint.transport.read(url, select, execution, parameters)
        return found.columns, [tuple(map(solution.get, found.columns)) for solution in found]

    async def write(self, change: Change, execution: ExecutionContext) -> bool:
        vendor = self.endpoint.vendor
        if not (vendor.has_graphs and vendor.writes_atomically):
            cause = "This store cannot save changes safely."
            raise Problem(Code.FORBIDDEN, cause, "That takes named graphs and atomic updates.")
        try:
            text = update(change, self.endpoint.vendor.renderer()).encode()
            async with asyncio.timeout_at(execution.deadline):
                await self.endpoint.transport.write(self._update_url, text, _UPDATE)
        except (Problem, TimeoutError, MalformedIri) as error:
            log.error("A change failed: %r", error)  # Only logged: it has the store's URL.
            hint = "It may have been saved all the same. Read the record before you try again."
            cause = "The store did not confirm the change."
            raise Problem(Code.STORE_FAILURE, cause, hint) from None
        if change.witness is None:
            return True
        subject, predicate, object_, _ = change.witness
        assert isinstance(subject, Iri)
        found = Variable("found")
        # Blazegraph fails on a DISTINCT over a single statement.
        asked = Table((found,), group(Triple(subject, predicate, found)), is_distinct=False)
        return (object_,) in await self.table(asked, execution)

    def as_stored(self, literal: Literal) -> Literal:
        return self.endpoint.vendor.as_stored(literal)

    def show(self, query: StoreQuery) -> str:
        return self.endpoint.vendor.renderer().query(query)

    async def close(self) -> None:
        await self.endpoint.transport.close()

    async def _solutions(
        self, query: StoreQuery, given: Sequence[Iri], execution: ExecutionContext
    ) -> list[Solution]:
        solutions, at_once = [], self.endpoint.vendor.max_listed_iris
        for start in range(0, len(given) or 1, at_once):
            written = await self._render(query, given[start : start + at_once], execution)
            answer = await self.endpoint.rows(*written, execution)
            solutions += [_relabelled(each, start) for each in answer] if start else answer
        return solutions

    async def _render(
        self, query: StoreQuery, given: Sequence[Iri], execution: ExecutionContext
    ) -> tuple[RemoteRenderer, str]:
        matches = await self.texts.resolve(query.where, given, execution)
        renderer = self.endpoint.vendor.renderer(given, matches)
        closures = ClosureSearch(self.table, self.endpoint.vendor.max_listed_iris, execution)
        renderer.pairs = await closures.resolve(query.where, given)
        try:
            return renderer, renderer.body(query)
        except MalformedIri as error:
            log.error("The store holds something that is %s", error)
            raise failed("The store holds a malformed IRI.") from None


def _relabelled(solution: Solution, answer: int) -> Solution:
    """Make blank node labels unique to one response, since each response numbers them afresh."""
    return {
        name: BlankNode(f"{term}_{answer}") if isinstance(term, BlankNode) else term
        for name, term in solution.items()
    }


def _rows(query: Table, solutions: list[Solution]) -> list[Row]:
    names = [column_name(column) for column in query.columns]
    if query.counted:
        names.append(COUNT.name)
        for solution in solutions:
            _require_count(solution.get(COUNT.name))
    return [tuple(map(solution.get, names)) for solution in solutions]


def _require_count(term: Term | None) -> None:
    if not (isinstance(term, Literal) and term.text.isdecimal()):
        raise result_mismatch()
