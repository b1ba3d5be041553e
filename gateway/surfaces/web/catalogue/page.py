"""The catalogue page, which lists records by class with keywords, facets, sorting and paging."""

import time
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

from starlette.responses import Response

from gateway.layouts.browsing import SearchField
from gateway.runtime.threads import run_cpu
from gateway.surfaces.web.catalogue import facets
from gateway.surfaces.web.catalogue.filters import option, side_bar
from gateway.surfaces.web.catalogue.highlights import Highlighter
from gateway.surfaces.web.catalogue.selection import IDENTIFIER, NAME, SIZES, Selection
from gateway.surfaces.web.classes import class_counts, fields, named_classes
from gateway.surfaces.web.labels import Labels, labels
from gateway.surfaces.web.paging import Paging
from gateway.surfaces.web.reader import WebReader
from gateway.surfaces.web.record.row_order import summary
from gateway.surfaces.web.records import records
from gateway.surfaces.web.rendering import fragment, render, with_late_part
from gateway.surfaces.web.search_query import SearchQueryBuilder
from gateway.surfaces.web.searches import Search, Sort
from schemas.errors import Code, Problem, did_you_mean
from schemas.terms import Iri


class _Results(NamedTuple):
    resources: list[Iri]
    total: int
    query: str
    is_unsorted: bool = False
    """Whether the default order took too long, so that these are in the order of their IRIs."""


async def show_home(reader: WebReader) -> Response:
    """Show the home page, which lists the classes with their numbers of records."""
    counts = await class_counts(reader)
    classes = named_classes(counts, await labels(reader, counts))
    return await render(reader, "home.html", classes=classes)


async def show(reader: WebReader) -> Response:
    selection = Selection.read(reader)
    class_ = [reader.names.iri(selection.class_)] if selection.class_ else []
    highlighter = Highlighter(selection.words)
    # The records of subclasses are listed separately.
    is_exact = any(len(reader.hierarchy.below(iri)) > 1 for iri in class_)
    search = Search(class_=selection.class_, is_exact=is_exact)
    found = await fields(reader, search) if selection.class_ else []
    known = {reader.names.short(field.iri): field for field in found}
    search = _with_filters(search, selection, known)
    results = await _results(selection, search, _sort(selection, known))
    if results.is_unsorted:  # The links must keep to this order, or pages would overlap.
        selection = replace(selection, sort=IDENTIFIER)
    page = await reader.service.layout.describe_all(reader.session, results.resources)
    shown = await run_cpu(records, reader, page)
    iris = [*results.resources, *class_, *(field.iri for field in found)]
    iris += (iri for record in shown for iri in record.iris())
    iris += (Iri(v) for name, v in selection.filters if known[name].kind in facets.IRI_KINDS)
    named = await labels(reader, iris)
    sorts = _sort_options(known, named, class_)
    main = fragment(
        reader,
        "catalogue.html",
        selection=selection,
        heading=named.term(*class_) if class_ else "All records",
        chosen=[
            (named.term(known[name].iri), option(selection, name, known[name], named, value))
            for name, value in selection.filters
        ],
        sorts=sorts | {IDENTIFIER: "Identifier"} if selection.sort == IDENTIFIER else sorts,
        is_unsorted=results.is_unsorted,
        sizes=sorted({*SIZES, selection.size}),
        records=await run_cpu(lambda: [summary(r, named, highlighter) for r in shown]),
        labels=named,
        highlighter=highlighter,
        paging=Paging(
            selection.page, selection.size, results.total, lambda n: selection.url(page=n)
        ),
        query=results.query,
    )
    # The facets start only now, so that the results never queue behind them in the store.
    return await with_late_part(
        main, side_bar(selection, search, known if results.total else {}, named)
    )


def _with_filters(search: Search, selection: Selection, known: Mapping[str, SearchField]) -> Search:
    key = selection.sort.removeprefix("-")
    for name in (*(name for name, _ in selection.filters), *{key} - {"", NAME, IDENTIFIER}):
        if name not in known:
            hint = did_you_mean(name, known, "Choose the class again.")
            raise Problem(Code.BAD_REQUEST, f"These records have no property {name}.", hint)
    criteria = [facets.criterion(selection.reader, known[n], v) for n, v in selection.filters]
    return search.model_copy(update={"words": selection.words, "criteria": criteria})


async def _results(selection: Selection, search: Search, sort: Sort | None) -> _Results:
    """Find a page. It requires some class where all subjects would take a full scan."""
    is_narrowed = selection.reader.browsing.requires_class or search.class_ or search.words
    if not is_narrowed and (found := await _page(selection, search, sort, needs_class=True)).total:
        return found
    return await _page(selection, search, sort, needs_class=False)


async def _page(
    selection: Selection, search: Search, sort: Sort | None, *, needs_class: bool
) -> _Results:
    reader, session, size = selection.reader, selection.reader.session, selection.size
    unsorted = SearchQueryBuilder(reader, search)
    writer = SearchQueryBuilder(reader, search.model_copy(update={"sort": sort}))
    for each in (unsorted, writer) if needs_class else ():
        each.any_class()
    query = replace(await writer.query(), page=selection.page - 1)
    if selection.sort or query.page or reader.service.layout.has_typed_properties:
        return _Results(*await session.select(query, size), writer.text())
    # To sort by an untyped label, a remote store must test the kind of each. Nobody has asked for
    # that order, so it gets the time of a facet, or more where even the count was slow.
    began, plain = time.monotonic(), await unsorted.query()
    total = await session.count(plain)
    seconds = max(reader.service.config.limits.facet_seconds, 2 * (time.monotonic() - began))
    try:
        brief = session.limited_to(min(seconds, session.execution.seconds_left / 2))
        return _Results(await brief.first(query, size) if total else [], total, writer.text())
    except Problem as problem:
        if problem.code is not Code.TIMEOUT:
            raise
    return _Results(await session.first(plain, size), total, unsorted.text(), is_unsorted=True)


def _sort(selection: Selection, known: Mapping[str, SearchField]) -> Sort | None:
    if selection.sort == IDENTIFIER:
        return None
    reader, key = selection.reader, selection.sort.removeprefix("-")
    names = [*map(reader.names.short, reader.label_properties)]
    keys = [key] if key in known else [name for name in names if name in known] or names
    is_multilingual = any(known[name].is_multilingual for name in keys if name in known)
    return Sort(
        properties=keys,
        descending=selection.sort.startswith("-"),
        language=reader.language.partition("-")[0] if is_multilingual else "",
    )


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
