"""Records by class, with keywords, facets, sorting and paging."""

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
from gateway.surfaces.web.reader import Reader
from gateway.surfaces.web.record.row_order import summary
from gateway.surfaces.web.records import records
from gateway.surfaces.web.rendering import render
from gateway.surfaces.web.searches import Search, Sort
from gateway.surfaces.web.writer import Writer
from schemas.errors import Code, Problem, did_you_mean
from schemas.terms import Iri
from schemas.values import ValueKind

_FACETS, _FEW_VALUES, _MANY_VALUES = 6, 6, 300
_UNASKED = 5000
"""Among more records than this, a facet is counted only when it is opened."""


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
    """How many more values it has. None if it has not been counted."""


async def show(reader: Reader) -> Response:
    selection, session = Selection.read(reader), reader.session
    highlighter, search = Highlighter(selection.words), Search(class_=selection.class_)
    if selection.class_:
        search = Search(class_=selection.class_, is_exact=_has_subclasses(reader, selection))
    found = await fields(reader, search) if selection.class_ else []
    known = {reader.names.short(field.iri): field for field in found}
    search = _refined(search, selection, known)
    classes = await class_counts(reader, selection.words)
    is_long = await _is_long(reader, search, has_classes=bool(classes))
    if selection.sort or not is_long:
        search = search.model_copy(update={"sort": _sort(selection, known)})
    writer = _writer(reader, search, has_classes=bool(classes))
    query = replace(await writer.query(), page=selection.page - 1)
    resources, total = await session.select(query, selection.size)
    offered = sorted(
        (n for n in known if known[n].facet_score), key=lambda n: -known[n].facet_score
    )
    offered = offered[:_FACETS] if total else []
    counted = [n for n in offered if total <= _UNASKED or n == selection.opened]
    page, tallies = await asyncio.gather(
        reader.service.layout.describe_all(session, resources),
        asyncio.gather(*(facets.choices(reader, search, known[name]) for name in counted)),
    )
    shown = await run_cpu(records, reader, page)
    choices = dict(zip(counted, tallies, strict=True))
    listed = {name: _listed(choices[name], name, selection, known[name]) for name in counted}
    values = [*selection.filters, *((n, each.value) for n in listed for each in listed[n])]
    class_ = [reader.names.iri(selection.class_)] if selection.class_ else []
    named = await labels(
        reader,
        [
            *resources,
            *(*class_, *classes, *(field.iri for field in found)),
            *(iri for record in shown for iri in record.iris()),
            *(Iri(value) for name, value in values if known[name].kind in facets.LINKING),
        ],
    )

    def option(name: str, value: str, count: int = 0) -> Option:
        text, url = facets.in_words(known[name], value, named), selection.toggling(name, value)
        return Option(text, url, count, (name, value) in selection.filters)

    def facet(name: str) -> Facet:
        options = [option(name, *choice) for choice in listed.get(name, ())]
        left_out = len(choices[name]) - len(options) if name in choices else None
        return Facet(name, named.term(known[name].iri), options, left_out)

    sorts = _sorts(known, named, class_)
    return await render(
        reader,
        "catalogue.html",
        selection=selection,
        heading=named.term(*class_) if class_ else "All records",
        classes=named_classes(classes, named),
        facets=[each for each in map(facet, offered) if each.options or each.left_out is None],
        chosen=[(named.term(known[n].iri), option(n, value)) for n, value in selection.filters],
        sorts={"": "Identifier"} | sorts if is_long else sorts,
        sizes=sorted({*SIZES, selection.size}),
        records=await run_cpu(lambda: [summary(r, named, highlighter) for r in shown]),
        labels=named,
        highlighter=highlighter,
        paging=Paging(selection.page, selection.size, total, lambda n: selection.url(page=n)),
        query=writer.text(),
    )


def _has_subclasses(reader: Reader, selection: Selection) -> bool:
    """Their records are counted and listed apart."""
    hierarchy = reader.browsing.hierarchy(reader.exchange.access)
    return len(hierarchy.below(reader.names.iri(selection.class_))) > 1


def _refined(search: Search, selection: Selection, known: Mapping[str, SearchField]) -> Search:
    key = selection.sort.removeprefix("-")
    for name in (*(name for name, _ in selection.filters), *{key} - {"", NAME}):
        if name not in known:
            hint = did_you_mean(name, known, "Choose the class again.")
            raise Problem(Code.BAD_REQUEST, f"These records have no property {name}.", hint)
    criteria = [facets.criterion(selection.reader, known[n], v) for n, v in selection.filters]
    return search.model_copy(update={"words": selection.words, "criteria": criteria})


def _writer(reader: Reader, search: Search, *, has_classes: bool) -> Writer:
    """To list every subject of plain RDF would take all its statements, so a class is asked for."""
    writer = Writer(reader, search)
    if has_classes and not (reader.browsing.requires_class or search.class_ or search.words):
        writer.any_class()
    return writer


async def _is_long(reader: Reader, search: Search, *, has_classes: bool) -> bool:
    """Too long to be sorted unasked: on plain RDF that takes a test of each name's kind."""
    if reader.service.layout.has_typed_properties:
        return False
    query = await _writer(reader, search, has_classes=has_classes).query()
    return await reader.session.count(query) > _UNASKED


def _sort(selection: Selection, known: Mapping[str, SearchField]) -> Sort:
    reader, key = selection.reader, selection.sort.removeprefix("-")
    naming = [*map(reader.names.short, reader.service.engine.layout.labels)]
    keys = [key] if key in known else [name for name in naming if name in known] or naming
    is_multilingual = any(known[name].is_multilingual for name in keys if name in known)
    return Sort(
        properties=keys,
        descending=selection.sort.startswith("-"),
        language=reader.language.partition("-")[0] if is_multilingual else "",
    )


def _listed(
    choices: list[facets.Choice], name: str, selection: Selection, field: SearchField
) -> list[facets.Choice]:
    is_long = name == selection.opened or field.kind is ValueKind.DATE
    return choices[: _MANY_VALUES if is_long else _FEW_VALUES + (len(choices) == _FEW_VALUES + 1)]


def _sorts(known: Mapping[str, SearchField], named: Labels, class_: list[Iri]) -> dict[str, str]:
    naming = named.reader.service.engine.layout.labels
    sortable = {n: f.iri for n, f in known.items() if f.is_sortable and f.iri not in naming}
    if (rule := named.reader.profile.display.rule(class_)) and rule.sortable_by:
        listed = {each.property for each in rule.sortable_by}
        sortable = {name: field.iri for name, field in known.items() if field.iri in listed}
    terms = named.terms(sortable.values())
    keys = {NAME: "Name"} | {name: terms[iri] for name, iri in sortable.items()}
    directions = (("", "ascending"), ("-", "descending"))
    return {sign + name: f"{keys[name]}, {way}" for name in keys for sign, way in directions}
