"""Describes the operations in OpenAPI 3.1. The documentation page is rendered from this too."""

import re
from collections.abc import Iterable
from importlib.metadata import version
from urllib.parse import quote, urlencode

from gateway.config import Config
from gateway.config.api import OutputSettings, ParameterSettings
from gateway.http.callers import KEY_PARAMETER
from gateway.results.formats import Json
from gateway.surfaces.rest.calls import ResponseFormat
from gateway.surfaces.rest.fields import as_number
from gateway.surfaces.rest.operations import RestOperation
from gateway.surfaces.rest.parameters import MAX_VALUES, TYPE_DESCRIPTIONS

_STRING, _INTEGER, _OBJECT = {"type": "string"}, {"type": "integer"}, {"type": "object"}
_SCALARS = ["string", "number", "boolean"]
_JSON_TYPES = {"integer": "integer", "decimal": "number", "boolean": "boolean"}
_PROBLEM = {
    "description": "An error, with a stable `code` and a `detail` that names the cause.",
    "content": {"application/problem+json": {"schema": {"type": "object", "required": ["code"]}}},
}
_HEADERS = {
    "X-Total-Count": {"description": "The rows of all pages.", "schema": _INTEGER},
    "Link": {"description": "The first, previous, next and last page.", "schema": _STRING},
    "ETag": {"description": "For If-None-Match.", "schema": _STRING},
}


def openapi(operations: Iterable[RestOperation], config: Config, base_url: str) -> Json:
    dataset, common = config.dataset, _common(config)
    info: Json = {"title": dataset.title, "version": version("gravgate")}
    info["description"] = dataset.description or "Canned queries on an RDF graph."
    if dataset.license:
        info["license"] = {"name": dataset.license, "url": dataset.license}
    return {
        "openapi": "3.1.0",
        "info": info,
        "servers": [{"url": base_url}],
        "paths": {each.path: {"get": _operation(each, common)} for each in operations},
        "components": {
            "parameters": common,
            "responses": {"Problem": _PROBLEM},
            "securitySchemes": {
                "bearer": {"type": "http", "scheme": "bearer"},
                KEY_PARAMETER: {"type": "apiKey", "in": "query", "name": KEY_PARAMETER},
            },
        },
    }


def _common(config: Config) -> Json:
    limits, strings = config.limits, {"type": "array", "items": _STRING}
    from_one, formats = {**_INTEGER, "minimum": 1}, {**_STRING, "enum": [*ResponseFormat]}
    parameters = {
        "page": ("Counted from 1.", {**from_one, "maximum": limits.page_number + 1}),
        "page_size": ("Rows on a page.", {**from_one, "maximum": limits.api_page_size}),
        "format": ("Overrules Accept. excel is CSV with a byte-order mark.", formats),
        "require": ("Keeps the rows that have a value in this field.", strings),
        "filter": (
            "Keeps the rows that pass: field:=value, with =, !=, <, <=, > or >=, or field:pattern "
            "for a regular expression that ignores case.",
            strings,
        ),
        "sort": ("asc(field) or desc(field). The first counts most.", strings),
        "lang": ("The language to prefer among texts.", _STRING),
    }
    return {
        name: {"name": name, "in": "query", "description": description, "schema": schema}
        for name, (description, schema) in parameters.items()
    }


def _operation(operation: RestOperation, common: Json) -> Json:
    settings, slots = operation.settings, operation.pattern.groupindex
    row = {
        "type": "object",
        "properties": {n: _field(f, operation) for n, f in operation.fields.items()},
    }
    body: Json = {"type": "array", "items": row}
    if settings.envelope:
        parts = {"rows": body, "key": {"type": ["string", "null"]}}
        properties = {key: parts.get(part, _INTEGER) for key, part in settings.envelope.items()}
        body = {"type": "object", "properties": properties}
    schemas = {"application/json": body, "text/csv": _STRING, "application/ld+json": _OBJECT}
    described: Json = {
        "operationId": re.sub(r"[^\w.~-]+", "_", settings.route.replace("{", "by/")).strip("_"),
        "summary": settings.summary,
        "parameters": [
            *(_parameter(name, each, name in slots) for name, each in operation.parameters.items()),
            *({"$ref": f"#/components/parameters/{name}"} for name in common),
        ],
        "responses": {
            "200": {
                "description": f"A page of up to {operation.page_size} rows.",
                "headers": _HEADERS,
                "content": {name: {"schema": schema} for name, schema in schemas.items()},
            },
            "304": {"description": "The page has not changed."},
            "default": {"$ref": "#/components/responses/Problem"},
        },
        "x-fields": list(operation.fields),
        "x-example": _example(operation),
    }
    security: Json = {"security": [{"bearer": []}, {KEY_PARAMETER: []}]}
    return described | security if operation.needs_key else described


def _parameter(name: str, parameter: ParameterSettings, is_in_path: bool) -> Json:
    schema: Json = {"type": _JSON_TYPES.get(parameter.type, "string")}
    if parameter.choices:
        schema = {**_STRING, "enum": parameter.choices}
    if (default := parameter.default) is not None:
        typed = default in ("true", "1") if schema["type"] == "boolean" else as_number(default)
        schema["default"] = default if schema["type"] == "string" else typed
    if parameter.example and schema["type"] == "string":
        schema["examples"] = [parameter.example]
    if parameter.repeatable:
        schema = {"type": "array", "items": schema, "maxItems": MAX_VALUES}
    meaning = "" if parameter.choices else f" Takes {TYPE_DESCRIPTIONS[parameter.type]}."
    return {
        "name": name,
        "in": "path" if is_in_path else "query",
        "required": parameter.required and (is_in_path or parameter.default is None),
        "description": (parameter.description + meaning).strip(),
        "schema": schema,
    }


def _field(field: OutputSettings, operation: RestOperation) -> Json:
    if field.constant is not None or field.join is not None:
        return _STRING
    is_count = operation.is_summary and field.variable == "count"
    kinds = ["integer"] if field.year or is_count else _SCALARS
    return {"type": "array", "items": {"type": kinds}} if field.many else {"type": [*kinds, "null"]}


def _example(operation: RestOperation) -> str | None:
    path, query = operation.path, []
    for name, parameter in operation.parameters.items():
        if parameter.required and parameter.example is None:
            return None
        if f"{{{name}}}" in path:
            path = path.replace(f"{{{name}}}", quote(parameter.example or "", safe=":/"))
        elif parameter.example:
            query.append((name, parameter.example))
    return f"{path}?{urlencode(query)}" if query else path
