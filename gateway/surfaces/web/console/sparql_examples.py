"""Generates the console's SPARQL examples: some for any graph, and some for its largest class."""

from collections.abc import AsyncIterator

from gateway.engine.sparql import run_sparql
from gateway.surfaces.web.classes import class_counts, fields
from gateway.surfaces.web.labels import labels
from gateway.surfaces.web.reader import WebReader
from gateway.surfaces.web.search_query import SearchQueryBuilder
from gateway.surfaces.web.searches import Criterion, Operator, Search
from schemas.knora.names import Schema
from schemas.rdf_terms import checked_iri
from schemas.terms import Iri
from schemas.values import ValueKind

_TRIED_LINKS = 3
_CLASSES = """SELECT ?class (COUNT(?record) AS ?records)
WHERE { ?record a ?class }
GROUP BY ?class
ORDER BY DESC(?records) ?class
"""
_PROPERTIES = """SELECT ?property (COUNT(DISTINCT ?record) AS ?records) (MIN(?value) AS ?example)
WHERE {{ ?record a {class_} ; ?property ?value }}
GROUP BY ?property
ORDER BY DESC(?records) ?property
"""
_LINKED = """SELECT ?linked (COUNT(?record) AS ?records)
WHERE {{ ?record a {class_} ; {link} ?linked }}
GROUP BY ?linked
ORDER BY DESC(?records) ?linked
LIMIT 20
"""
_ONE_RECORD = """DESCRIBE ?record
WHERE {{ ?record a {class_} }}
ORDER BY ?record
LIMIT 1
"""


async def sparql_examples(reader: WebReader) -> AsyncIterator[tuple[str, str]]:
    """Yield titles and texts. Each name is one that the reader's data has."""
    yield "The classes, with their counts", _CLASSES
    if (class_ := next(iter(await class_counts(reader)), None)) is None:
        return
    link = await _best_link(reader, class_)
    named = await labels(reader, filter(None, (class_, link)))
    title, used = named.term(class_), await _as_spelt(reader, "ASK {{ ?x a {name} }}", class_)
    yield f"{title}, its properties", _filled(reader, _PROPERTIES, class_=used)
    if link:
        used_link = await _as_spelt(reader, "ASK {{ ?x {name} ?y }}", link)
        text = _filled(reader, _LINKED, class_=used, link=used_link)
        yield f"{title}, counted by “{named.term(link)}”", text
    yield f"{title}, one record described", _filled(reader, _ONE_RECORD, class_=used)


async def _best_link(reader: WebReader, class_: Iri) -> Iri | None:
    """Choose a link to count by. An ontology may declare one that no record has."""
    short = reader.names.short
    own = await fields(reader, Search(class_=short(class_)))
    links = [field for field in own if field.kind is ValueKind.LINK and field.facet_score]
    for field in sorted(links, key=lambda each: -each.facet_score)[:_TRIED_LINKS]:
        exists = Criterion(property=short(field.iri), kind=field.kind, operator=Operator.EXISTS)
        search = SearchQueryBuilder(reader, Search(class_=short(class_), criteria=[exists]))
        if await reader.session.first(await search.query(), 1):
            return field.iri
    return None


async def _as_spelt(reader: WebReader, ask: str, iri: Iri) -> Iri:
    """Find which of a name's aliases the data uses, since SPARQL takes them for different names."""
    *others, last = reader.service.layout.aliases.spellings(iri)
    for spelling in filter(checked_iri, others):
        query = await reader.service.engine.parse_sparql(_filled(reader, ask, name=spelling))
        if (await run_sparql(reader.session, query, reader.view(Schema.SIMPLE).host)).size:
            return spelling
    return last


def _filled(reader: WebReader, template: str, **iris: Iri) -> str:
    """Declare every prefix, so that the text also works in another client."""
    view, declarations, names = reader.view(Schema.SIMPLE), {}, {}
    for key, iri in iris.items():
        if parts := reader.names.split(iri):
            declarations[parts[0]] = reader.browsing.prefixes(view)[parts[0]]
        names[key] = ":".join(parts) if parts else f"<{reader.browsing.external(iri, view)}>"
    prologue = "".join(f"PREFIX {prefix}: <{iri}>\n" for prefix, iri in declarations.items())
    return (prologue and f"{prologue}\n") + template.format_map(names)
