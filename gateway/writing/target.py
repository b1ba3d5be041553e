"""Writes changes to the store, and records each write so that caches are invalidated."""

import asyncio
from collections.abc import Callable, Collection
from dataclasses import dataclass
from functools import partial
from typing import Self

from backends.protocol import Backend, Change, ExecutionContext
from gateway.engine.privileged import backend_of
from gateway.runtime.service import Service
from gateway.writing.lookups import Lookups
from schemas.plain.ontology import CONSTRAINTS, RELATIONS
from schemas.terms import Quad

_SCHEMA_TERMS = frozenset((*RELATIONS, *CONSTRAINTS))


@dataclass(frozen=True)
class WriteTarget:
    backend: Backend
    began: float
    """When the gateway started. Data without provenance gets this as its creation time."""
    note_write: Callable[..., None] = lambda **_: None

    @classmethod
    def of(cls, service: Service) -> Self:
        note_write = partial(service.state.note_write, waits=False)
        return cls(backend_of(service.engine), service.shared_state.began, note_write)

    def lookups(self, seconds: float) -> Lookups:
        return Lookups(self.backend, ExecutionContext.with_timeout(seconds))

    async def write(self, change: Change, execution: ExecutionContext) -> bool:
        """Write a change. Return False if a concurrent change came first, so none was made."""
        task = asyncio.create_task(self._written(change, execution))
        await _wait_uncancelled(task)
        return task.result()

    async def write_untracked(
        self, removed: Collection[Quad], added: Collection[Quad], seconds: float
    ) -> None:
        """Write without snapshots, and therefore without checking for concurrent changes."""
        if removed or added:
            await self.write(Change(removed, (), added), ExecutionContext.with_timeout(seconds))

    async def _written(self, change: Change, execution: ExecutionContext) -> bool:
        predicates = {quad.predicate for half in (change.removed, change.added) for quad in half}
        # Removed blank nodes are not listed by statement, and may be part of a shape.
        to_ontology = bool(change.removed_blank_nodes) or not predicates.isdisjoint(_SCHEMA_TERMS)
        try:
            return await self.backend.write(change, execution)
        finally:
            self.note_write(to_ontology=to_ontology)


async def _wait_uncancelled(task: asyncio.Task[bool]) -> None:
    """Wait for a task even if cancelled, so that the write lock is held until the write ends."""
    cancellation = None
    while not task.done():
        try:
            await asyncio.wait([task])
        except asyncio.CancelledError as error:
            cancellation = error
    if cancellation:
        raise cancellation from None if task.cancelled() else task.exception()
