"""The catalogue page, which lists records by class with keywords, facets, sorting and paging."""

import asyncio
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

from starlette.responses import Response

from gateway.layouts.browsing import SearchField
from gateway.runtime.threads import run_cpu
from gateway.surfaces.web.catalogue import facets
from gateway.surfaces.web.catalogue.highlights import Highlighter
from gateway.surfaces.web.catalogue.selection import NAME, SIZES, Selection
from gateway.surfaces.web.classes import class_counts, fields, named_classes
from gateway.surfaces.web.labels import Labels, labels
from gateway.surfaces.web.paging import Paging
from gateway.surfaces.web.reader import WebReader
from gateway.surfaces.web.record.row_order import summary
from gateway.surfaces.web.records import records
from gateway.surfaces.web.rendering import render
from gateway.surfaces.web.search_query import SearchQueryBuilder
from gateway.surfaces.web.searches import Search, Sort
from schemas.errors import Code, Problem, did_you_mean
from schemas.terms import Iri
from schemas.values import ValueKind

_MAX_FACETS, _FEW_VALUES, _MANY_VALUES = 6, 6, 300
_LARGE_RESULT = 5000
"""With more records than this, a facet is counted only when it is opened."""


class Option(NamedTuple):
    text: str
    url: str
    records: int = 0
    is_chosen: bool = False


class Facet(NamedTuple):
    name: str
    label: str
    options: list[Option]
    left_out: int | None
    """The number of values that are not shown, or None if the facet has not been counted."""


async def show_home(reader: WebReader) -> Response:
    """Show the home page, which lists the classes with their numbers of records."""
    counts = await class_counts(reader)
    classes = named_classes(counts, await labels(reader, counts))
    return await render(reader, "home.html", classes=classes)


async def show(reader: WebReader) -> Response:
    selection, session = Selection.read(reader), reader.session
    class_ = [reader.names.iri(selection.class_)] if selection.class_ else []
    highlighter = Highlighter(selection.words)
    # The records of subclasses are listed separately.
    is_exact = any(len(reader.hierarchy.below(iri)) > 1 for iri in class_)
    search = Search(class_=selection.class_, is_exact=is_exact)
    found = await fields(reader, search) if selection.class_ else []
    known = {reader.names.short(field.iri): field for field in found}
    search = _with_filters(search, selection, known)
    classes = await class_counts(reader, selection.words)
    is_slow_to_sort = await _is_slow_to_sort(reader, search, has_classes=bool(classes))
    if selection.sort or not is_slow_to_sort:
        search = search.model_copy(update={"sort": _sort(selection, known)})
    writer = _writer(reader, search, has_classes=bool(classes))
    query = replace(await writer.query(), page=selection.page - 1)
    resources, total = await session.select(query, selection.size)
    ranked = sorted(known, key=lambda name: -known[name].facet_score)
    offered = [name for name in ranked if known[name].facet_score][:_MAX_FACETS] if total else []
    counted = [n for n in offered if total <= _LARGE_RESULT or n == selection.opened]
    page, counts = await asyncio.gather(
        reader.service.layout.describe_all(session, resources),
        asyncio.gather(*(facets.choices(reader, search, known[name]) for name in counted)),
    )
    shown = await run_cpu(records, reader, page)
    choices = dict(zip(counted, counts, strict=True))
    listed = {name: _shown_values(choices[name], name, selection, known[name]) for name in counted}
    values = [*selection.filters, *((n, each.value) for n in listed for each in listed[n])]
    iris = [*resources, *class_, *classes, *(field.iri for field in found)]
    iris += (iri for record in shown for iri in record.iris())
    iris += (Iri(value) for name, value in values if known[name].kind in facets.IRI_KINDS)
    named = await labels(reader, iris)

    def option(name: str, value: str, count: int = 0) -> Option:
        text, url = facets.value_label(known[name], value, named), selection.toggling(name, value)
        return Option(text, url, count, (name, value) in selection.filters)

    def facet(name: str) -> Facet:
        options = [option(name, *choice) for choice in listed.get(name, ())]
        left_out = len(choices[name]) - len(options) if name in choices else None
        return Facet(name, named.term(known[name].iri), options, left_out)

    sorts = _sort_options(known, named, class_)
    return await render(
        reader,
        "catalogue.html",
        selection=selection,
        heading=named.term(*class_) if class_ else "All records",
        classes=named_classes(classes, named),
        facets=[each for each in map(facet, offered) if each.options or each.left_out is None],
        chosen=[(named.term(known[n].iri), option(n, value)) for n, value in selection.filters],
        sorts={"": "Identifier"} | sorts if is_slow_to_sort else sorts,
        sizes=sorted({*SIZES, selection.size}),
        records=await run_cpu(lambda: [summary(r, named, highlighter) for r in shown]),
        labels=named,
        highlighter=highlighter,
        paging=Paging(selection.page, selection.size, total, lambda n: selection.url(page=n)),
        query=writer.text(),
    )


