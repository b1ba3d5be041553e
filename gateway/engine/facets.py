"""The distinct values of a variable, each with the number of main resources that have it."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from heapq import nlargest
from typing import NamedTuple

from gateway.engine import QuerySession
from gateway.engine.labels import labels_of
from gateway.layouts.protocol import DataLayout
from gateway.results.formats import Json
from gateway.results.jsonld import literal_value
from gateway.runtime.threads import run_estimated
from rewriter.algebra.tree import Query, Variable
from schemas.calendars import first_year
from schemas.knora.names import View
from schemas.terms import BlankNode, Iri, Literal, Term, integer

_MICROSECONDS_PER_VALUE = 1.5
_CONTEXT = {
    "schema": "http://schema.org/",
    "total": "schema:numberOfItems",
    "values": {"@id": "schema:itemListElement", "@container": "@list"},
    "value": "schema:item",
    "label": "schema:name",
    "count": "schema:size",
}


class FacetValue(NamedTuple):
    value: Term
    matches: int
    label: Literal | None = None


def year_of(term: Term) -> Literal | None:
    year = first_year(term) if isinstance(term, Literal) else None
    return None if year is None else integer(year)


def _itself(term: Term) -> Term:
    return term


async def facet(
    session: QuerySession, query: Query, variable: Variable, *, by_year: bool = False
) -> list[FacetValue]:
    """Count the values of a variable, and give the most frequent first."""
    return await ranked(await counted_values(session, query, variable, by_year=by_year))


async def counted_values(
    session: QuerySession, query: Query, variable: Variable, *, by_year: bool = False
) -> Mapping[Term, int]:
    asked = replace(query, reported=(variable,), order=())
    return await session.facet_counts(asked, year_of if by_year else _itself)


async def ranked(counts: Mapping[Term, int], limit: int | None = None) -> list[FacetValue]:
    """Give the most frequent values, ties in the order of their text."""

    def rank() -> list[FacetValue]:
        least = min(nlargest(limit, counts.values()), default=0) if limit else 0
        candidates = [term for term, count in counts.items() if count >= least]
        candidates.sort(key=lambda t: (-counts[t], isinstance(t, BlankNode), str(t)))
        return [
            FacetValue(BlankNode(f"_:b{place}") if isinstance(t, BlankNode) else t, counts[t])
            for place, t in enumerate(candidates[:limit])
        ]

    return await run_estimated(len(counts) * _MICROSECONDS_PER_VALUE, rank)


async def labelled(
    values: Sequence[FacetValue], session: QuerySession, layout: DataLayout, language: str
) -> list[FacetValue]:
    iris = [each.value for each in values if isinstance(each.value, Iri)]
    labels = await labels_of(iris, session, layout, language)
    return [
        each._replace(label=labels.get(each.value)) if isinstance(each.value, Iri) else each
        for each in values
    ]


def facet_document(values: Iterable[FacetValue], total: int, view: View) -> Json:
    def item(value: Term, matches: int, label: Literal | None) -> Json:
        written: object = {"@id": view.external(value) if isinstance(value, Iri) else value}
        if isinstance(value, Literal):
            written = literal_value(value, view.external)
        return {"value": written, **({"label": label.text} if label else {}), "count": matches}

    return {"total": total, "values": [item(*each) for each in values], "@context": _CONTEXT}
