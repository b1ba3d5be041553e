"""The catalogue's facets. Each value is counted by the records that would match it."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache
from heapq import nlargest
from typing import NamedTuple, cast

from gateway.layouts.browsing import SearchField
from gateway.runtime.threads import run_estimated
from gateway.surfaces.web.dates import year_in_words
from gateway.surfaces.web.labels import Labels
from gateway.surfaces.web.reader import WebReader
from gateway.surfaces.web.search_query import SearchQueryBuilder
from gateway.surfaces.web.searches import Criterion, Operator, Search
from rewriter.algebra.tree import Query
from rewriter.analysis.literals import canonical
from schemas.calendars import first_year
from schemas.errors import Problem
from schemas.plain.datatypes import kind_of
from schemas.terms import Iri, Literal, Term
from schemas.values import ValueKind

_K = ValueKind
_MAX_PERIODS = 12
_MICROSECONDS_PER_VALUE = 0.2
IRI_KINDS = (_K.LINK, _K.LIST)


class FacetCount(NamedTuple):
    value: str
    """An IRI, a text or a period, as the URL has it."""
    records: int


class FacetCounts(NamedTuple):
    listed: list[FacetCount]
    left_out: int = 0
    """The number of rarer values."""


def criterion(reader: WebReader, field: SearchField, value: str) -> Criterion:
    return Criterion(
        property=reader.names.short(field.iri),
        kind=field.kind,
        operator=Operator.BEGINS_IN if field.kind is _K.DATE else Operator.IS,
        value=value,
        in_texts=field.in_texts,
    )


async def counts(reader: WebReader, search: Search, field: SearchField, most: int) -> FacetCounts:
    """List all of a facet's periods by time, or about `most` of its values by their count."""
    writer = SearchQueryBuilder(reader, search, with_lists=field.kind is _K.LIST)
    variable = writer.follow([field.iri], field.kind)
    query = replace(await writer.query(), reported=(variable,))
    if field.kind is _K.DATE:
        return FacetCounts(await _periods(reader, query, field))
    bucket = _only_iri if field.kind in IRI_KINDS else _ValueBuckets(field.kind)
    found = await reader.session.facet_counts(query, bucket, is_bounded=False)
    if field.kind is _K.LIST:  # A value counts for its ancestors, so all would match the root.
        found = {v: n for v, n in found.items() if not reader.browsing.is_list_root(cast(Iri, v))}
    return await run_estimated(len(found) * _MICROSECONDS_PER_VALUE, _most_frequent, found, most)


def _most_frequent(found: Mapping[Term, int], most: int) -> FacetCounts:
    most += len(found) == most + 1  # Show one more, not a link to it.
    least = min(nlargest(most, found.values()), default=0)
    ranked = sorted(
        (-count, term.text if isinstance(term, Literal) else term)
        for term, count in found.items()
        if count >= least
    )
    listed = [FacetCount(value, -count) for count, value in ranked[:most]]
    return FacetCounts(listed, len(found) - len(listed))


def value_label(field: SearchField, value: str, labels: Labels) -> str:
    if field.kind in IRI_KINDS:
        return labels.link(Iri(value)).text
    if field.kind is _K.BOOLEAN:
        return "Yes" if value.strip() in ("true", "1") else "No"
    return value.replace("/", "–") if field.kind is _K.DATE else value


async def _periods(reader: WebReader, query: Query, field: SearchField) -> list[FacetCount]:
    found = await reader.session.histogram(query, _PeriodBuckets(field.in_texts))
    years = sorted((*map(int, cast(Literal, span).text.split()), n) for span, n in found.items())
    return [
        FacetCount("/".join(dict.fromkeys(map(year_in_words, (first, last)))), count)
        for first, last, count in years
    ]


@dataclass(frozen=True)
class _PeriodBuckets:
    """Buckets dates by the shortest period, from a year to a millennium, that gives few buckets."""

    in_texts: bool

    def __call__(self, values: Sequence[Term | None]) -> Callable[[Term], Term | None]:
        years = {value: year for value in values if (year := self._year(value)) is not None}
        distinct = set(years.values())
        fits = (n for n in (1, 10, 50, 100) if len({y // n for y in distinct}) <= _MAX_PERIODS)
        size = next(fits, 1000)
        periods = {y: Literal(f"{y - y % size} {y - y % size + size - 1}") for y in distinct}
        return {value: periods[year] for value, year in years.items()}.get

    def _year(self, term: Term | None) -> int | None:
        if not (isinstance(term, Literal) and (self.in_texts or _is_temporal(term.datatype))):
            return None
        year = first_year(term)
        return None if year is None or abs(year) >= 9000 else year  # Queries take four digits.


@lru_cache
def _is_temporal(datatype: Iri) -> bool:
    return kind_of(datatype) in (_K.DATE, _K.TIME)


def _only_iri(term: Term) -> Term | None:
    return term if isinstance(term, Iri) else None


@dataclass(frozen=True)
class _ValueBuckets:
    """Buckets the values of one kind by their canonical form, and leaves out other kinds."""

    kind: ValueKind

    def __call__(self, term: Term) -> Term | None:
        if not isinstance(term, Literal):
            return None
        if {_K.INTEGER: _K.DECIMAL}.get(kind := kind_of(term.datatype), kind) is self.kind:
            with suppress(Problem):
                text = canonical(term, self.kind).text
                text = text.removesuffix(".0") if self.kind is _K.DECIMAL else text
                return Literal(text) if text else None
        return None
