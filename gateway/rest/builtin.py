"""The operations that every gateway has, in either layout."""

from gateway.config.api import Operation
from gateway.service import Service

_CLASS = {"type": "iri", "description": "Only instances of this class or its subclasses."}
_IRI = {"type": "iri", "description": "The resource."}
_RECORD = {"iri": "?x", "label": "?label", "classes": ["?type"]}


def builtin_operations(service: Service) -> list[Operation]:
    names = "|".join(f"<{iri}>" for iri in service.engine.layout.labels)
    label = f"?x {names} ?label {'FILTER isLiteral(?label)' if service.is_plain else ''}"
    shown = f"; {names} ?label" if service.is_plain else ""
    record = f"?x a knora-api:Resource, $class OPTIONAL {{ {label} }} OPTIONAL {{ ?x a ?type }}"

    def operation(route: str, summary: str, where: str, **settings: object) -> Operation:
        asked = shown if "?label" in where else ""
        query = f"CONSTRUCT {{ ?x knora-api:isMainResource true {asked} }} WHERE {{ {where} }}"
        return Operation.model_validate(
            {"route": route, "summary": summary, "query": query, **settings}
        )

    return [
        operation(
            "/classes",
            "The classes in use, each with the number of its instances.",
            "?x a ?class",
            facet="?class",
            fields={"class": "value", "label": "label", "count": "count"},
        ),
        operation(
            "/records",
            "Resources, by class.",
            record,
            parameters={"class": _CLASS},
            fields=_RECORD,
        ),
        operation(
            "/search",
            "The resources that have all the words in their texts.",
            f"{record} FILTER knora-api:matchFulltext(?x, $q)",
            parameters={"q": {"type": "keywords", "required": True}, "class": _CLASS},
            fields=_RECORD,
        ),
        operation(
            "/labels/{iri}",
            "What a resource is called.",
            f"BIND($iri AS ?x) {label}",
            parameters={"iri": _IRI},
            fields={"iri": "?x", "label": "?label", "labels": ["?label"]},
        ),
        operation(
            "/classes/{iri}",
            "The classes of a resource.",
            "BIND($iri AS ?x) ?x a ?type",
            parameters={"iri": _IRI},
            fields={"iri": "?x", "classes": ["?type"]},
        ),
    ]
