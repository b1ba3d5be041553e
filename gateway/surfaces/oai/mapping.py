"""Maps the solutions of a canned query to a record's fields, as the config specifies.

A source's value depends only on its term and on the rows of its label, order and subfields. So a
resource that recurs, such as an author, is mapped once while it is among the recent ones.
"""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache, partial
from operator import itemgetter
from typing import Any, TypeAlias

from gateway.config.oai import FieldSource
from gateway.engine import BoundValues
from gateway.engine.facets import year_of
from gateway.runtime.service import Service
from gateway.surfaces.oai.values import FieldValue, FieldValues, derived, is_language
from rewriter.algebra.tree import Variable
from schemas.calendars import iso_period
from schemas.errors import Code, Problem, did_you_mean
from schemas.knora.names import KB, Schema, View
from schemas.languages import language_rank
from schemas.prefixes import expanded
from schemas.terms import XSD, BlankNode, Iri, Literal, Row, Term, shortest_decimal

Fields: TypeAlias = Mapping[str, Sequence[FieldSource]]
Record: TypeAlias = dict[str, FieldValues]
Vocabulary: TypeAlias = Mapping[str, Mapping[str, Term]]
"""Maps a text or an IRI to its replacement value, its label and its subfields."""

ANY_HOST = "http://gravgate.invalid"
"""A placeholder host in Knora's ontology IRIs, so that fingerprints do not depend on the host."""
_DEFAULT_ENTRY = "*"
_RECENT_WITH_DETAILS, _RECENT_BARE = 4096, 64
"""A bare IRI is either one of a few terms, such as a licence, or does not recur."""
_ONE_EMPTY_ROW = frozenset[Row]([()])
_UNORDERED = (2, 0.0, "")


def variables(sources: Iterable[FieldSource]) -> Iterator[Variable]:
    for source in sources:
        written = (source.variable, source.label, source.order)
        yield from map(Variable.written, filter(None, written))
        yield from variables(part for parts in source.fields.values() for part in parts)


_Mapped: TypeAlias = tuple[FieldValue, tuple[int, float, str]]
"""A value, and the sort key that its source's `order` gives it."""


@dataclass(frozen=True, eq=False)
class _Source:
    """A `FieldSource` whose variables, constant and vocabulary have been resolved."""

    variable: Variable | None
    constant: Term | None
    label: Variable | None
    order: Variable | None
    conversions: Sequence[str]
    vocabulary: Vocabulary
    parts: Mapping[str, Sequence["_Source"]]
    details: tuple[Variable, ...]
    """The variables of its label, its order and its subfields. Its rows have these columns."""


Matches: TypeAlias = dict[_Source, dict[Term, Any]]
"""The terms that each source finds for one record or value, each with its rows."""


