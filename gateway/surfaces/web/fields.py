"""The properties that the records of a class have, and what they hold.

Knora's ontologies say so. Ordinary RDF is sampled, with the reader's permissions.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from gateway.surfaces.web.names import words_in
from gateway.surfaces.web.reader import Reader
from gateway.surfaces.web.searches import Search
from gateway.surfaces.web.writer import Writer
from rewriter.algebra.tree import Variable
from rewriter.layouts.plain import PlainLayout
from schemas.knora.names import INTERNAL, KB
from schemas.knora.repository import Repository
from schemas.plain.datatypes import kind_of
from schemas.terms import OWL, RDF, RDFS, Iri, Literal, Term
from schemas.values import ValueKind

_K = ValueKind
SAMPLED = 200
_P, _O = Variable("_property"), Variable("_value")
_GUI_ORDER = INTERNAL["salsah-gui#guiOrder"]
_ABOUT_TIME = {"date", "year", "created", "issued", "modified", "birth", "death", "period"}
_YEAR = re.compile(r"(?<![0-9])[0-9]{4}(?![0-9])")
_SORTABLE = (_K.TEXT, _K.DATE, _K.TIME, _K.INTEGER, _K.DECIMAL, _K.LIST)


class Field(NamedTuple):
    iri: Iri
    kind: ValueKind
    worth_as_facet: float = 0
    in_texts: bool = False
    """Its dates are mere texts."""
    is_translated: bool = False
    is_nameless: bool = False
    """It leads to blank nodes."""

    @property
    def is_sortable(self) -> bool:
        """A query sorts texts as texts, whatever they say."""
        return self.kind in _SORTABLE and not self.in_texts


async def fields(reader: Reader, search: Search, path: Sequence[Iri] = ()) -> list[Field]:
    """Of the search's class, or of what its records link to along a path."""
    if isinstance(layout := reader.service.engine.layout, PlainLayout):
        return await _sampled(reader, layout, search, path)
    repository = reader.service.repository
    class_ = repository.constraint(path[-1], KB.objectClassConstraint) if path else None
    class_ = class_ or (reader.names.iri(search.class_) if search.class_ else KB.Resource)
    return [Field(RDFS.label, _K.TEXT), *declared(repository, class_, search.is_exact)]


def declared(repository: Repository, class_: Iri, is_exact: bool = True) -> list[Field]:
    """In the order that the ontology gives them for a form."""
    below = () if is_exact or class_ == KB.Resource else repository.classes.below(class_)
    places: dict[Iri, float] = {}
    for owner in sorted({*repository.classes.above(class_), *below} - {KB.Resource}):
        for restriction in repository.graph.follow(repository.graph[owner], RDFS.subClassOf):
            if property_ := restriction.link(OWL.onProperty):
                place = restriction.number(_GUI_ORDER)
                places[property_] = float("inf") if place is None else place
    found = (_declared(repository, iri) for iri in sorted(places, key=lambda p: (places[p], p)))
    return [field for field in found if field]


def _declared(repository: Repository, iri: Iri) -> Field | None:
    if repository.is_link_property(iri):
        return Field(iri, _K.LINK, 1)
    kind = repository.value_kinds.get(repository.object_classes.get(iri, iri))
    worth = {_K.DATE: 3, _K.LIST: 2, _K.BOOLEAN: 0.5}
    return Field(iri, kind, worth.get(kind, 0)) if kind and kind is not _K.LINK else None


async def _sampled(
    reader: Reader, layout: PlainLayout, search: Search, path: Sequence[Iri]
) -> list[Field]:
    """The most used first."""
    writer = Writer(reader, Search(class_=search.class_, is_exact=search.is_exact))
    subject = writer.follow(path)
    sample = await reader.session.first(await writer.query(), SAMPLED)
    query = replace(await writer.query(f"{subject} {_P} {_O} ."), reported=(_P, _O))
    values: defaultdict[Iri, set[tuple[Iri, Term]]] = defaultdict(set)
    for record, solutions in (await reader.session.solutions(query, sample)).items():
        for solution in solutions:
            property_ = layout.ontology.aliases.canonical(str(solution[_P]))
            values[property_].add((record, solution[_O]))
    usage = {iri: len({record for record, _ in pairs}) for iri, pairs in values.items()}
    return [
        _judged(iri, [term for _, term in values[iri]], usage[iri] / len(sample), layout)
        for iri in sorted(values, key=lambda iri: (-usage[iri], iri))
    ]


def _judged(iri: Iri, terms: list[Term], share: float, layout: PlainLayout) -> Field:
    """A facet is worth having where most records have a value, and values recur."""
    kinds = Counter(_kind(iri, term) for term in terms)
    kind = max(sorted(kinds, key=lambda each: each.value), key=kinds.__getitem__)
    literals = [term for term in terms if isinstance(term, Literal)]
    is_nameless = kind is _K.LINK and not any(isinstance(term, Iri) for term in terms)
    distinct = len(set(terms))
    recurrence = 1 - distinct / len(terms) if distinct > 1 else 0
    worth = share * (2 if kind is _K.DATE else recurrence)
    is_prose = any(len(each.text) > 80 for each in literals)
    is_unfit = is_nameless or is_prose or iri in (RDF.type, *layout.labels) or worth < 0.08
    return Field(
        iri,
        kind,
        0 if is_unfit else worth,
        in_texts=kind is _K.DATE and any(kind_of(each.datatype) is _K.TEXT for each in literals),
        is_translated=len({each.language for each in literals}) > 1,
        is_nameless=is_nameless,
    )


def _kind(property_: Iri, term: Term) -> ValueKind:
    if not isinstance(term, Literal):
        return _K.LINK
    kind = kind_of(term.datatype)
    if kind is _K.TEXT and _is_about_time(words_in(property_)):
        return _K.DATE if len(term.text) < 30 and _YEAR.search(term.text) else kind
    return {_K.TIME: _K.DATE, _K.INTEGER: _K.DECIMAL}.get(kind, kind)


def _is_about_time(words: list[str]) -> bool:
    """`createdBy` and `birthPlace` are not."""
    return "date" in words or bool(words and words[-1] in _ABOUT_TIME)
