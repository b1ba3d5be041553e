"""The catalogue's side bar: the classes and the facets, each counted under its own time limit."""

import asyncio
from collections.abc import Awaitable, Mapping
from typing import NamedTuple, TypeVar

from gateway.layouts.browsing import SearchField
from gateway.surfaces.web.catalogue import facets
from gateway.surfaces.web.catalogue.selection import Selection
from gateway.surfaces.web.classes import class_counts, named_classes
from gateway.surfaces.web.labels import Labels, labels
from gateway.surfaces.web.rendering import fragment
from gateway.surfaces.web.searches import Search
from schemas.errors import Code, Problem
from schemas.terms import Iri

T = TypeVar("T")
_MAX_FACETS, _FEW_VALUES, _MANY_VALUES = 6, 6, 300
_LATE = "Could not be counted in time."
_FAULTS = {
    Code.TIMEOUT: _LATE,
    Code.STORE_BUSY: _LATE,
    Code.LIMIT_EXCEEDED: "Has too many values to be counted.",
}


class Option(NamedTuple):
    text: str
    url: str
    records: int = 0
    is_chosen: bool = False


class Facet(NamedTuple):
    name: str
    label: str
    options: list[Option]
    left_out: int = 0
    """The number of values that are not shown."""
    fault: str = ""
    """Why the facet has not been counted."""


def option(
    selection: Selection, name: str, field: SearchField, named: Labels, value: str, count: int = 0
) -> Option:
    text, url = facets.value_label(field, value, named), selection.toggling(name, value)
    return Option(text, url, count, (name, value) in selection.filters)


async def side_bar(
    selection: Selection, search: Search, fields: Mapping[str, SearchField], terms: Labels
) -> str:
    """Count and render the classes and the best facets among the fields, which `terms` labels."""
    reader, limits = selection.reader, selection.reader.service.config.limits
    ranked = sorted(fields, key=lambda name: -fields[name].facet_score)
    offered = [name for name in ranked if fields[name].facet_score][:_MAX_FACETS]
    brief = reader.limited_to(min(limits.facet_seconds, limits.timeout_seconds))

    def count(name: str) -> Awaitable[facets.FacetCounts]:
        if name != selection.opened:
            return facets.counts(brief, search, fields[name], _FEW_VALUES)
        patient = reader.limited_to(limits.timeout_seconds)
        return facets.counts(patient, search, fields[name], _MANY_VALUES)

    classes, counted = await asyncio.gather(
        _or_fault(class_counts(brief, selection.words)),
        asyncio.gather(*(_or_fault(count(name)) for name in offered)),
    )
    iris = [] if isinstance(classes, str) else list(classes)
    for name, counts in zip(offered, counted, strict=True):
        if fields[name].kind in facets.IRI_KINDS and not isinstance(counts, str):
            iris += (Iri(each.value) for each in counts.listed)
    named = await _or_fault(labels(reader.limited_to(limits.timeout_seconds), iris))
    if isinstance(named, str):
        classes, counted, named = named, [named] * len(offered), terms

    def facet(name: str, counts: facets.FacetCounts | str, named: Labels) -> Facet:
        label = terms.term(fields[name].iri)
        if isinstance(counts, str):
            return Facet(name, label, [], fault=counts)
        options = [option(selection, name, fields[name], named, *each) for each in counts.listed]
        return Facet(name, label, options, counts.left_out)

    shown = (facet(name, counts, named) for name, counts in zip(offered, counted, strict=True))
    return await fragment(
        reader,
        "filters.html",
        selection=selection,
        classes=[] if isinstance(classes, str) else named_classes(classes, named),
        class_fault=classes if isinstance(classes, str) else "",
        facets=[each for each in shown if each.options or each.fault],
    )


async def _or_fault(work: Awaitable[T]) -> T | str:
    """Turn a failure into a sentence for the reader, who may have the results already."""
    try:
        return await work
    except Problem as problem:
        return _FAULTS.get(problem.code, f"Could not be counted. {problem.cause}")