class FieldMapper:
    def __init__(self, fields: Fields, service: Service) -> None:
        config = service.config
        self._config, self._language = config, config.dataset.language
        self._layout = service.layout
        self._view = View(Schema.SIMPLE, config.ontology_host or ANY_HOST)
        self._recent: dict[_Source, Callable[[Term, frozenset[Row]], _Mapped | None]] = {}
        self._fields = self._resolved(fields)

    def matches(self, bindings: BoundValues) -> dict[Iri, Matches]:
        """Sort a batch's bindings by record and source, a column at a time."""
        owners, columns = bindings
        found: dict[Iri, Matches] = {iri: {} for iri in dict.fromkeys(owners.values())}
        for source in (each for sources in self._fields.values() for each in sources):
            column = _column(source, bindings)
            keys = zip(map(owners.__getitem__, column), column.values(), strict=True)
            for (iri, term), rows in _grouped(keys, source, column, columns).items():
                if (terms := (own := found[iri]).get(source)) is None:
                    own[source] = {term: rows}
                else:
                    terms[term] = rows
        return found

    def record(self, matches: Matches) -> Record:
        return self._mapped_fields(self._fields, matches)

    def _resolved(self, fields: Fields) -> dict[str, list[_Source]]:
        def resolved(written: FieldSource) -> _Source:
            names = (written.variable, written.label, written.order)
            variable, label, order = (Variable.written(name) if name else None for name in names)
            constant = None if written.constant is None else self._term(written.constant)
            vocabulary, parts = self._vocabulary(written.vocabulary), self._resolved(written.fields)
            below = variables(part for each in written.fields.values() for part in each)
            details = tuple(dict.fromkeys(filter(None, (label, order, *below))))
            source = _Source(
                variable, constant, label, order, written.convert, vocabulary, parts, details
            )
            size = _RECENT_WITH_DETAILS if details else _RECENT_BARE
            self._recent[source] = lru_cache(size)(partial(self._value, source))
            return source

        return {name: list(map(resolved, sources)) for name, sources in fields.items()}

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

    def _mapped_fields(self, fields: Mapping[str, Sequence[_Source]], matches: Matches) -> Record:
        record = {}
        for name, sources in fields.items():
            values = record[name] = FieldValues()
            for source in sources:
                if terms := matches.get(source):
                    values += self._values(source, terms)
            if len(values) > 1:  # Different terms can map to the same value.
                values[:] = {_identity(value): value for value in values}.values()
        return record

    def _values(self, source: _Source, terms: Mapping[Term, Iterable[Row]]) -> list[FieldValue]:
        found = []
        for term, rows in terms.items():
            if type(term) is Literal and not source.vocabulary:  # It may be long, and is quick.
                mapped = self._value(source, term, rows)
            else:
                mapped = self._recent[source](term, frozenset(rows))
            if mapped:
                found.append(mapped)
        if len(found) == 1:
            return [found[0][0]]
        found.sort(key=lambda each: (each[1], derived(each[0], self._rank)))
        return [value for value, _ in found]

    def _value(self, source: _Source, stored: Term, rows: Iterable[Row]) -> _Mapped | None:
        term: Term | None = stored
        for conversion in source.conversions:
            term = term and _converted(term, conversion)
        if term is None:
            return None
        labels: Iterable[Term | None] = set(map(itemgetter(0), rows)) if source.label else ()
        parts = self._mapped_fields(source.parts, _below(source, rows)) if source.parts else {}
        vocabulary = source.vocabulary
        if vocabulary and (entry := vocabulary.get(_text(term), vocabulary.get(_DEFAULT_ENTRY))):
            if "value" in entry or "label" in entry:
                term, labels = entry.get("value", term), {entry.get("label")}
            extra = entry.keys() - {"value", "label"}
            parts |= {name: FieldValues([self._field_value(entry[name])]) for name in sorted(extra)}
        if isinstance(term, Iri) and not any(labels):  # A class or a list node.
            labels = set(self._layout.ontology_labels(term))
        value = self._field_value(term)
        for label in labels:
            if isinstance(label, Literal) and (named := self._field_value(label)).text:
                value.labels.append(named)
        if len(value.labels) > 1:
            value.labels.sort(key=self._rank)
        value.parts = parts
        if not (value.text or value.labels or any(parts.values())):
            return None
        if source.order is None:
            return value, _UNORDERED
        return value, _order_key(map(itemgetter(source.details.index(source.order)), rows))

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


def _column(source: _Source, bindings: BoundValues) -> Mapping[int, Term]:
    if source.variable:
        return bindings.columns[source.variable]
    return {} if source.constant is None else dict.fromkeys(bindings.resources, source.constant)


def _grouped(
    keys: Iterable[tuple[Iri, Term]],
    source: _Source,
    numbers: Iterable[int],
    columns: Mapping[Variable, Mapping[int, Term]],
) -> Mapping[tuple[Iri, Term], Iterable[Row]]:
    """Group the source's details in the rows with these numbers, by each row's key."""
    if not source.details:
        return dict.fromkeys(keys, _ONE_EMPTY_ROW)
    groups = defaultdict[tuple[Iri, Term], list[Row]](list)
    rows = zip(*(map(columns[each].get, numbers) for each in source.details), strict=True)
    for key, row in zip(keys, rows, strict=True):
        groups[key].append(row)
    return groups


def _below(parent: _Source, rows: Iterable[Row]) -> Matches:
    """Sort the rows of one value by the sources of its subfields."""
    found: Matches = {}
    place = parent.details.index
    for source in (each for sources in parent.parts.values() for each in sources):
        own = place(source.variable) if source.variable else None
        places = list(map(place, source.details))
        terms = defaultdict[Term, list[Row]](list)
        for row in rows:
            if (term := source.constant if own is None else row[own]) is not None:
                terms[term].append(tuple(map(row.__getitem__, places)))
        found[source] = terms
    return found


def _identity(value: FieldValue) -> tuple[str, str, str]:
    return value.text, value.language, "" if value.text else repr(value)


def _text(term: Term) -> str:
    return term.text.strip() if isinstance(term, Literal) else term


def _order_key(terms: Iterable[Term | None]) -> tuple[int, float, str]:
    """Return the sort key that `order` gives a value: numbers, then texts, then unbound."""
    places = (_text(term) for term in terms if term is not None)
    keys = ((0, float(p), "") if re.fullmatch(r"-?\d+(\.\d+)?", p) else (1, 0, p) for p in places)
    return min(keys, default=_UNORDERED)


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
