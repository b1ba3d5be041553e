"""The interface that the engine needs from a store, and the errors that backends raise."""

import asyncio
import errno
import os
import time
from collections.abc import AsyncGenerator, Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol, TypeVar

from rewriter.algebra.sparql import SparqlPlan
from rewriter.algebra.store_queries import Construct, Select, StoreQuery, Table
from rewriter.optimizer.statistics import CostModel
from rewriter.passes import Pass
from schemas.errors import Code, Problem
from schemas.terms import Fact, Iri, Literal, Quad, Row, Term

T = TypeVar("T")


@dataclass(frozen=True)
class ExecutionContext:
    """The deadline and the cache that all store queries of one request share."""

    deadline: float
    """The time, on the event loop's clock, at which the request's queries are stopped."""
    memo: dict[Any, Any] = field(default_factory=dict)
    """A backend's cache of results that later queries of the same request can reuse."""
    began: float = field(default_factory=time.time)
    """A backend may answer all the queries from one snapshot, which is no older than this."""

    @classmethod
    def with_timeout(cls, seconds: float) -> "ExecutionContext":
        return cls(asyncio.get_running_loop().time() + seconds)

    @property
    def seconds_left(self) -> float:
        return self.deadline - asyncio.get_running_loop().time()


class Bucketing(NamedTuple):
    """Puts a table's distinct rows into buckets. It may be called twice, and on any thread."""

    buckets: Callable[[list[Row]], list[Term | None]]
    """Gives each row's bucket, or None to leave the row out."""
    is_coarse: bool = False
    """Whether many rows are expected to share a bucket."""


class QueryResults(Protocol):
    """The whole answer to a SPARQL query. Its terms are decoded only as it is read."""

    @property
    def columns(self) -> tuple[str, ...]:
        """The variables' names. A graph has three columns, and ASK has none."""

    @property
    def size(self) -> int:
        """The number of rows. For ASK it is 1 or 0."""

    @property
    def nbytes(self) -> int:
        """An estimate of the memory that it holds until it has been read, without the batches."""

    def batches(self, render: Callable[[Term | None], T]) -> Iterator[list[tuple[T, ...]]]:
        """Yield a few megabytes of rows at a time. Each term of a batch is rendered once.

        This is work for the CPU. Blank nodes are labelled in the order in which they come.
        """


@dataclass
class OperatorProfile:
    """What one operator of a query did. Its time includes its children's."""

    name: str
    detail: str = ""
    rows: int = 0
    seconds: float = 0
    children: list["OperatorProfile"] = field(default_factory=list)

    def walk(self, depth: int = 0) -> Iterator[tuple[int, "OperatorProfile"]]:
        """Yield this operator and then those below it, each with its depth."""
        yield depth, self
        for child in self.children:
            yield from child.walk(depth + 1)


class SparqlBackend(Protocol):
    """A store that can run any SPARQL query on just what a caller may see."""

    async def sparql(
        self, plan: SparqlPlan, most_rows: int, execution: ExecutionContext
    ) -> QueryResults:
        """Answer a query. It may stop once it has more than `most_rows` rows."""

    async def profile(
        self, plan: SparqlPlan, most_rows: int, execution: ExecutionContext
    ) -> OperatorProfile:
        """Run a query, and tell what its operators did. Only the times depend on hidden data."""


class BlankNodeTree(NamedTuple):
    """The blank nodes reachable from a resource, and the statements that lead to them."""

    root: Iri
    depth: int
    are_in_graphs: bool


@dataclass(frozen=True)
class Change:
    """An atomic update: removals first, then additions, whose blank nodes are always new."""

    removed: Collection[Quad]
    removed_blank_nodes: Collection[BlankNodeTree]
    added: Collection[Quad]
    unless: Collection[Iri] = ()
    """The change is skipped if any of these has an rdf:type. It must add such a type itself."""
    witness: Quad | None = None
    """An added quad unique to this change, whose presence shows that the change was applied."""


class Backend(Protocol):
    """A store. Queries see the union of its graphs, and give a complete result or a `Problem`."""

    @property
    def passes(self) -> tuple[Pass, ...]:
        """The extra compiler passes that this store needs for every query."""

    @property
    def disabled_passes(self) -> tuple[Pass, ...]:
        """The passes to skip: the store does their job itself, or gets their output wrong."""

    @property
    def cost_model(self) -> CostModel: ...

    @property
    def supports_top_k(self) -> bool:
        """Whether the store's `<` is known to agree with its ORDER BY, as top-k ranges need."""

    @property
    def joins_by_value(self) -> bool:
        """Whether it joins two spellings of a value, and yet keeps each as it was written."""

    @property
    def is_exclusively_owned(self) -> bool:
        """Whether only gravgate can change the store's data."""

    async def select(self, query: Select, execution: ExecutionContext) -> list[Term]: ...

    async def construct(
        self, query: Construct, execution: ExecutionContext, given: Sequence[Iri] = ()
    ) -> list[Fact]: ...

    async def table(
        self, query: Table, execution: ExecutionContext, given: Sequence[Iri] = ()
    ) -> list[Row]: ...

    async def sparse_table(
        self, query: Table, execution: ExecutionContext, given: Sequence[Iri] = ()
    ) -> list[dict[int, Term]]:
        """Give a table by column, each with only its bound cells, by the numbers of their rows."""

    async def bucket_counts(
        self, query: Table, bucketing: Bucketing, execution: ExecutionContext
    ) -> dict[Term, int]:
        """Count the distinct values of `query.counted` in each bucket of the query's rows.

        If the query has a limit, the bucketing must raise when it gets that many rows.
        """

    def stream(self, query: Table, execution: ExecutionContext) -> AsyncGenerator[list[Row], None]:
        """Yield rows in batches, in constant memory. A `Problem` can follow any batch."""

    async def write(self, change: Change, execution: ExecutionContext) -> bool:
        """Apply a change atomically and durably. Return False if `unless` made it skip."""

    def as_stored(self, literal: Literal) -> Literal:
        """Return a literal in the form in which the store will give it back, if known."""

    def show(self, query: StoreQuery) -> str:
        """Render a query in the store's dialect, with nothing in it that came from the data."""

    async def close(self) -> None: ...


class RawSelectBackend(Backend, Protocol):
    """A remote store, which also takes SPARQL as text."""

    async def raw_select(
        self, select: str, execution: ExecutionContext
    ) -> tuple[list[str], list[Row]]:
        """Run SPARQL text without permission checks, and return its columns and rows."""


def timeout_error() -> Problem:
    hint = "Narrow the query with a class, a constant or a word to search for."
    return Problem(Code.TIMEOUT, "The query ran past its deadline and was stopped.", hint)


def busy() -> Problem:
    return Problem(Code.STORE_BUSY, "The gateway is busy with other queries.", "Try again shortly.")


def failed(cause: str = "The store failed while answering.") -> Problem:
    """Build the error for a store failure. The store's own message belongs in the log only."""
    return Problem(Code.STORE_FAILURE, cause, "Try again; the gateway's log has more.")


def result_mismatch() -> Problem:
    return failed("The store's answer does not fit the query.")


def is_disk_full(error: Exception) -> bool:
    """Recognise a full disk by the message, since SQLite and tantivy give no error numbers."""
    signs = map(os.strerror, (errno.ENOSPC, errno.EDQUOT, errno.EFBIG))
    return any(sign in str(error) for sign in (*signs, "disk is full"))