def _with_filters(search: Search, selection: Selection, known: Mapping[str, SearchField]) -> Search:
    key = selection.sort.removeprefix("-")
    for name in (*(name for name, _ in selection.filters), *{key} - {"", NAME}):
        if name not in known:
            hint = did_you_mean(name, known, "Choose the class again.")
            raise Problem(Code.BAD_REQUEST, f"These records have no property {name}.", hint)
    criteria = [facets.criterion(selection.reader, known[n], v) for n, v in selection.filters]
    return search.model_copy(update={"words": selection.words, "criteria": criteria})


def _writer(reader: WebReader, search: Search, *, has_classes: bool) -> SearchQueryBuilder:
    """Build the list's query. It requires some class where all subjects would take a full scan."""
    writer = SearchQueryBuilder(reader, search)
    if has_classes and not (reader.browsing.requires_class or search.class_ or search.words):
        writer.any_class()
    return writer


async def _is_slow_to_sort(reader: WebReader, search: Search, *, has_classes: bool) -> bool:
    """Tell whether to skip the default sort, which must test the kind of each untyped label."""
    if reader.service.layout.has_typed_properties:
        return False
    query = await _writer(reader, search, has_classes=has_classes).query()
    return await reader.session.count(query) > _LARGE_RESULT


def _sort(selection: Selection, known: Mapping[str, SearchField]) -> Sort:
    reader, key = selection.reader, selection.sort.removeprefix("-")
    names = [*map(reader.names.short, reader.label_properties)]
    keys = [key] if key in known else [name for name in names if name in known] or names
    is_multilingual = any(known[name].is_multilingual for name in keys if name in known)
    return Sort(
        properties=keys,
        descending=selection.sort.startswith("-"),
        language=reader.language.partition("-")[0] if is_multilingual else "",
    )


def _shown_values(
    choices: list[facets.FacetCount], name: str, selection: Selection, field: SearchField
) -> list[facets.FacetCount]:
    is_expanded = name == selection.opened or field.kind is ValueKind.DATE
    few = _FEW_VALUES + (len(choices) == _FEW_VALUES + 1)  # Show one more, not a link to it.
    return choices[: _MANY_VALUES if is_expanded else few]


def _sort_options(
    known: Mapping[str, SearchField], named: Labels, class_: list[Iri]
) -> dict[str, str]:
    others = {n: f for n, f in known.items() if f.iri not in named.reader.label_properties}
    sortable = {name: field.iri for name, field in others.items() if field.is_sortable}
    if (rule := named.reader.profile.display.rule(class_)) and rule.sortable_by:
        listed = {each.property for each in rule.sortable_by}
        sortable = {name: field.iri for name, field in known.items() if field.iri in listed}
    terms = named.terms(sortable.values())
    keys = {NAME: "Name"} | {name: terms[iri] for name, iri in sortable.items()}
    directions = (("", "ascending"), ("-", "descending"))
    return {sign + name: f"{keys[name]}, {way}" for name in keys for sign, way in directions}
