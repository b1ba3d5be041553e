"""The console's example queries: the operator's own, or else some generated from the data."""

import asyncio
import re
from collections.abc import Iterator
from itertools import takewhile
from pathlib import Path
from typing import NamedTuple

from gateway.layouts.browsing import SearchField
from gateway.runtime.service import Service
from gateway.surfaces.web.classes import class_counts, fields
from gateway.surfaces.web.labels import Labels, capitalised, labels
from gateway.surfaces.web.reader import WebReader
from gateway.surfaces.web.search_query import SearchQueryBuilder
from gateway.surfaces.web.searches import Criterion, Operator, Search, Sort
from schemas.decoding import decode
from schemas.errors import Code, Problem
from schemas.values import ValueKind

_CLASSES = 3


class Example(NamedTuple):
    title: str
    text: str


def configured_examples(service: Service) -> list[Example]:
    paths = service.config.web.examples
    return [_read(f) for p in paths for f in (sorted(p.glob("*.[rR][qQ]")) if p.is_dir() else [p])]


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


async def examples(reader: WebReader) -> list[Example]:
    if configured := reader.service.derived(configured_examples):
        return configured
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
