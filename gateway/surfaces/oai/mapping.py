"""Maps the solutions of a canned query to a record's fields, as the config specifies."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import TypeAlias

from gateway.config.oai import FieldSource
from gateway.engine import Solution
from gateway.engine.facets import year_of
from gateway.runtime.service import Service
from gateway.surfaces.oai.values import FieldValue, FieldValues, is_language
from rewriter.algebra.tree import Variable
from schemas.calendars import iso_period
from schemas.errors import Code, Problem, did_you_mean
from schemas.knora.names import KB, Schema, View
from schemas.languages import language_rank
from schemas.prefixes import expanded
from schemas.terms import XSD, BlankNode, Iri, Literal, Term, shortest_decimal

Fields: TypeAlias = Mapping[str, Sequence[FieldSource]]
Record: TypeAlias = dict[str, FieldValues]
Vocabulary: TypeAlias = Mapping[str, Mapping[str, Term]]
"""Maps a text or an IRI to its replacement value, its label and its subfields."""

ANY_HOST = "http://gravgate.invalid"
"""A placeholder host in Knora's ontology IRIs, so that fingerprints do not depend on the host."""
_DEFAULT_ENTRY = "*"


def variables(sources: Iterable[FieldSource]) -> Iterator[Variable]:
    for source in sources:
        written = (source.variable, source.label, source.order)
        yield from map(Variable.written, filter(None, written))
        yield from variables(part for parts in source.fields.values() for part in parts)


@dataclass(frozen=True)
class _Source:
    """A `FieldSource` whose variables, constant and vocabulary have been resolved."""

    variable: Variable | None
    constant: Term | None
    label: Variable | None
    order: Variable | None
    conversions: Sequence[str]
    vocabulary: Vocabulary
    parts: Mapping[str, Sequence["_Source"]]


class FieldMapper:
    def __init__(self, fields: Fields, service: Service) -> None:
        config = service.config
        self._config, self._language = config, config.dataset.language
        self._layout = service.layout
        self._view = View(Schema.SIMPLE, config.ontology_host or ANY_HOST)
        self._readers = self._resolved(fields)

    def record(self, solutions: Sequence[Solution]) -> Record:
        return {name: self._values(readers, solutions) for name, readers in self._readers.items()}

    def _resolved(self, fields: Fields) -> dict[str, list[_Source]]:
        def reader(source: FieldSource) -> _Source:
            written = (source.variable, source.label, source.order)
            variable, label, order = (Variable.written(w) if w else None for w in written)
            constant = None if source.constant is None else self._term(source.constant)
            vocabulary, parts = self._vocabulary(source.vocabulary), self._resolved(source.fields)
            return _Source(variable, constant, label, order, source.convert, vocabulary, parts)

        return {name: list(map(reader, sources)) for name, sources in fields.items()}

    def _vocabulary(self, name: str | None) -> Vocabulary:
        known = self._config.oai.vocabularies
        if name is not None and name not in known:
            hint = did_you_mean(name, known, "Add it under oai.vocabularies.")
            raise Problem(Code.BAD_CONFIG, f"There is no vocabulary {name}.", hint)
        return {
            _text(self._term(key)): {
                part: self._term(text)
                for part, text in ({"value": entry} if isinstance(entry, str) else entry).items()
            }
            for key, entry in (known[name] if name else {}).items()
        }

    def _term(self, written: str) -> Term:
        with suppress(ValueError):
            return self._layout.browsing.internal(expanded(written, self._config.known_prefixes))
        return Literal(written)

    def _values(self, readers: Sequence[_Source], solutions: Sequence[Solution]) -> FieldValues:
        found = [value for reader in readers for value in self._read(reader, solutions)]
        # Remove duplicates, since different terms can map to the same value.
        return FieldValues({_identity(v): v for v in found}.values() if found[1:] else found)

    def _read(self, reader: _Source, solutions: Sequence[Solution]) -> list[FieldValue]:
        by_term: defaultdict[Term, list[Solution]] = defaultdict(list)
        if reader.variable:
            for solution in solutions:
                if (term := solution.get(reader.variable)) is not None:
                    by_term[term].append(solution)
        elif reader.constant is not None:
            by_term[reader.constant] += solutions
        found = [(v, own) for t, own in by_term.items() if (v := self._value(reader, t, own))]
        if found[1:]:
            found.sort(key=lambda pair: (_order_key(reader.order, pair[1]), self._rank(pair[0])))
        return [value for value, _ in found]

    def _value(self, reader: _Source, stored: Term, solutions: list[Solution]) -> FieldValue | None:
        term: Term | None = stored
        for conversion in reader.conversions:
            term = term and _converted(term, conversion)
        if term is None:
            return None
        labels = {s.get(reader.label) for s in solutions} if reader.label else set()
        parts = {name: self._values(each, solutions) for name, each in reader.parts.items()}
        vocabulary = reader.vocabulary
        if vocabulary and (entry := vocabulary.get(_text(term), vocabulary.get(_DEFAULT_ENTRY))):
            if "value" in entry or "label" in entry:
                term, labels = entry.get("value", term), {entry.get("label")}
            extra = entry.keys() - {"value", "label"}
            parts |= {name: FieldValues([self._field_value(entry[name])]) for name in sorted(extra)}
        if isinstance(term, Iri) and not any(labels):  # A class or a list node.
            labels = set(self._layout.ontology_labels(term))
        value = self._field_value(term)
        named = (self._field_value(each) for each in labels if isinstance(each, Literal))
        value.labels = FieldValues(sorted((each for each in named if each.text), key=self._rank))
        value.parts = parts
        return value if value.text or value.labels or any(parts.values()) else None

    def _field_value(self, term: Term) -> FieldValue:
        if not isinstance(term, Literal):
            text = self._view.external(term) if isinstance(term, Iri) else ""
            return FieldValue(text, is_resource=True)
        text, datatype, language = term
        if datatype == KB.Date:
            text = iso_period(text)
        elif datatype == XSD.decimal:
            text = shortest_decimal(text)
        return FieldValue(text.strip(), language if language and is_language(language) else "")

    def _rank(self, value: FieldValue) -> tuple[object, ...]:
        """Return a sort key that ignores the store's order, to keep fingerprints stable."""
        language = language_rank(value.language, self._language)
        return language, str(value), value.text, value.language or _identity(value)[2]


def _identity(value: FieldValue) -> tuple[str, str, str]:
    return value.text, value.language, "" if value.text else repr(value)


def _text(term: Term) -> str:
    return term.text.strip() if isinstance(term, Literal) else term


def _order_key(order: Variable | None, solutions: list[Solution]) -> tuple[int, float, str]:
    """Return the sort key that `order` gives a value: numbers, then texts, then unbound."""
    places = (_text(term) for s in solutions if order and (term := s.get(order)) is not None)
    keys = ((0, float(p), "") if re.fullmatch(r"-?\d+(\.\d+)?", p) else (1, 0, p) for p in places)
    return min(keys, default=(2, 0, ""))


def _converted(term: Term, conversion: str) -> Term | None:
    match conversion, term:
        case _, BlankNode():
            return None
        case "year", _:
            return year_of(term)
        case "local_name", Iri():
            return Literal(Iri(term.rstrip("/")).local_name)
        case "lower", Literal():
            return term._replace(text=term.text.lower())
    return term
