"""Writes a record's statements as RDF/XML, always with the same text for the same graph."""

from collections.abc import Iterable, Iterator
from hashlib import sha256

import pyoxigraph as ox

from gateway.engine import Page
from gateway.results.rdfxml import rdf_xml
from gateway.runtime.service import Service
from gateway.surfaces.oai.mapping import ANY_HOST
from gateway.surfaces.oai.writers import RecordXml, embeddable
from schemas.knora.names import Schema, View
from schemas.terms import Iri


def export_graph(page: Page, iri: Iri, service: Service) -> RecordXml:
    view = View(Schema.SIMPLE, service.config.ontology_host or ANY_HOST)
    quads = service.layout.public_quads(page, iri, view)
    triples = sorted(_relabelled(quads, iri), key=lambda t: (str(t.subject) != f"<{iri}>", str(t)))
    return RecordXml(embeddable(rdf_xml(triples, service.config.known_prefixes)))


def _relabelled(quads: Iterable[ox.Quad], iri: Iri) -> Iterator[ox.Triple]:
    """Give blank nodes canonical labels, prefixed so that they differ between records."""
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
