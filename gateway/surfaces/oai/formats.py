"""Defines metadata formats, which select their records and write their current XML."""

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
from gateway.surfaces.oai.mapping import FieldMapper
from gateway.surfaces.oai.standards import FormatSpec
from gateway.surfaces.oai.writers import RecordWriter, RecordXml
from rewriter.algebra.tree import Query
from schemas.errors import Code, Problem
from schemas.terms import Iri

T = TypeVar("T")


def fingerprint(export: RecordXml) -> str | None:
    """Hash a record's XML. Return None if the record is not available in the format."""
    if export.fault:
        return FAULTY
    return blake2b(export.xml.encode(), digest_size=16).hexdigest() if export.xml else None


async def split_on_limit(
    ask: Callable[[Sequence[Iri]], Awaitable[Mapping[Iri, T]]],
    iris: Sequence[Iri],
    fallback: Callable[[Problem], T],
) -> dict[Iri, T]:
    """Run a batch, halving it while it exceeds a limit. One that fails alone gets `fallback`."""
    try:
        return dict(await ask(iris))
    except Problem as problem:
        if problem.code is not Code.LIMIT_EXCEEDED:
            raise
        if len(iris) == 1:
            return {iris[0]: fallback(problem)}
    halves = iris[: len(iris) // 2], iris[len(iris) // 2 :]
    first, second = [await split_on_limit(ask, half, fallback) for half in halves]
    return first | second


@dataclass(frozen=True)
class MetadataFormat(ABC):
    prefix: str
    standard: FormatSpec
    records: Query
    """The query for all records of the repository, whatever their formats."""
    query: Query | None

    @property
    def _has_own_query(self) -> bool:
        return self.query is not None and self.query.where != self.records.where

    async def present(self, session: QuerySession, iris: Sequence[Iri]) -> list[Iri]:
        """Keep the records that are visible now and that the format's own query finds."""
        found = list(await session.solutions(self.records, iris))
        if self.query and self._has_own_query:
            found = list(await session.solutions(replace(self.query, reported=()), found))
        return found

    async def exports(self, session: QuerySession, iris: Sequence[Iri]) -> dict[Iri, RecordXml]:
        """Write the XML of those records that are available in this format."""
        return await split_on_limit(
            lambda some: self._exports(session, some),
            iris,
            lambda why: RecordXml(fault=str(why)),
        )

    @abstractmethod
    async def _exports(
        self, session: QuerySession, iris: Sequence[Iri]
    ) -> dict[Iri, RecordXml]: ...


@dataclass(frozen=True)
class MappedFormat(MetadataFormat):
    query: Query
    mapper: FieldMapper
    writer: RecordWriter

    async def _exports(self, session: QuerySession, iris: Sequence[Iri]) -> dict[Iri, RecordXml]:
        if self._has_own_query:
            iris = list(await session.solutions(self.records, iris))
        found = await session.solutions(self.query, iris)
        write, record = self.writer.write, self.mapper.record
        return await _each(found, lambda iri: write(iri, record(found[iri])))


@dataclass(frozen=True)
class GraphFormat(MetadataFormat):
    """The `rdf` format, which writes its query's CONSTRUCT, or else what /resource shows."""

    service: Service

    async def _exports(self, session: QuerySession, iris: Sequence[Iri]) -> dict[Iri, RecordXml]:
        found = await self.present(session, iris)
        if self.query:
            page = await session.describe(self.query, found)
        else:
            page = await self.service.layout.describe_all(session, found)
        return await _each(page.resources, lambda iri: export_graph(page, iri, self.service))


async def _each(iris: Iterable[Iri], write: Callable[[Iri], RecordXml]) -> dict[Iri, RecordXml]:
    def written(iri: Iri) -> RecordXml:
        try:
            return write(iri)
        except Exception as error:  # Bad data or a bad template must affect only this record.
            return RecordXml(fault=str(error) or repr(error))

    return await run_cpu(lambda: {iri: written(iri) for iri in iris})
