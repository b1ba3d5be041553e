"""The catalogue's facets. Each value is counted by the records that would match it."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple, cast

from gateway.layouts.browsing import SearchField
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
IRI_KINDS = (_K.LINK, _K.LIST)


class FacetCount(NamedTuple):
    value: str
    """An IRI, a text or a period, as the URL has it."""
    records: int


def criterion(reader: WebReader, field: SearchField, value: str) -> Criterion:
    return Criterion(
        property=reader.names.short(field.iri),
        kind=field.kind,
        operator=Operator.BEGINS_IN if field.kind is _K.DATE else Operator.IS,
        value=value,
        in_texts=field.in_texts,
    )


async def choices(reader: WebReader, search: Search, field: SearchField) -> list[FacetCount]:
    """Count a facet's values. Periods are sorted by time, and other values by their count."""
    unsorted = search.model_copy(update={"sort": None})
    writer = SearchQueryBuilder(reader, unsorted, with_lists=field.kind is _K.LIST)
    variable = writer.follow([field.iri], field.kind)
    query = replace(await writer.query(), reported=(variable,))
    if field.kind is _K.DATE:
        return await _periods(reader, query, field)
    counts = await reader.session.facet_counts(query, _ValueBuckets(field.kind))
    if field.kind is _K.LIST:  # A value counts for its ancestors, so all would match the root.
        counts = {v: n for v, n in counts.items() if not reader.browsing.is_list_root(cast(Iri, v))}
    found = (FacetCount(t.text if isinstance(t, Literal) else t, n) for t, n in counts.items())
    return sorted(found, key=lambda choice: (-choice.records, choice.value))


def value_label(field: SearchField, value: str, labels: Labels) -> str:
    if field.kind in IRI_KINDS:
        return labels.link(Iri(value)).text
    if field.kind is _K.BOOLEAN:
        return "Yes" if value.strip() in ("true", "1") else "No"
    return value.replace("/", "–") if field.kind is _K.DATE else value


async def _periods(reader: WebReader, query: Query, field: SearchField) -> list[FacetCount]:
    counts = await reader.session.histogram(query, _PeriodBuckets(field.in_texts))
    years = sorted((*map(int, cast(Literal, span).text.split()), n) for span, n in counts.items())
    return [
        FacetCount("/".join(dict.fromkeys(map(year_in_words, (first, last)))), count)
        for first, last, count in years
    ]


@dataclass(frozen=True)
class _PeriodBuckets:
    """Buckets dates by the shortest period, from a year to a millennium, that gives few buckets."""

    in_texts: bool

    def __call__(self, values: set[Term]) -> Callable[[Term], Term | None]:
        years = {value: year for value in values if (year := self._year(value)) is not None}
        distinct = set(years.values())
        fits = (n for n in (1, 10, 50, 100) if len({y // n for y in distinct}) <= _MAX_PERIODS)
        size = next(fits, 1000)
        starts = {value: year - year % size for value, year in years.items()}
        return {v: Literal(f"{start} {start + size - 1}") for v, start in starts.items()}.get

    def _year(self, term: Term) -> int | None:
        if not isinstance(term, Literal):
            return None
        is_date = self.in_texts or kind_of(term.datatype) in (_K.DATE, _K.TIME)
        year = first_year(term) if is_date else None
        return None if year is None or abs(year) >= 9000 else year  # Queries take four digits.


@dataclass(frozen=True)
class _ValueBuckets:
    """Buckets the values of one kind by their canonical form, and leaves out other kinds."""

    kind: ValueKind

    def __call__(self, term: Term) -> Term | None:
        if not isinstance(term, Literal):
            return term if self.kind in IRI_KINDS and isinstance(term, Iri) else None
        if {_K.INTEGER: _K.DECIMAL}.get(kind := kind_of(term.datatype), kind) is self.kind:
            with suppress(Problem):
                text = canonical(term, self.kind).text
                text = text.removesuffix(".0") if self.kind is _K.DECIMAL else text
                return Literal(text) if text else None
        return None
