"""The properties that fill each Dublin Core field when the config has no OAI-PMH mapping."""

from collections.abc import Iterator
from typing import NamedTuple

from gateway.config.oai import FieldSource
from rewriter.algebra.tree import Query, Variable
from schemas.prefixes import COMMON_PREFIXES
from schemas.terms import Iri

RECORD, TITLE, CLASS, CHANGED = map(Variable, ("x", "title", "class", "changed"))
# For each field: its properties in the two Dublin Core namespaces, in schema.org, and elsewhere.
PROPERTY_NAMES = {
    "creator": ("creator", "creator author", "foaf:maker"),
    "contributor": ("contributor", "contributor", ""),
    "publisher": ("publisher", "publisher", ""),
    "subject": ("subject", "about keywords", "dcat:keyword"),
    "description": ("description abstract", "description", "rdfs:comment"),
    "date": ("date issued", "datePublished", ""),
    "created": ("created", "dateCreated", ""),
    "type": ("type", "", ""),
    "format": ("format", "", ""),
    "alternate_identifier": ("identifier", "identifier", ""),
    "source": ("source", "", ""),
    "language": ("language", "inLanguage", ""),
    "relation": ("relation isPartOf", "isPartOf", ""),
    "coverage": ("coverage spatial temporal", "", ""),
    "rights": ("rights", "", ""),
    "access_rights": ("accessRights", "", ""),
    "license": ("license", "license", ""),
}
_ONLY_IN_TERMS = {
    *("abstract", "accessRights", "created", "isPartOf", "issued", "license", "modified"),
    *("spatial", "temporal"),
}


class RecordMapping(NamedTuple):
    """A query for OAI-PMH's records, and the fields that its variables fill."""

    query: Query
    fields: dict[str, list[FieldSource]]


def properties(dublin_core: str, schema_org: str = "", others: str = "") -> Iterator[Iri]:
    """Expand an entry of `PROPERTY_NAMES` to IRIs."""
    for name in dublin_core.split():
        yield Iri(COMMON_PREFIXES["dcterms"] + name)
        if name not in _ONLY_IN_TERMS:
            yield Iri(COMMON_PREFIXES["dc"] + name)
    for name in schema_org.split():
        yield from (Iri(f"{scheme}://schema.org/{name}") for scheme in ("https", "http"))
    for prefix, _, name in (each.partition(":") for each in others.split()):
        yield Iri(COMMON_PREFIXES[prefix] + name)
