"""Defines metadata formats, which select their records and write their current XML."""

import math
from abc import ABC, abstractmethod
from collections.abc import Awaitable, Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from hashlib import blake2b, sha256
from typing import TypeVar

import pyoxigraph as ox

from gateway.engine import BoundValues, Page, QuerySession
from gateway.results.rdfxml import rdf_xml
from gateway.runtime.service import Service
from gateway.runtime.threads import run_cpu, run_estimated
from gateway.state.entries import FAULTY
from gateway.surfaces.oai.mapping import ANY_HOST, FieldMapper, Matches
from gateway.surfaces.oai.standards import FormatSpec
from gateway.surfaces.oai.writers import RecordWriter, RecordXml, embeddable
from rewriter.algebra.tree import Query
from schemas.errors import Code, Problem
from schemas.knora.names import Schema, View
from schemas.rdf_terms import TermCache
from schemas.terms import Iri

T = TypeVar("T")
_MICROSECONDS_PER_ROW = 20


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
    own_records: Query | None
    """The query for the records that have this format, unless all have it."""
    query: Query | None

    async def present(self, session: QuerySession, iris: Sequence[Iri]) -> list[Iri]:
        """Keep the records that are visible now and that the format's own query finds."""
        found = list(await session.solutions(self.records, iris))
        if self.own_records:
            found = list(await session.solutions(self.own_records, found))
        return found

    async def exports(self, session: QuerySession, iris: Sequence[Iri]) -> dict[Iri, RecordXml]:
        """Write the XML of those records that are available in this format."""
        write = partial(self._exports, session)
        return await split_on_limit(write, iris, lambda why: RecordXml(fault=str(why)))

    @abstractmethod
    async def _exports(self, session: QuerySession, iris: Sequence[Iri]) -> dict[Iri, RecordXml]:
        """Write the XML of a batch, or raise if it exceeds a limit."""


@dataclass(frozen=True)
class MappedFormat(MetadataFormat):
    query: Query
    mapper: FieldMapper
    writer: RecordWriter

    async def _exports(self, session: QuerySession, iris: Sequence[Iri]) -> dict[Iri, RecordXml]:
        if self.own_records:
            iris = list(await session.solutions(self.records, iris))
        bindings, mapper = await session.bindings(self.query, iris), self.mapper

        def write_all() -> dict[Iri, RecordXml]:
            found = mapper.matches(bindings)
            return _each(found, lambda iri: self.writer.write(iri, mapper.record(found[iri])))

        return await run_estimated(self._microseconds(bindings), write_all)

    def _microseconds(self, bindings: BoundValues) -> float:
        """Estimate the time to write a batch. An operator's template may take any time."""
        rows = len(bindings.resources)
        return rows * _MICROSECONDS_PER_ROW if self.writer.is_built_in else math.inf


@dataclass(frozen=True)
class FormatGroup:
    """Formats with the same query and field sources, whose records a sync reads and maps once."""

    query: Query
    mapper: FieldMapper
    writers: Mapping[str, RecordWriter]

    async def exports(
        self, session: QuerySession, iris: Sequence[Iri]
    ) -> dict[Iri, dict[str, RecordXml] | None]:
        """Write each record in all formats. None means that each must try that one by itself."""
        return await split_on_limit(partial(self._exports, session), iris, lambda _: None)

    async def _exports(
        self, session: QuerySession, iris: Sequence[Iri]
    ) -> dict[Iri, dict[str, RecordXml] | None]:
        def written(iri: Iri, matches: Matches) -> dict[str, RecordXml] | None:
            try:
                record = self.mapper.record(matches)
                return {
                    prefix: writer.write(iri, {n: record[n] for n in record if n in writer.names})
                    for prefix, writer in self.writers.items()
                }
            except Exception:  # The fault may concern only one of the formats.
                return None

        def write_all(bindings: BoundValues) -> dict[Iri, dict[str, RecordXml] | None]:
            return {iri: written(iri, own) for iri, own in self.mapper.matches(bindings).items()}

        return await run_cpu(write_all, await session.bindings(self.query, iris))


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
        return await run_cpu(
            _each, page.resources, lambda iri: _export_graph(page, iri, self.service)
        )


def _each(iris: Iterable[Iri], write: Callable[[Iri], RecordXml]) -> dict[Iri, RecordXml]:
    def written(iri: Iri) -> RecordXml:
        try:
            return write(iri)
        except Exception as error:  # Bad data or a bad template must affect only this record.
            return RecordXml(fault=str(error) or repr(error))

    return {iri: written(iri) for iri in iris}


def _export_graph(page: Page, iri: Iri, service: Service) -> RecordXml:
    """Write a record's statements as RDF/XML, always with the same text for the same graph."""
    view = View(Schema.SIMPLE, service.config.ontology_host or ANY_HOST)
    quads = service.layout.public_quads(page, iri, view)
    triples = sorted(_relabelled(quads, iri), key=lambda t: (str(t.subject) != f"<{iri}>", str(t)))
    facts = map(TermCache().fact, triples)
    return RecordXml(embeddable(rdf_xml(facts, service.config.known_prefixes)))


def _relabelled(quads: Iterable[ox.Quad], iri: Iri) -> Iterator[ox.Triple]:
    """Give blank nodes canonical labels, prefixed so that they differ between records."""
    dataset, own = ox.Dataset(quads), sha256(iri.encode()).hexdigest()[:8]
    dataset.canonicalize(ox.CanonicalizationAlgorithm.UNSTABLE)

    def label(node: ox.BlankNode) -> ox.BlankNode:
        return ox.BlankNode(f"{own}_{node.value}")

    for quad in dataset:
        subject, object_ = quad.subject, quad.object
        yield ox.Triple(
            label(subject) if isinstance(subject, ox.BlankNode) else subject,
            quad.predicate,
            label(object_) if isinstance(object_, ox.BlankNode) else object_,
        )
