"""The only way to the store without the guards. import-linter lists the modules that may use it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self, cast

from backends.protocol import Backend, ExecutionContext, RawSelectBackend
from gateway.engine.engine import Engine
from gateway.engine.session import QuerySession
from gateway.layouts.protocol import DataLayout
from rewriter.algebra.store_queries import Construct, Select, Table
from rewriter.algebra.tree import Triple, Variable, group
from schemas.access import Access
from schemas.errors import Code, Problem
from schemas.terms import Fact, Iri, Row, Term

_MAINTENANCE_SECONDS = 600


def backend_of(engine: Engine) -> Backend:
    """Give the store itself, for writing to it and for sampling or probing it."""
    return engine._backend


def remote_backend_of(engine: Engine) -> RawSelectBackend:
    """Give the store of an engine that reads a remote one live."""
    return cast(RawSelectBackend, engine._backend)


@dataclass(frozen=True)
class UnguardedReader:
    """Runs store queries as they are. What it finds may be hidden from the caller."""

    _backend: Backend
    execution: ExecutionContext

    @classmethod
    def of(cls, session: QuerySession) -> Self:
        """Read under the session's deadline."""
        return cls(session.engine._backend, session.execution)

    @classmethod
    def for_maintenance(cls, store: Engine | Backend) -> Self:
        """Read for start-up or a command, which may take minutes."""
        backend = store._backend if isinstance(store, Engine) else store
        return cls(backend, ExecutionContext.with_timeout(_MAINTENANCE_SECONDS))

    async def select(self, query: Select) -> list[Term]:
        return await self._backend.select(query, self.execution)

    async def table(self, query: Table, given: Sequence[Iri] = ()) -> list[Row]:
        return await self._backend.table(query, self.execution, given)

    async def construct(self, query: Construct, given: Sequence[Iri] = ()) -> list[Fact]:
        return await self._backend.construct(query, self.execution, given)

    async def holds(self, statement: Triple) -> bool:
        """Tell whether the store has a statement that matches, whose subject is a variable."""
        assert isinstance(statement.subject, Variable)
        any_match = Table((statement.subject,), group(statement), is_distinct=False, limit=1)
        return bool(await self.table(any_match))


def may_run_unguarded(layout: DataLayout, access: Access, *, skips_snapshots: bool = False) -> bool:
    """Tell whether nothing that a query could read is hidden from this caller.

    `skips_snapshots` is for a query that `rewriter.templates.snapshot_filters` has rewritten.
    """
    hidden = layout.hidden_from(access)
    return hidden is not None and not hidden and (skips_snapshots or not hidden.snapshots)


async def raw_select(
    session: QuerySession, layout: DataLayout, select: str, *, skips_snapshots: bool = False
) -> tuple[list[str], list[Row]]:
    """Send an operator's SPARQL to a remote store, for a caller from whom nothing is hidden."""
    if not may_run_unguarded(layout, session.access, skips_snapshots=skips_snapshots):
        cause = "This runs SPARQL as it is written, which could show what is hidden from you."
        raise Problem(Code.FORBIDDEN, cause, "Tell the gateway's operator.")
    return await remote_backend_of(session.engine).raw_select(select, session.execution)
