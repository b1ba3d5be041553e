"""Chooses the host of the ontology IRIs for a SPARQL query, which may itself use any."""

from rewriter.algebra.sparql import SparqlQuery
from schemas.errors import Code, Problem
from schemas.knora.names import ExternalName, Schema, View, read_external
from schemas.knora.repository import Repository
from schemas.terms import Iri

_LONGEST_HOST = 500
"""Each name of each ontology gets a copy of it."""


def choose_host(
    query: SparqlQuery, repository: Repository, configured: str | None, own: str
) -> tuple[str, dict[Iri, Iri]]:
    """Return the host, and what the query's IRIs with other hosts are called under it."""
    names = _project_names(query, repository)
    host = configured or next((name.host for name in names.values()), None) or own
    if len(host) > _LONGEST_HOST:
        cause = f"The host of the ontology IRIs is longer than {_LONGEST_HOST} characters."
        raise Problem(Code.INVALID_QUERY, cause, "Any shorter one names the same ontologies.")
    view = View(Schema.SIMPLE, host)
    return host, {iri: view.external(n.internal) for iri, n in names.items() if n.host != host}


def _project_names(query: SparqlQuery, repository: Repository) -> dict[Iri, ExternalName]:
    """Find the IRIs of the projects' ontologies in the simple schema, in the order of the text."""
    graphs = (iri for listed in query.dataset or () for iri in listed)
    return {
        term: name
        for term in (*query.mentions, *graphs)
        if isinstance(term, Iri) and (name := read_external(term)) and name.host
        if name.schema is Schema.SIMPLE
        and name.internal.partition("#")[0] in repository.project_ontologies
        # A foreign ontology's IRIs may happen to look like ours.
        and not (term in repository.classes or term in repository.properties)
    }
