"""Expands and abbreviates prefixed names, and lists the prefixes of common vocabularies."""

from collections.abc import Mapping

from pyoxigraph import NamedNode

from schemas.terms import STANDARD_PREFIXES, Iri

SIMPLE_API = "http://api.knora.org/ontology/knora-api/simple/v2#"

COMMON_PREFIXES = STANDARD_PREFIXES | {
    "knora-api": SIMPLE_API,
    "bf": "http://id.loc.gov/ontologies/bibframe/",
    "crm": "http://www.cidoc-crm.org/cidoc-crm/",
    "dc": "http://purl.org/dc/elements/1.1/",
    "dcat": "http://www.w3.org/ns/dcat#",
    "dcterms": "http://purl.org/dc/terms/",
    "edm": "http://www.europeana.eu/schemas/edm/",
    "fabio": "http://purl.org/spar/fabio/",
    "foaf": "http://xmlns.com/foaf/0.1/",
    "ore": "http://www.openarchives.org/ore/terms/",
    "prov": "http://www.w3.org/ns/prov#",
    "schema": "https://schema.org/",
    "sh": "http://www.w3.org/ns/shacl#",
    "skos": "http://www.w3.org/2004/02/skos/core#",
    "void": "http://rdfs.org/ns/void#",
}
_SCHEMES = ("ark", "doi", "file", "geo", "info", "mailto", "tag", "tel", "urn")


def expanded(name: str, prefixes: Mapping[str, str]) -> Iri:
    """Expand `ex:name`, `<IRI>` or a bare IRI. A mistyped prefix is never taken for a scheme."""
    prefix, colon, local = name.partition(":")
    if name.startswith("<") and name.endswith(">"):
        name = name[1:-1]
    elif colon and prefix in prefixes and not local.startswith("//"):
        name = prefixes[prefix] + local
    elif colon and not local.startswith("/") and prefix.lower() not in _SCHEMES:
        raise ValueError(f"the prefix {prefix}: is not declared (an IRI can go in <brackets>)")
    try:
        NamedNode(name)
    except ValueError as reason:
        raise ValueError(f"it is not an absolute IRI ({reason})") from None
    return Iri(name)


def abbreviated(iri: Iri, prefixes: Mapping[str, str]) -> str:
    """Write an IRI for a message: as a prefixed name if possible, or else in angle brackets."""
    fitting = (prefix for prefix, namespace in prefixes.items() if namespace == str(iri.namespace))
    return next((f"{prefix}:{iri.local_name}" for prefix in fitting), f"<{iri}>")
