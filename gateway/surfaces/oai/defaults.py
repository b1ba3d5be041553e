"""The canned queries that need no config: Dublin Core, from the vocabularies that mean it."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from gateway.config.oai import FieldSource
from gateway.runtime.service import Service
from schemas.knora.names import INTERNAL, KB, Schema, View
from schemas.knora.repository import Repository
from schemas.prefixes import CUSTOMARY
from schemas.terms import Iri
from schemas.values import ValueKind

# For each field: its names in both Dublin Core namespaces, in schema.org, and elsewhere.
_MEANINGS = {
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
_UNNAMED = ("alternate_identifier", "language", "relation", "source")
_DEFINITIONS = (
    "rdfs:Class owl:Class rdf:Property owl:ObjectProperty owl:DatatypeProperty "
    "owl:AnnotationProperty sh:NodeShape sh:PropertyShape"
)
_UNPRINTABLE = (ValueKind.LINK, ValueKind.OTHER)


class Default(NamedTuple):
    query: str
    fields: dict[str, list[FieldSource]]
    datestamp: str = "?changed"


def canned(where: str) -> str:
    return f"CONSTRUCT {{ ?x knora-api:isMainResource true }} WHERE {{ {where} }}"


def default_mapping(service: Service, classes: Iterable[Iri]) -> Default:
    chosen = " UNION ".join(f"{{ ?x a <{iri}> }}" for iri in classes)
    return _plain(service, chosen) if service.is_plain else _knora(service.repository, chosen)


def by_property(service: Service, iri: Iri, *, is_link: bool) -> tuple[str, FieldSource]:
    """A query for the property's values, and the field that they make."""
    if not is_link:
        return canned(f"?x <{iri}> ?value"), FieldSource(variable="?value")
    where = f"?x <{iri}> ?value OPTIONAL {{ ?value {_any(service.engine.layout.labels)} ?label }}"
    return canned(where), FieldSource(variable="?value", label="?label")


def _any(properties: Iterable[Iri]) -> str:
    return "|".join(f"<{iri}>" for iri in properties)


def _properties(dublin_core: str, schema: str, others: str) -> Iterator[Iri]:
    for name in dublin_core.split():
        yield Iri(CUSTOMARY["dcterms"] + name)
        if name not in _ONLY_IN_TERMS:
            yield Iri(CUSTOMARY["dc"] + name)
    for name in schema.split():
        yield from (Iri(f"{scheme}://schema.org/{name}") for scheme in ("https", "http"))
    for prefix, _, name in (each.partition(":") for each in others.split()):
        yield Iri(CUSTOMARY[prefix] + name)


def _plain(service: Service, chosen: str) -> Default:
    labels = _any(service.engine.layout.labels)
    title = f"?x {labels} ?title FILTER isLiteral(?title)"
    is_no_definition = f"FILTER NOT EXISTS {{ ?x a ?kind VALUES ?kind {{ {_DEFINITIONS} }} }}"
    where = [f"{chosen} OPTIONAL {{ {title} }}" if chosen else f"{title} {is_no_definition}"]
    fields = {"title": [FieldSource(variable="?title")]}
    for name, meanings in _MEANINGS.items():
        label = None if name in _UNNAMED else f"?{name}_label"
        naming = f"OPTIONAL {{ ?{name} {labels} {label} }}" if label else ""
        where.append(f"OPTIONAL {{ ?x {_any(_properties(*meanings))} ?{name} {naming} }}")
        fields[name] = [FieldSource(variable=f"?{name}", label=label)]
    where.append(f"OPTIONAL {{ ?x a ?class OPTIONAL {{ ?class {labels} ?class_label }} }}")
    fields["type"].append(FieldSource(variable="?class", label="?class_label"))
    changed = _any(_properties("modified", "dateModified", "prov:generatedAtTime"))
    return Default(canned(" ".join([*where, f"OPTIONAL {{ ?x {changed} ?changed }}"])), fields)


def _knora(repository: Repository, chosen: str) -> Default:
    """A project's property counts if it is a subproperty of one that means the field."""
    where = [f"{chosen or '?x a knora-api:Resource .'} OPTIONAL {{ ?x rdfs:label ?title }}"]
    fields = {"title": [FieldSource(variable="?title")], "type": [FieldSource(variable="?class")]}
    where.append("OPTIONAL { ?x a ?class }")
    for name, meanings in {"alternative_title": ("title", "", ""), **_MEANINGS}.items():
        below = {p for iri in _properties(*meanings) for p in repository.properties.below(iri)}
        for iri in sorted(p for p in below if p in INTERNAL and p not in KB):
            variable = f"?{name}{len(where)}"
            statement = f"?x <{View(Schema.SIMPLE, 'http://any').external(iri)}> {variable}"
            kind = repository.value_kinds.get(repository.object_classes.get(iri, iri))
            if repository.is_link_property(iri):
                where.append(f"OPTIONAL {{ {statement} . {variable} rdfs:label {variable}_label }}")
                source = FieldSource(variable=variable, label=f"{variable}_label")
            elif kind and kind not in _UNPRINTABLE and _has_one_kind(repository, iri):
                where.append(f"OPTIONAL {{ {statement} }}")
                source = FieldSource(variable=variable)
            else:
                continue
            fields.setdefault(name, []).append(source)
    times = (f"{{ ?x knora-api:{p} ?changed }}" for p in ("creationDate", "lastModificationDate"))
    return Default(canned(" ".join([*where, f"OPTIONAL {{ {' UNION '.join(times)} }}"])), fields)


def _has_one_kind(repository: Repository, iri: Iri) -> bool:
    classes = (repository.object_classes.get(p, p) for p in repository.properties.below(iri))
    return len({repository.value_kinds.get(each) for each in classes}) == 1
