"""Resources as the pages show them, read from the same JSON-LD that the API returns."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

from gateway.engine import Page
from gateway.layouts.browsing import Unwrapped
from gateway.results.formats import Json
from gateway.results.jsonld import literal_value, one_or_many
from gateway.surfaces.web.dates import date_in_words
from gateway.surfaces.web.markup import as_html, as_text
from gateway.surfaces.web.reader import WebReader, web_address
from schemas.graph import Graph
from schemas.instants import Instant
from schemas.knora.names import KB, Schema
from schemas.languages import language_rank
from schemas.plain.datatypes import DATES, TIMES
from schemas.terms import RDF, XSD, BlankNode, Iri, Literal, Quad, Term
from schemas.xsd.literals import canonical

_LONG_TEXT = 160


@dataclass(frozen=True)
class DisplayedValue:
    text: str = ""
    language: str = ""
    note: str = ""
    stored: str = ""
    """The value as stored, if that differs from the text. A CSV export shows this."""
    href: str | None = None
    html: str = ""
    record: "DisplayedRecord | None" = None

    @property
    def iri(self) -> Iri:
        """The linked record's IRI. It is empty for a literal or a blank node."""
        return (self.record and self.record.iri) or Iri("")


@dataclass
class DisplayedRow:
    property: Iri
    values: list[DisplayedValue]
    is_incoming: bool = False
    label: str = ""
    """The label from the display rules, if they give one."""

    def is_long(self) -> bool:
        return any(len(value.text) > _LONG_TEXT or value.html for value in self.values)

    def in_best_language(self) -> list[DisplayedValue]:
        return [value for value in self.values if value.language == self.values[0].language]


@dataclass
class DisplayedRecord:
    iri: Iri | None
    classes: list[Iri] = field(default_factory=list)
    rows: list[DisplayedRow] = field(default_factory=list)

    def iris(self) -> Iterator[Iri]:
        """Yield every IRI in the record that needs a label."""
        yield from filter(None, (self.iri, *self.classes))
        for row in self.rows:
            yield row.property
            for value in row.values:
                yield from value.record.iris() if value.record else ()


def records(reader: WebReader, page: Page, as_of: Instant | None = None) -> list[DisplayedRecord]:
    view = reader.view(Schema.COMPLEX)
    document = reader.service.layout.present(page, reader.exchange.access, view, as_of)
    json_reader = _JsonLdReader(reader, document.get("@context", {}))
    return [json_reader.record(node) for node in document.get("@graph", [document]) if node]


def record_of(reader: WebReader, iri: Iri, quads: Iterable[Quad]) -> DisplayedRecord:
    """Build a record from statements, such as a past state. Its classes become an ordinary row."""
    graph = Graph(sorted((quad.fact for quad in quads), key=str))

    def name(iri: Iri) -> str:
        return f"rdf:{iri.local_name}" if iri in RDF else iri

    def written(term: Term, above: frozenset[Term]) -> object:
        if isinstance(term, Literal):
            return literal_value(term, name)
        return node(term, above) if isinstance(term, BlankNode) else {"@id": term}

    def node(subject: Iri | BlankNode, above: frozenset[Term]) -> Json:
        entries = () if subject in above else graph[subject].objects.items()
        below = above | {subject}
        return {
            name(p): one_or_many([written(o, below) for o in objects]) for p, objects in entries
        }

    return _JsonLdReader(reader, {"rdf": str(RDF)}).record({"@id": iri, **node(iri, frozenset())})


@dataclass(frozen=True)
class _JsonLdReader:
    reader: WebReader
    context: dict[str, str]
    _iris: dict[str, Iri] = field(default_factory=dict)

    def record(self, node: Json, is_nested: bool = False) -> DisplayedRecord:
        """Read a node. A nested record has no row for its label, which the link to it shows."""
        iri, classes = node.get("@id", "_:"), [*map(self._iri, _listed(node.get("@type", [])))]
        record = DisplayedRecord(None if iri.startswith("_:") else Iri(iri), classes)
        names = self.reader.label_properties if is_nested and record.iri else ()
        for is_incoming, entries in ((False, node), (True, node.get("@reverse", {}))):
            for name in (name for name in entries if name[0] != "@"):
                if (row := self._row(self._iri(name), entries[name])) and row.property not in names:
                    row.is_incoming = is_incoming
                    record.rows.append(row)
        return record

    def _row(self, property_: Iri, written: Any) -> DisplayedRow | None:
        if not (shown := self.reader.browsing.unwrap(property_, _listed(written))):
            return None
        property_, values = shown[0], [*map(self._annotated, shown[1])]
        if len(values) > 1:
            values.sort(key=lambda value: language_rank(value.language, self.reader.language))
        return DisplayedRow(property_, values)

    def _annotated(self, unwrapped: Unwrapped) -> DisplayedValue:
        value = self._value(unwrapped.content)
        if not (unwrapped.language or unwrapped.comment or unwrapped.stored or unwrapped.url):
            return value
        return replace(
            value,
            language=unwrapped.language or value.language,
            note="; ".join(filter(None, (value.note, unwrapped.comment))),
            stored=unwrapped.stored or value.stored,
            href=web_address(unwrapped.url) or value.href,
        )

    def _value(self, written: Any) -> DisplayedValue:
        match written:
            case {"@value": text, "@type": name}:
                return self._typed(text, self._iri(name))
            case {"@value": text}:
                return DisplayedValue(text, written.get("@language", ""))
            case dict():
                return DisplayedValue(record=self.record(written, is_nested=True))
            case bool():
                return DisplayedValue("Yes" if written else "No", stored=str(written).lower())
        return self._typed(str(written), XSD.string)

    def _typed(self, text: str, datatype: Iri) -> DisplayedValue:
        if datatype in (*DATES, *TIMES, KB.Date):
            words, note = date_in_words(canonical(Literal(text, datatype)).text)
            return DisplayedValue(words, note=note, stored=text)
        if datatype == XSD.boolean and text in ("1", "0"):
            return self._value(text == "1")
        if datatype in (RDF.HTML, RDF.XMLLiteral):
            return DisplayedValue(as_text(text), html=as_html(text, self.reader.record_url))
        return DisplayedValue(text, href=None if len(text.split()) > 1 else web_address(text))

    def _iri(self, name: str) -> Iri:
        if name not in self._iris:
            prefix, _, local = name.partition(":")
            iri = Iri(self.context[prefix] + local if prefix in self.context else name)
            self._iris[name] = self.reader.browsing.internal(iri)
        return self._iris[name]


def _listed(values: Any) -> list[Any]:
    return values if isinstance(values, list) else [values]
