"""A metadata format: which records it has, and their XML as of now."""

from abc import ABC, abstractmethod
from collections.abc import Awaitable, Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from hashlib import blake2b
from typing import TypeVar

from gateway.engine import QuerySession
from gateway.runtime.service import Service
from gateway.runtime.threads import run_cpu
from gateway.state.entries import FAULTY
from gateway.surfaces.oai.graphs import export_graph
from gateway.surfaces.oai.mapping import Mapper
from gateway.surfaces.oai.standards import Standard
from gateway.surfaces.oai.writers import Export, Writer
from rewriter.algebra.tree import Query
from schemas.errors import Code, Problem
from schemas.terms import Iri

T = TypeVar("T")


def fingerprint(export: Export) -> str | None:
    """None for a record that the format does not have."""
    if export.fault:
        return FAULTY
    return blake2b(export.xml.encode(), digest_size=16).hexdigest() if export.xml else None


async def apart_if_large(
    ask: Callable[[Sequence[Iri]], Awaitable[Mapping[Iri, T]]],
    iris: Sequence[Iri],
    instead: Callable[[Problem], T],
) -> dict[Iri, T]:
    """Halves a batch that is over a limit, until the record that is to blame stands alone."""
    try:
        return dict(await ask(iris))
    except Problem as problem:
        if problem.code is not Code.LIMIT_EXCEEDED:
            raise
        if len(iris) == 1:
            return {iris[0]: instead(problem)}
    halves = iris[: len(iris) // 2], iris[len(iris) // 2 :]
    first, second = [await apart_if_large(ask, half, instead) for half in halves]
    return first | second


@dataclass(frozen=True)
class Format(ABC):
    prefix: str
    standard: Standard
    records: Query
    """Finds the records of the whole repository."""
    query: Query | None

    @property
    def _has_own_query(self) -> bool:
        return self.query is not None and self.query.where != self.records.where

    async def present(self, session: QuerySession, iris: Sequence[Iri]) -> list[Iri]:
        """Those that an anonymous caller can see now, and that the format's query finds."""
        found = list(await session.solutions(self.records, iris))
        if self.query and self._has_own_query:
            found = list(await session.solutions(replace(self.query, reported=()), found))
        return found

    async def exports(self, session: QuerySession, iris: Sequence[Iri]) -> dict[Iri, Export]:
        """Of those that are present."""
        return await apart_if_large(
            lambda some: self._exports(session, some), iris, lambda why: Export(fault=str(why))
        )

    @abstractmethod
    async def _exports(self, session: QuerySession, iris: Sequence[Iri]) -> dict[Iri, Export]: ...


@dataclass(frozen=True)
class MappedFormat(Format):
    query: Query
    mapper: Mapper
    writer: Writer

    async def _exports(self, session: QuerySession, iris: Sequence[Iri]) -> dict[Iri, Export]:
        if self._has_own_query:
            iris = list(await session.solutions(self.records, iris))
        found = await session.solutions(self.query, iris)
        return await _each(
            found, lambda iri: self.writer.write(iri, self.mapper.record(found[iri]))
        )


@dataclass(frozen=True)
class GraphFormat(Format):
    """A record is its query's CONSTRUCT, or without one what /resource shows."""

    service: Service

    async def _exports(self, session: QuerySession, iris: Sequence[Iri]) -> dict[Iri, Export]:
        found = await self.present(session, iris)
        if self.query:
            page = await session.describe(self.query, found)
        else:
            page = await self.service.layout.describe_all(session, found)
        return await _each(page.resources, lambda iri: export_graph(page, iri, self.service))


async def _each(iris: Iterable[Iri], write: Callable[[Iri], Export]) -> dict[Iri, Export]:
    def written(iri: Iri) -> Export:
        try:
            return write(iri)
        except Exception as error:  # Odd data or an operator's template must cost just one record.
            return Export(fault=str(error) or repr(error))

    return await run_cpu(lambda: {iri: written(iri) for iri in iris})
