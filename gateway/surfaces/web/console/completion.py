"""The names that the console's editor offers."""

import asyncio

from starlette.responses import Response

from gateway.surfaces.web.classes import class_counts
from gateway.surfaces.web.fields import fields
from gateway.surfaces.web.labels import labels
from gateway.surfaces.web.reader import Reader
from gateway.surfaces.web.rendering import as_json
from gateway.surfaces.web.searches import Search
from gateway.surfaces.web.spelling import declaration
from rewriter.templates import Template
from schemas.knora.names import INTERNAL, KB, Schema
from schemas.knora.values import FIELDS
from schemas.prefixes import CUSTOMARY
from schemas.terms import RDFS, Iri

_SAMPLED_CLASSES, _DECLARED_TERMS = 8, 2000
_DECLARED = Template(
    """CONSTRUCT { ?term knora-api:isMainResource true } WHERE { ?term a ?kind VALUES ?kind {
        owl:Class rdfs:Class rdf:Property owl:ObjectProperty owl:DatatypeProperty
    } }""",
    CUSTOMARY,
).bind()
_OF_THE_LANGUAGE = "isMainResource Resource Date matchText matchLabel matchFulltext toSimpleDate"
_OF_KNORA = (
    "ListNode listValueAsListNode textValueHasStandoff standoffLink matchTextInStandoff "
    "creationDate lastModificationDate attachedToProject"
)


async def list_names(reader: Reader) -> Response:
    own = _OF_THE_LANGUAGE.split()
    if reader.service.is_plain:
        terms = await _in_use(reader)
    else:
        terms, own = _defined(reader), [*own, *_OF_KNORA.split(), *(f.name for f in FIELDS)]
    named = await labels(reader, terms)
    names = {f"knora-api:{name}": "" for name in own}
    for iri in (*terms, RDFS.label):
        parts = reader.names.split(iri)
        if parts or reader.service.is_plain:
            names[":".join(parts) if parts else f"<{iri}>"] = named.term(iri)
    prefixes = {
        schema.value: {p: declaration(reader, p, schema) for p in reader.names.namespaces}
        for schema in Schema
    }
    return as_json({"names": names, "declarations": prefixes})


def _defined(reader: Reader) -> list[Iri]:
    repository = reader.service.repository
    links = set(repository.properties.below(KB.hasLinkToValue))
    classes = (c for root in (KB.Resource, KB.StandoffTag) for c in repository.classes.below(root))
    properties = (
        p for root in (KB.hasValue, KB.hasLinkTo) for p in repository.properties.below(root)
    )
    return [iri for iri in (*classes, *properties) if iri in INTERNAL and iri not in links]


async def _in_use(reader: Reader) -> list[Iri]:
    classes = list(await class_counts(reader))
    searches = (Search(class_=reader.names.short(iri)) for iri in classes[:_SAMPLED_CLASSES])
    sampled, declared = await asyncio.gather(
        asyncio.gather(*(fields(reader, search) for search in searches)),
        reader.session.first(_DECLARED, _DECLARED_TERMS),
    )
    return [*classes, *(field.iri for found in sampled for field in found), *declared]
