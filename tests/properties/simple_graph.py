"""The graph that SPARQL should find for a world, written from the model and not from the store."""

from decimal import Decimal

import pyoxigraph as ox

from tests.properties.ontology import FOREIGN, LIST_NODES, ONTOLOGIES, Kind
from tests.properties.sparql_queries import HOST
from tests.properties.writing import quoted

_NAMESPACES = {
    "rdfs": "http://www.w3.org/2000/01/rdf-schema#",
    "xsd": "http://www.w3.org/2001/XMLSchema#",
    "knora-api": "http://api.knora.org/ontology/knora-api/simple/v2#",
    **{prefix: f"{HOST}/ontology/{path}/simple/v2#" for prefix, path in ONTOLOGIES.items()},
    **FOREIGN,
}
PROLOGUE = "".join(f"PREFIX {prefix}: <{iri}> " for prefix, iri in _NAMESPACES.items()) + "\n"


def graph_of(resource):
    return f"http://www.knora.org/data/{resource.project[-4:]}"


def simple_quads(world):
    lines = [
        f"<{graph_of(resource)}> {{ <{resource.iri}> {predicate} {term} }}"
        for resource in world.resources
        for predicate, term in (
            ("a", resource.class_),
            ("rdfs:label", quoted(resource.label)),
            *((v.property, written(v.kind, v.content, v.language)) for v in resource.values),
        )
    ]
    return set(ox.parse(PROLOGUE + "\n".join(lines), ox.RdfFormat.TRIG))


def written(kind, content, language=""):
    match kind:
        case Kind.TEXT:
            return quoted(content) + (language and f"@{language}")
        case Kind.INTEGER | Kind.BOOLEAN:
            return str(content).lower()
        case Kind.DECIMAL:
            return f'"{Decimal(content).normalize()}"^^xsd:decimal'
        case Kind.URI:
            return f'"{content}"^^xsd:anyURI'
        case Kind.TIME:
            return f'"{content.replace(".5Z", ".500Z")}"^^xsd:dateTimeStamp'
        case Kind.DATE:
            era = "" if content.calendar == "ISLAMIC" else " CE"
            calendar, *ends = str(content).split(":")
            return f'"{":".join([calendar, *(end + era for end in ends)])}"^^knora-api:Date'
        case Kind.LIST:
            return f"{quoted(LIST_NODES[content][0])}^^knora-api:ListNode"
    return f"<{content}>"
