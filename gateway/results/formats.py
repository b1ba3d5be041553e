"""Serialises a JSON-LD document in any of the supported RDF formats."""

from enum import Enum
from typing import Any, TypeAlias

import orjson
import pyoxigraph as ox

from gateway.results.rdfxml import rdf_xml

Json: TypeAlias = dict[str, Any]


class RdfFormat(Enum):
    """The formats on offer, by media type. The first is the default."""

    JSONLD = "application/ld+json"
    JSON = "application/json"
    TURTLE = "text/turtle"
    NTRIPLES = "application/n-triples"
    RDFXML = "application/rdf+xml"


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
    syntax = ox.RdfFormat.from_media_type(format_.value)
    return ox.serialize(triples, format=syntax, prefixes=prefixes) or b""


def count_document(count: int) -> Json:
    return {"schema:numberOfItems": count, "@context": {"schema": "http://schema.org/"}}
