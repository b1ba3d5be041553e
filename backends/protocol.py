"""What the engine needs from a store."""

from collections.abc import Sequence
from typing import Protocol

from rewriter.plan import Construct, Select, StoreQuery
from schemas.terms import Fact, Iri, Term


class Backend(Protocol):
    """Queries see all graphs as one. An answer is whole, or else a `Problem` is raised.

    `deadline` is on the event loop's clock. Past it the store stops working on the query.
    """

    async def select(self, query: Select, deadline: float) -> list[Term]: ...

    async def construct(
        self, query: Construct, deadline: float, given: Sequence[Iri] = ()
    ) -> list[Fact]: ...

    def show(self, query: StoreQuery) -> str:
        """The query in the store's dialect, with nothing in it that was learnt from the data."""

    async def close(self) -> None: ...
