"""The backend for every store that is reached over HTTP."""

from collections.abc import Sequence
from typing import cast

from backends.protocol import Visit, failed
from backends.remote.endpoint import Endpoint
from backends.remote.texts import Texts
from backends.remote.transport import Row, log
from backends.sparql import MalformedIri, column_name
from rewriter.plan import Construct, Select, StoreQuery
from rewriter.tree import Variable
from schemas.terms import Fact, Iri, Term

_GIVEN_AT_ONCE = 2000  # Stores limit the size of a query.


class RemoteBackend:
    def __init__(self, endpoint: Endpoint) -> None:
        self.endpoint = endpoint
        self.passes = endpoint.vendor.passes
        self.texts = Texts(endpoint)

    async def select(self, query: Select, visit: Visit) -> list[Term]:
        rows = await self._solutions(query, (), visit)
        column = column_name(query.column)
        if any(column not in row for row in rows) or (query.aggregate and len(rows) != 1):
            raise failed("The store's answer does not fit the query.")
        return [row[column] for row in rows]

    async def construct(
        self, query: Construct, visit: Visit, given: Sequence[Iri] = ()
    ) -> list[Fact]:
        rows: list[Row] = []
        for start in range(0, len(given) or 1, _GIVEN_AT_ONCE):
            rows += await self._solutions(query, given[start : start + _GIVEN_AT_ONCE], visit)
        facts = (
            tuple(
                row.get(column_name(t)) if isinstance(t, Variable) else t for t in statement.terms
            )
            for statement in query.template
            for row in rows
        )
        return [cast(Fact, fact) for fact in facts if None not in fact]

    def show(self, query: StoreQuery) -> str:
        return self.endpoint.renderer().query(query)

    async def close(self) -> None:
        await self.endpoint.transport.close()

    async def _solutions(self, query: StoreQuery, given: Sequence[Iri], visit: Visit) -> list[Row]:
        found = await self.texts.resolve(query.where, visit)
        renderer = self.endpoint.vendor.renderer(given, found)
        try:
            select = renderer.body(query)
        except MalformedIri as error:
            log.error("The store holds something that is %s", error)
            raise failed("The store holds a malformed IRI.") from None
        return await self.endpoint.rows(renderer, select, visit)
