"""The operations that every gateway has, in either layout."""

from gateway.config.api import OperationSettings
from gateway.runtime.service import Service

_CLASS = {"type": "iri", "description": "Only instances of this class or its subclasses."}
_IRI = {"type": "iri", "description": "The resource."}
_RECORD = {"iri": "?x", "label": "?label", "classes": ["?type"]}


def builtin_operations(service: Service) -> list[OperationSettings]:
    labels = [f"<{iri}>" for iri in service.engine.layout.labels]

    def texts(path: str, variable: str) -> str:
        return f"?x {path} {variable}" + (
            f" FILTER isLiteral({variable})" if service.is_plain else ""
        )

    names = texts("|".join(labels), "?name")
    # The first property that has a text settles it.
    label = " ".join(f"OPTIONAL {{ {texts(each, '?label')} }}" for each in labels)
    record = f"?x a $class . {label} OPTIONAL {{ {names} }} OPTIONAL {{ ?x a ?type }}"

    hits = "{ ?x a knora-api:Resource FILTER knora-api:matchFulltext(?x, $q) }"
    # A statement outside the block lets a page's values be fetched without it. On plain RDF that
    # statement would cost more than the block.
    hits += "" if service.is_plain else " ?x a knora-api:Resource ."

    def operation(route: str, summary: str, where: str, **settings: object) -> OperationSettings:
        asked = f"; {'|'.join(labels)} ?name" if names in where else ""
        query = f"CONSTRUCT {{ ?x knora-api:isMainResource true {asked} }} WHERE {{ {where} }}"
        return OperationSettings.model_validate(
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
            f"?x a knora-api:Resource . {record}",
            parameters={"class": _CLASS},
            fields=_RECORD,
        ),
        operation(
            "/search",
            "The resources that have all the words in their texts.",
            f"{hits} {record}",
            parameters={"q": {"type": "keywords", "required": True}, "class": _CLASS},
            fields=_RECORD,
        ),
        operation(
            "/labels/{iri}",
            "What a resource is called.",
            f"BIND($iri AS ?x) {names} {label}",
            parameters={"iri": _IRI},
            fields={"iri": "?x", "label": "?label", "labels": ["?name"]},
        ),
        operation(
            "/classes/{iri}",
            "The classes of a resource.",
            "BIND($iri AS ?x) ?x a ?type",
            parameters={"iri": _IRI},
            fields={"iri": "?x", "classes": ["?type"]},
        ),
    ]
