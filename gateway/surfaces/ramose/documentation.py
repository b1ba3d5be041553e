"""Describes a RAMOSE API in OpenAPI. Its documentation page is rendered from this too."""

from gateway.results.formats import Json
from gateway.surfaces.ramose.apis import RamoseApi, RamoseOperation

_COMMON = {
    "require": "Drops the rows in which this field is empty.",
    "filter": "field:=value, field:<value, field:>value, or field:pattern.",
    "sort": "asc(field) or desc(field).",
    "format": "json or csv.",
    "json": 'Splits a field: array("; ",field) or dict("; ",field,key,key).',
    "page_size": "Rows on a page.",
    "page": "Counted from 1. It needs page_size.",
}


def openapi(api: RamoseApi, base_url: str) -> Json:
    fields, served = api.fields, [each for each in api.operations if each.query]
    info = {name: fields.get(name, "") for name in ("title", "version", "description")}
    common = {name: _parameter(name, "query", text) for name, text in _COMMON.items()}
    return {
        "openapi": "3.1.0",
        "info": info,
        "servers": [{"url": base_url}],
        "paths": {op.path: {"get": _operation(op, n, api.prefix)} for n, op in enumerate(served)},
        "components": {"parameters": common},
    }


def _parameter(name: str, place: str, description: str) -> Json:
    described = {"name": name, "in": place, "description": description}
    return described | {"required": place == "path", "schema": {"type": "string"}}


def _operation(operation: RamoseOperation, number: int, prefix: str) -> Json:
    fields = operation.fields
    return {
        "operationId": f"operation{number + 1}",
        "description": fields.get("description", ""),
        "parameters": [
            *(_parameter(name, "path", fields.get(name, "")) for name in operation.slot_types),
            *({"$ref": f"#/components/parameters/{name}"} for name in _COMMON),
        ],
        "responses": {"200": {"description": "The rows, as JSON or CSV."}},
        "x-fields": list(operation.column_types),
        "x-example": prefix + fields["call"] if "call" in fields else None,
    }
