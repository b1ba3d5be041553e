"""How the web pages browse ordinary RDF, whose properties are learnt from a sample of records."""

import asyncio
import re
from collections import Counter, defaultdict
from collections.abc import Awaitable, Callable, Iterable, Mapping, Sequence
from typing import Any

from gateway.config import Config
from gateway.engine.session import QuerySession
from gateway.layouts.browsing import VIA, Browsing, SearchField, Unwrapped, name_words
from rewriter.algebra.tree import Op, Query, Triple, Variable, one_of
from rewriter.layouts.plain import PlainLayout
from rewriter.templates.builder import SIMPLE, gravsearch, holds, is_a, union
from schemas.access import Access
from schemas.errors import Code, Problem
from schemas.hierarchy import Hierarchy
from schemas.knora.names import Schema
from schemas.plain.datatypes import kind_of
from schemas.terms import OWL, RDF, RDFS, Iri, Literal, Term
from schemas.values import ValueKind

_K = ValueKind
_SAMPLED_RECORDS, _SAMPLED_CLASSES, _MAX_DECLARED_TERMS = 200, 8, 2000
_X, _P, _O = Variable("x"), Variable("property"), Variable("value")
_TERM_CLASSES = OWL.Class, RDFS.Class, RDF.Property, OWL.ObjectProperty, OWL.DatatypeProperty
_DECLARED_TERMS = gravsearch(_X, is_a(_X, _O), one_of(_O, *_TERM_CLASSES))
_DATE_WORDS = {"date", "year", "created", "issued", "modified", "birth", "death", "period"}
_YEAR = re.compile(r"(?<![0-9])[0-9]{4}(?![0-9])")


class PlainBrowsing(Browsing):
    api_names, list_schema, required_label = (), Schema.SIMPLE, None
    requires_class, links_to_web, uses_passwords = False, True, False

    def __init__(self, layout: PlainLayout, config: Config) -> None:
        self._layout, self.namespaces = layout, config.known_prefixes

    def hierarchy(self, access: Access) -> Hierarchy:
        return self._layout.seen_by(access).hierarchy

    async def fields(
        self, session: QuerySession, class_: Iri | None, is_exact: bool, path: Sequence[Iri]
    ) -> list[SearchField]:
        """Sample the records that the caller may see, and list the most used property first."""
        nodes = [_X, *(Variable(f"step{number}") for number in range(len(path)))]
        where = is_a(_X, class_ or SIMPLE.Resource), *map(Triple, nodes, path, nodes[1:])
        infers = not (is_exact and class_)
        sample = await session.first(gravsearch(_X, *where, use_inference=infers), _SAMPLED_RECORDS)
        query = gravsearch(
            _X, *where, Triple(nodes[-1], _P, _O), reported=(_P, _O), use_inference=infers
        )
        values: defaultdict[Iri, set[tuple[Iri, Term]]] = defaultdict(set)
        for record, solutions in (await session.solutions(query, sample)).items():
            for solution in solutions:
                property_ = self._layout.ontology.aliases.canonical(str(solution[_P]))
                values[property_].add((record, solution[_O]))
        usage = {iri: len({record for record, _ in pairs}) for iri, pairs in values.items()}
        return [
            self._field(iri, [term for _, term in values[iri]], usage[iri] / len(sample))
            for iri in sorted(values, key=lambda iri: (-usage[iri], iri))
        ]

    async def vocabulary(
        self, session: QuerySession, classes_in_use: Callable[[], Awaitable[Iterable[Iri]]]
    ) -> list[Iri]:
        classes = list(await classes_in_use())
        samples = (self.fields(session, iri, False, ()) for iri in classes[:_SAMPLED_CLASSES])
        sampled, declared = await asyncio.gather(
            asyncio.gather(*samples), session.first(_DECLARED_TERMS, _MAX_DECLARED_TERMS)
        )
        return [*classes, *(field.iri for fields in sampled for field in fields), *declared]

    def list_nodes(self, property_: Iri, language: str) -> Mapping[Iri, Sequence[str]]:
        cause = "Only data in Knora's layout has list nodes, and this gateway serves plain RDF."
        raise Problem(Code.NOT_FOUND, cause, "Leave out the parameter kind.")

    def incoming_links(self, target: Iri) -> Query:
        # A blank node has no page, so its link counts as one from the resource that has it.
        indirect = Triple(_X, VIA, _O), Triple(_O, _P, target), holds(Op.IS_BLANK, _O)
        return gravsearch(_X, union([Triple(_X, VIA, target)], indirect))

    def unwrap(self, property_: Iri, values: list[Any]) -> tuple[Iri, list[Unwrapped]] | None:
        if property_.local_name == "mayHaveMoreResults":
            return None
        return property_, [Unwrapped(member) for value in values for member in _members(value)]

    def _field(self, iri: Iri, terms: list[Term], coverage: float) -> SearchField:
        """Describe a property. It makes a good facet if most records have it and values recur."""
        kinds = Counter(_kind(iri, term) for term in terms)
        kind = max(sorted(kinds, key=lambda each: each.value), key=kinds.__getitem__)
        literals = [term for term in terms if isinstance(term, Literal)]
        is_blank = kind is _K.LINK and not any(isinstance(term, Iri) for term in terms)
        distinct = len(set(terms))
        recurrence = 1 - distinct / len(terms) if distinct > 1 else 0
        score = coverage * (2 if kind is _K.DATE else recurrence)
        is_prose = any(len(each.text) > 80 for each in literals)
        is_unfit = is_blank or is_prose or iri in (RDF.type, *self._layout.labels) or score < 0.08
        in_texts = kind is _K.DATE and any(kind_of(each.datatype) is _K.TEXT for each in literals)
        is_multilingual = len({each.language for each in literals}) > 1
        return SearchField(iri, kind, 0 if is_unfit else score, in_texts, is_multilingual, is_blank)


def _kind(property_: Iri, term: Term) -> ValueKind:
    if not isinstance(term, Literal):
        return _K.LINK
    kind = kind_of(term.datatype)
    if kind is _K.TEXT and _suggests_date(name_words(property_)):
        return _K.DATE if len(term.text) < 30 and _YEAR.search(term.text) else kind
    return {_K.TIME: _K.DATE, _K.INTEGER: _K.DECIMAL}.get(kind, kind)


def _suggests_date(words: list[str]) -> bool:
    """Tell whether a property's name suggests a date. `createdBy` and `birthPlace` do not."""
    return "date" in words or bool(words and words[-1] in _DATE_WORDS)


def _members(value: Any) -> list[Any]:
    """List the members of a well-formed RDF list. Any other value is its own only member."""
    members, rest = list[Any](), value
    while isinstance(rest, dict) and rest.keys() == {"rdf:first", "rdf:rest"}:
        members += first if isinstance(first := rest["rdf:first"], list) else [first]
        rest = rest["rdf:rest"]
    return members if members and rest == {"@id": RDF.nil} else [value]
