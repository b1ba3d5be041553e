"""A store to be written to, and who has to hear of it."""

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

_OF_ONTOLOGY = frozenset((*RELATIONS, *CONSTRAINTS))


@dataclass(frozen=True)
class WriteTarget:
    backend: Backend
    began: float
    """Data that came without provenance is dated to this."""
    note_write: Callable[..., None] = lambda **_: None

    @classmethod
    def of(cls, service: Service) -> Self:
        note_write = partial(service.state.note_write, waits=False)
        return cls(backend_of(service.engine), service.shared_state.began, note_write)

    def lookups(self, seconds: float) -> Lookups:
        return Lookups(self.backend, ExecutionContext.with_timeout(seconds))

    async def write(self, change: Change, execution: ExecutionContext) -> bool:
        """False if it was void."""
        task = asyncio.create_task(self._written(change, execution))
        await _to_its_end(task)
        return task.result()

    async def write_unrecorded(
        self, removed: Collection[Quad], added: Collection[Quad], seconds: float
    ) -> None:
        """Without snapshots, and so whatever has come between."""
        if removed or added:
            await self.write(Change(removed, (), added), ExecutionContext.with_timeout(seconds))

    async def _written(self, change: Change, execution: ExecutionContext) -> bool:
        predicates = {quad.predicate for half in (change.removed, change.added) for quad in half}
        # What is uprooted is not listed, and a shape is made of blank nodes.
        to_ontology = bool(change.removed_blank_nodes) or not predicates.isdisjoint(_OF_ONTOLOGY)
        try:
            return await self.backend.write(change, execution)
        finally:
            self.note_write(to_ontology=to_ontology)


async def _to_its_end(task: asyncio.Task[bool]) -> None:
    """A cancellation waits, or it would end the turn while the store is still writing."""
    cancellation = None
    while not task.done():
        try:
            await asyncio.wait([task])
        except asyncio.CancelledError as error:
            cancellation = error
    if cancellation:
        raise cancellation from None if task.cancelled() else task.exception()
