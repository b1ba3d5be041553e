"""Describes the public graph in VoID."""

from starlette.responses import Response

from gateway.engine.facets import facet
from gateway.http.exchange import Exchange
from gateway.results.formats import Json, RdfFormat, serialise
from gateway.surfaces.linked_data.statement_counts import StatementCounter, StatementCounts
from rewriter.algebra.tree import Variable
from rewriter.templates.builder import gravsearch, is_a
from schemas.access import ANONYMOUS
from schemas.knora.names import Schema, View
from schemas.prefixes import COMMON_PREFIXES
from schemas.terms import Iri

_X, _CLASS = Variable("x"), Variable("class")
_INSTANCES = gravsearch(_X, is_a(_X, _CLASS))
# A browser that asks for HTML gets Turtle, and not a 406.
_OFFERS = {each.value: each for each in (RdfFormat.TURTLE, *RdfFormat)}
_OFFERS["text/html"] = RdfFormat.TURTLE
_MOST_PARTITIONS = 1000


async def serve_void(counter: StatementCounter, exchange: Exchange) -> Response:
    format_, view = exchange.accepted(_OFFERS), View(Schema.SIMPLE, exchange.ontology_host())
    service, base_url = exchange.service, exchange.base_url
    session, dataset = service.session(ANONYMOUS), service.config.dataset
    counted = await facet(session, _INSTANCES, _CLASS)
    classes = {view.external(iri): count for iri, count, _ in counted if isinstance(iri, Iri)}
    vocabularies = sorted({str(iri.namespace).rstrip("#") for iri in classes} - {""})
    described = {
        "@id": f"{base_url}/.well-known/void#dataset",
        "@type": "void:Dataset",
        "dcterms:title": dataset.title,
        "dcterms:description": dataset.description,
        "dcterms:license": dataset.license and {"@id": dataset.license},
        "void:uriSpace": dataset.namespace,
        "void:sparqlEndpoint": {"@id": f"{base_url}/sparql"} if service.serves_sparql else None,
        "void:dataDump": {"@id": f"{base_url}/dump"},
        "void:feature": {"@id": "http://www.w3.org/ns/formats/N-Quads"},
        "void:uriLookupEndpoint": {"@id": f"{base_url}/resource?iri="},
        "void:entities": await session.count(_INSTANCES),
        "void:classes": len(classes),
        "void:vocabulary": [{"@id": namespace} for namespace in vocabularies],
        "void:classPartition": [
            {"void:class": {"@id": iri}, "void:entities": count} for iri, count in classes.items()
        ],
    }
    if counts := await counter.counts(service, view.host):
        described |= _statistics(counts)
    document = {
        "@id": f"{base_url}/.well-known/void",
        "@type": "void:DatasetDescription",
        "foaf:primaryTopic": {key: value for key, value in described.items() if value is not None},
        "@context": {prefix: COMMON_PREFIXES[prefix] for prefix in ("dcterms", "foaf", "void")},
    }
    return Response(serialise(document, format_), media_type=format_.value)


def _statistics(counts: StatementCounts) -> Json:
    commonest = sorted(counts.by_property.items(), key=lambda each: (-each[1], each[0]))
    return {
        "void:triples": sum(counts.by_property.values()),
        "void:distinctSubjects": counts.subjects,
        "void:distinctObjects": counts.objects,
        "void:properties": len(commonest),
        "void:propertyPartition": [
            {"void:property": {"@id": iri}, "void:triples": count}
            for iri, count in commonest[:_MOST_PARTITIONS]
        ],
    }
