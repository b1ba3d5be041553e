"""Serialises a JSON-LD document in any of the supported RDF formats."""

from enum import Enum
from typing import Any, TypeAlias

import orjson

from gateway.results.rdfxml import rdf_xml
from gateway.results.statements import statements
from gateway.results.turtle import ntriples, turtle

Json: TypeAlias = dict[str, Any]


class RdfFormat(Enum):
    """The formats on offer, by media type. The first is the default."""

    JSONLD = "application/ld+json"
    JSON = "application/json"
    TURTLE = "text/turtle"
    NTRIPLES = "application/n-triples"
    RDFXML = "application/rdf+xml"


def serialise(document: Json, format_: RdfFormat) -> bytes:
    if format_ in (RdfFormat.JSONLD, RdfFormat.JSON):
        return orjson.dumps(document)
    facts, prefixes = statements(document), document.get("@context", {})
    if format_ is RdfFormat.RDFXML:
        return f'<?xml version="1.0" encoding="UTF-8"?>\n{rdf_xml(facts, prefixes)}\n'.encode()
    return (turtle(facts, prefixes) if format_ is RdfFormat.TURTLE else ntriples(facts)).encode()


def count_document(count: int) -> Json:
    return {"schema:numberOfItems": count, "@context": {"schema": "http://schema.org/"}}
