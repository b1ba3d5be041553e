"""What the engine needs from a store."""

import asyncio
import errno
import os
from collections.abc import AsyncGenerator, Collection, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

from rewriter.optimizer.statistics import CostModel
from rewriter.passes import Pass
from rewriter.plan import Construct, Select, StoreQuery, Table
from schemas.errors import Code, Problem
from schemas.terms import Fact, Iri, Literal, Quad, Row, Term


@dataclass(frozen=True)
class ExecutionContext:
    """The queries that serve one request."""

    deadline: float
    """On the event loop's clock. Past it the store stops working on them."""
    memo: dict[Any, Any] = field(default_factory=dict)
    """For a backend to keep what a later query of this visit would work out again."""

    @classmethod
    def with_timeout(cls, seconds: float) -> "ExecutionContext":
        return cls(asyncio.get_running_loop().time() + seconds)

    @property
    def seconds_left(self) -> float:
        return self.deadline - asyncio.get_running_loop().time()


class BlankNodes(NamedTuple):
    """All that hang on a resource, with the statements that lead to them."""

    root: Iri
    depth: int
    are_in_graphs: bool


@dataclass(frozen=True)
class Change:
    """Removals come first. The blank nodes among the additions are new ones."""

    removed: Collection[Quad]
    removed_blank_nodes: Collection[BlankNodes]
    added: Collection[Quad]
    unless: Collection[Iri] = ()
    """It is void if any of these has a class by then. It must add such a statement itself."""
    witness: Quad | None = None
    """An addition that no other change makes. It tells whether this one was void."""


class Backend(Protocol):
    """Queries see all graphs as one. An answer is whole, or else a `Problem` is raised."""

    @property
    def passes(self) -> tuple[Pass, ...]:
        """What the store needs done to every query, besides the required passes."""

    @property
    def disabled_passes(self) -> tuple[Pass, ...]:
        """The optimisations whose results the store gets wrong."""

    @property
    def cost_model(self) -> CostModel: ...

    @property
    def supports_top_k(self) -> bool:
        """Whether its `<` is known to agree with its ORDER BY, on which a band rests."""

    @property
    def is_exclusively_owned(self) -> bool:
        """Whether nothing but gravgate can change it."""

    async def select(self, query: Select, execution: ExecutionContext) -> list[Term]: ...

    async def construct(
        self, query: Construct, execution: ExecutionContext, given: Sequence[Iri] = ()
    ) -> list[Fact]: ...

    async def table(
        self, query: Table, execution: ExecutionContext, given: Sequence[Iri] = ()
    ) -> list[Row]: ...

    def stream(self, query: Table, execution: ExecutionContext) -> AsyncGenerator[list[Row], None]:
        """In batches, in constant memory. A `Problem` can follow any of them."""

    async def raw_select(
        self, select: str, execution: ExecutionContext
    ) -> tuple[list[str], list[Row]]:
        """The columns and rows of an operator's own SPARQL, which nothing guards."""

    async def write(self, change: Change, execution: ExecutionContext) -> bool:
        """All of it or none, and lasting once this returns. False if it was void."""

    def as_stored(self, literal: Literal) -> Literal:
        """As the store will give it back, as far as that is known."""

    def show(self, query: StoreQuery) -> str:
        """The query in the store's dialect, with nothing in it that was learnt from the data."""

    async def close(self) -> None: ...


def too_slow() -> Problem:
    hint = "Narrow the query with a class, a constant or a word to search for."
    return Problem(Code.TIMEOUT, "The query ran past its deadline and was stopped.", hint)


def busy() -> Problem:
    return Problem(Code.STORE_BUSY, "The gateway is busy with other queries.", "Try again shortly.")


def failed(cause: str = "The store failed while answering.") -> Problem:
    """The store's own words go to the log, never to a client."""
    return Problem(Code.STORE_FAILURE, cause, "Try again; the gateway's log has more.")


def misfit() -> Problem:
    return failed("The store's answer does not fit the query.")


def is_disk_full(error: Exception) -> bool:
    """By its words, since Oxigraph and tantivy pass on no error numbers."""
    return any(os.strerror(n) in str(error) for n in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG))
