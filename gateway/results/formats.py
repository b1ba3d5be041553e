"""An answer is built as JSON-LD; the other RDF formats are made from that."""

from enum import Enum
from typing import Any, TypeAlias

import orjson
import pyoxigraph as ox

from gateway.results.rdfxml import rdf_xml

Json: TypeAlias = dict[str, Any]


class RdfFormat(Enum):
    """By media type, the default first."""

    JSONLD = "application/ld+json"
    JSON = "application/json"
    TURTLE = "text/turtle"
    NTRIPLES = "application/n-triples"
    RDFXML = "application/rdf+xml"


_SERIALISERS = {
    RdfFormat.TURTLE: ox.RdfFormat.TURTLE,
    RdfFormat.NTRIPLES: ox.RdfFormat.N_TRIPLES,
}


def serialise(document: Json, format_: RdfFormat) -> bytes:
    as_json = orjson.dumps(document)
    if format_ in (RdfFormat.JSONLD, RdfFormat.JSON):
        return as_json
    quads = ox.parse(as_json, ox.RdfFormat.JSON_LD)
    # Grouped by subject, in the order of the page.
    by_subject: dict[object, dict[ox.Triple, None]] = {}
    for quad in quads:
        by_subject.setdefault(quad.subject, {})[quad.triple] = None
    triples = [triple for described in by_subject.values() for triple in described]
    prefixes = document.get("@context", {})
    if format_ is RdfFormat.RDFXML:
        return f'<?xml version="1.0" encoding="UTF-8"?>\n{rdf_xml(triples, prefixes)}\n'.encode()
    return ox.serialize(triples, format=_SERIALISERS[format_], prefixes=prefixes) or b""


def count_document(count: int) -> Json:
    return {"schema:numberOfItems": count, "@context": {"schema": "http://schema.org/"}}
