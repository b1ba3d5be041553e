"""An answer is built as JSON-LD; the other RDF formats are made from that."""

from enum import Enum
from typing import Any, TypeAlias

import orjson
import pyoxigraph as ox

from schemas.xmltext import clean

Json: TypeAlias = dict[str, Any]


class Format(Enum):
    """By media type, the default first."""

    JSONLD = "application/ld+json"
    JSON = "application/json"
    TURTLE = "text/turtle"
    NTRIPLES = "application/n-triples"
    RDFXML = "application/rdf+xml"


_SERIALISERS = {
    Format.TURTLE: ox.RdfFormat.TURTLE,
    Format.NTRIPLES: ox.RdfFormat.N_TRIPLES,
    Format.RDFXML: ox.RdfFormat.RDF_XML,
}


def serialise(document: Json, format_: Format) -> bytes:
    as_json = orjson.dumps(document)
    if format_ not in _SERIALISERS:
        return as_json
    quads = ox.parse(as_json, ox.RdfFormat.JSON_LD)
    # Grouped by subject, in the order of the page.
    by_subject: dict[object, dict[ox.Triple, None]] = {}
    for quad in quads:
        by_subject.setdefault(quad.subject, {})[quad.triple] = None
    triples = (triple for described in by_subject.values() for triple in described)
    written = ox.serialize(triples, format=_SERIALISERS[format_], prefixes=document.get("@context"))
    assert written is not None
    if format_ is Format.RDFXML:
        # A parser would read a raw carriage return as a line feed.
        return clean(written.decode()).replace("\r", "&#13;").encode()
    return written


def count_document(count: int) -> Json:
    return {"schema:numberOfItems": count, "@context": {"schema": "http://schema.org/"}}
