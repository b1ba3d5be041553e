"""Lists the statements of the ontologies in the simple schema, for SPARQL."""

from collections.abc import Iterator
from typing import Any

from gateway.layouts.knora.ontology.presenter import OntologyPresenter
from gateway.results.statements import statements
from schemas.knora.names import Schema, View
from schemas.knora.repository import Repository
from schemas.terms import BlankNode, Iri, Quad, Term

_VIEW = View(Schema.SIMPLE, "http://host.invalid")


def ontology_quads(repository: Repository) -> Iterator[Quad]:
    """Put each ontology in a graph of its own name. IRIs that take a host are left relative."""
    presenter = OntologyPresenter(repository, _VIEW, None)
    for number, ontology in enumerate(presenter.definitions.ontologies()):
        graph = _VIEW.external(ontology)
        for fact in statements(presenter.ontology(ontology)):
            yield Quad(*(_scoped(term, number) for term in (*fact, graph)))


def _scoped(term: Term, document: int) -> Any:
    if isinstance(term, BlankNode):
        return BlankNode(f"{term}_{document}")
    if isinstance(term, Iri) and term.startswith(f"{_VIEW.host}/ontology/"):
        return Iri(term.removeprefix(_VIEW.host))
    return term
