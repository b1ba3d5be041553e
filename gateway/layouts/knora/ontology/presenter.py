"""Writes ontology definitions as JSON-LD."""

from collections.abc import Iterable, Mapping

from gateway.layouts.knora.context import JsonLdContext
from gateway.layouts.knora.ontology.definitions import Definition, Definitions
from gateway.results.formats import Json
from gateway.results.jsonld import one_or_many, reference, typed
from schemas.knora.names import View
from schemas.knora.repository import Repository
from schemas.terms import RDF, RDFS, XSD, Iri, Literal


class OntologyPresenter:
    """Writes one document. Without a `language`, labels and comments come in all languages."""

    def __init__(self, repository: Repository, view: View, language: str | None) -> None:
        self.definitions, self.language = Definitions(repository, view.schema), language
        self.context = JsonLdContext(view)

    def ontology(self, iri: Iri) -> Json:
        entities = [self._named(*entity) for entity in self.definitions.entities(iri).items()]
        return self.context.document([self._header(iri) | {"@graph": entities}])

    def metadata(self, ontologies: Iterable[Iri]) -> Json:
        return self.context.document([self._header(iri) for iri in ontologies])

    def _header(self, ontology: Iri) -> Json:
        return self._named(ontology, self.definitions.header(ontology))

    def _named(self, iri: Iri, definition: Definition) -> Json:
        return {"@id": self.context.name(iri)} | self._node(definition)

    def _node(self, definition: Definition) -> Json:
        node: Json = {}
        for predicate, given in definition.items():
            terms = given if isinstance(given, list) else [given]
            if given is None or given is False or not terms:
                continue
            if predicate == RDF.type:
                node["@type"] = one_or_many([self.context.name(type_) for type_ in terms])
            elif predicate in (RDFS.label, RDFS.comment) and self.language:
                best = min(terms, key=lambda t: (t.language != self.language, t.language != "en"))
                node[self.context.name(predicate)] = best.text
            else:
                node[self.context.name(predicate)] = one_or_many([self._term(t) for t in terms])
        return node

    def _term(self, term: object) -> object:
        match term:
            case Iri():
                return reference(self.context.name(term))
            case Literal(text, _, language) if language:
                return {"@value": text, "@language": language}
            case Literal(text, datatype):
                return text if datatype == XSD.string else typed(self.context.name(datatype), text)
            case Mapping():
                return self._node(term)
        return term
