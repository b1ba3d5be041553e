"""The console's example queries: the operator's own, or else some generated from the data."""

import asyncio
import re
from collections.abc import Iterator
from itertools import takewhile
from pathlib import Path
from typing import NamedTuple

from gateway.layouts.browsing import SearchField
from gateway.runtime.monitoring.tracing import current_trace
from gateway.runtime.service import Service
from gateway.surfaces.web.classes import class_counts, fields
from gateway.surfaces.web.console.sparql_examples import sparql_examples
from gateway.surfaces.web.labels import Labels, capitalised, labels
from gateway.surfaces.web.reader import WebReader
from gateway.surfaces.web.search_query import SearchQueryBuilder
from gateway.surfaces.web.searches import Criterion, Operator, Search, Sort
from rewriter.syntax.parser import is_gravsearch
from schemas.decoding import decode
from schemas.errors import Code, Problem
from schemas.values import ValueKind

_CLASSES = 3


class Example(NamedTuple):
    title: str
    text: str


class ExampleLists(NamedTuple):
    gravsearch: list[Example]
    sparql: list[Example]


def configured_examples(service: Service) -> ExampleLists:
    lists = ExampleLists([], [])
    for path in service.config.web.examples:
        for example in map(_read, sorted(path.glob("*.[rR][qQ]")) if path.is_dir() else [path]):
            (lists.gravsearch if is_gravsearch(example.text) else lists.sparql).append(example)
    return lists


def _read(file: Path) -> Example:
    try:
        text = decode(file.read_bytes(), f"The example {file}")
    except OSError as error:
        cause = f"The example {file} cannot be read: {error.strerror}."
        raise Problem(Code.BAD_CONFIG, cause, "Check web.examples.") from None
    comments = takewhile(lambda line: line.startswith("#"), text.splitlines())
    words = " ".join(line.lstrip("#") for line in comments).split()
    sentence = " ".join(words).partition(". ")[0].rstrip(".")
    return Example(sentence or capitalised(re.sub("[-_]", " ", file.stem)), text)


async def examples(reader: WebReader) -> ExampleLists:
    """Generate examples for each language in which the operator has none."""
    gravsearch, sparql = reader.service.derived(configured_examples)
    typed = (trace := current_trace()).query
    try:
        if not reader.service.serves_sparql:
            sparql = []
        elif not sparql:
            sparql = [Example(*each) async for each in sparql_examples(reader)]
        return ExampleLists(gravsearch or await _gravsearch_examples(reader), sparql)
    finally:
        trace.query = typed  # The log is to have the reader's query, and not the last example.


async def _gravsearch_examples(reader: WebReader) -> list[Example]:
    classes = list(await class_counts(reader))[:_CLASSES]
    searches = [Search(class_=reader.names.short(class_)) for class_ in classes]
    found = await asyncio.gather(*(fields(reader, search) for search in searches))
    named = await labels(reader, [*classes, *(field.iri for each in found for field in each)])
    written = []
    for class_, search, own in zip(classes, searches, found, strict=True):
        variants = {t: SearchQueryBuilder(reader, s) for t, s in _variants(search, own, named)}
        # An ontology may declare a property that no record has.
        used = {t: w for t, w in variants.items() if await reader.session.first(await w.query(), 1)}
        used = used or {", all records": SearchQueryBuilder(reader, search)}
        written += [Example(named.term(class_) + title, w.text()) for title, w in used.items()]
    return written


def _variants(
    search: Search, own: list[SearchField], named: Labels
) -> Iterator[tuple[str, Search]]:
    for kind, title in ((ValueKind.DATE, ", sorted by “{}”"), (ValueKind.LINK, ", with “{}”")):
        fitting = [field for field in own if field.kind is kind and field.facet_score]
        if field := max(fitting, key=lambda each: each.facet_score, default=None):
            name = named.reader.names.short(field.iri)
            criteria = [Criterion(property=name, kind=kind, operator=Operator.EXISTS)]
            sort = Sort(properties=[name]) if field.is_sortable else None
            variant = Search(class_=search.class_, criteria=criteria, sort=sort)
            yield title.format(named.term(field.iri)), variant
