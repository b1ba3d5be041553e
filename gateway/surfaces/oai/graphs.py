"""The `rdf` format: a record's own statements as RDF/XML, the same text for the same graph."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from hashlib import sha256
from typing import Any

import orjson
import pyoxigraph as ox

from gateway.engine import Page
from gateway.results.rdfxml import rdf_xml
from gateway.runtime.service import Service
from gateway.surfaces.oai.mapping import ANY_HOST
from gateway.surfaces.oai.writers import Export, embeddable
from rewriter.layouts.plain import PlainLayout
from schemas.access import ANONYMOUS
from schemas.knora.names import Schema, View
from schemas.plain.aliases import Aliases
from schemas.rdf_terms import oxigraph_term
from schemas.terms import RDF, RDFS, Iri, Term


def export_graph(page: Page, iri: Iri, service: Service) -> Export:
    if isinstance(layout := service.engine.layout, PlainLayout):
        quads = list(_plain(page, iri, layout.ontology.aliases))
    else:
        view = View(Schema.SIMPLE, service.config.ontology_host or ANY_HOST)
        document = service.layout.present(replace(page, resources=[iri]), ANONYMOUS, view)
        quads = list(ox.parse(orjson.dumps(document), ox.RdfFormat.JSON_LD))
    triples = sorted(_relabelled(quads, iri), key=lambda t: (str(t.subject) != f"<{iri}>", str(t)))
    return Export(embeddable(rdf_xml(triples, service.config.known_prefixes)))


def _plain(page: Page, iri: Iri, aliases: Aliases) -> Iterator[ox.Quad]:
    def converted(term: Term) -> Any:
        return oxigraph_term(aliases.canonical(term) if isinstance(term, Iri) else term)

    matched = list(page.matches[iri].facts())
    linked = {iri, *(o for _, p, o in matched if isinstance(o, Iri) and p != RDF.type)}
    basics = (
        (n, p, o) for n in linked for p in (RDF.type, RDFS.label) for o in page.graph[n].all(p)
    )
    for fact in (*matched, *basics):
        yield ox.Quad(*map(converted, fact))


def _relabelled(quads: Iterable[ox.Quad], iri: Iri) -> Iterator[ox.Triple]:
    """The labels of blank nodes follow from the graph, and differ from those of other records."""
    dataset, own = ox.Dataset(quads), sha256(iri.encode()).hexdigest()[:8]
    dataset.canonicalize(ox.CanonicalizationAlgorithm.UNSTABLE)

    def label(node: ox.BlankNode) -> ox.BlankNode:
        return ox.BlankNode(f"{own}_{node.value}")

    for quad in dataset:
        subject, object_ = quad.subject, quad.object
        yield ox.Triple(
            label(subject) if isinstance(subject, ox.BlankNode) else subject,
            quad.predicate,
            label(object_) if isinstance(object_, ox.BlankNode) else object_,
        )
