"""Answers a call of a RAMOSE operation, with RAMOSE's response formats and status codes."""

import json
from collections import defaultdict
from collections.abc import Mapping
from functools import partial
from http import HTTPStatus
from urllib.parse import quote, urlencode

from starlette.responses import Response

from gateway.engine.privileged import raw_select
from gateway.engine.selects import select_rows
from gateway.http.exchange import Exchange
from gateway.http.forms import form_fields, wrong_parameter
from gateway.http.parameters import Parameters
from gateway.http.problems import problem_response
from gateway.results.spreadsheets import as_csv
from gateway.runtime.monitoring.tracing import stage
from gateway.runtime.threads import run_cpu, run_estimated
from gateway.surfaces.ramose.apis import RamoseOperation
from gateway.surfaces.ramose.sparql import RamoseQuery
from gateway.surfaces.ramose.tables import RamoseTable
from rewriter.analysis.limits import exceeded
from schemas.errors import Code, Problem
from schemas.terms import Literal, Row

_MEDIA_TYPES = {"json": "application/json", "csv": "text/csv"}
_MAX_PARAMETERS = 50
_MICROSECONDS_PER_TOKEN = 4


async def answer(
    operation: RamoseOperation, slots: Mapping[str, str], exchange: Exchange
) -> Response:
    exchange.require_key(operation.needs_key)
    if operation.query is None:
        cause = f"This operation is not served, since it uses {operation.unsupported}."
        raise Problem(Code.UNSUPPORTED, cause, "Tell the gateway's operator.")
    for name in (name for name, type_ in operation.slot_types.items() if type_ == "iri"):
        if any(character in '<>"{}|^`\\' or character <= " " for character in slots[name]):
            raise wrong_parameter(name, slots[name], "fit for an IRI")
    columns, rows = await _run(operation.query, slots, exchange)
    try:
        return await run_cpu(_response, operation, columns, rows, exchange)
    except Problem as problem:
        return error_response(exchange, problem, HTTPStatus.UNPROCESSABLE_ENTITY)


async def _run(
    query: RamoseQuery, slots: Mapping[str, str], exchange: Exchange
) -> tuple[list[str], list[Row]]:
    service = exchange.service
    session, most = service.session(exchange.access), service.config.limits.query_bytes
    if not service.engine.answers_sparql:
        return await raw_select(session, service.layout, query.filled(slots))
    if (size := sum(len(text.encode(errors="replace")) for text in slots.values())) > most:
        raise exceeded(f"The parameters have {size} bytes", "query_bytes", most)
    cost = (len(query.tokens) + size) * _MICROSECONDS_PER_TOKEN
    with stage("parse"):
        parsed = await run_estimated(cost, query.parsed, slots)
    rows = await select_rows(session, parsed, service.config.ontology_host or exchange.base_url)
    return [column.name for column in parsed.select.columns], rows


def error_response(
    exchange: Exchange, problem: Problem, status: HTTPStatus | None = None
) -> Response:
    """Write an error with RAMOSE's fields as well as the gateway's own."""
    response = problem_response(exchange.request, problem)
    status = status or HTTPStatus(response.status_code)
    body = json.loads(bytes(response.body)) | {"title": status.phrase, "status": status.value}
    body |= {"type": "about:blank", "instance": exchange.request.scope["path"]}
    headers = {name: text for name, text in response.headers.items() if "content-" not in name}
    if status is HTTPStatus.METHOD_NOT_ALLOWED:
        headers["Allow"] = "GET, HEAD"
    return Response(json.dumps(body), status, headers, "application/json")


def _response(
    operation: RamoseOperation, columns: list[str], rows: list[Row], exchange: Exchange
) -> Response:
    given = _given(operation, exchange)
    texts = ((c.text if isinstance(c, Literal) else str(c or "") for c in row) for row in rows)
    records = [dict(zip(columns, row, strict=True)) for row in texts]
    table = RamoseTable(columns, records, operation.column_types)
    table.refine(given)
    format_ = _format(operation, given, exchange)
    headers = _paginate(table, given, format_, exchange)
    if format_ == "csv":
        body = as_csv(columns, (row.values() for row in table.rows))
        return Response(body, media_type="text/csv", headers=headers)
    for text in given.get("json", ()):
        table.reshape(text)
    body = json.dumps(table.rows, ensure_ascii=False, indent=4).encode(errors="replace")
    return Response(body, media_type="application/json", headers=headers)


def _fields(exchange: Exchange) -> list[tuple[str, str]]:
    """Parse the query string, keeping + as a plus sign, which regular expressions need."""
    return list(form_fields(exchange.request.scope["query_string"].replace(b"+", b"%2B")))


def _given(operation: RamoseOperation, exchange: Exchange) -> dict[str, list[str]]:
    given: defaultdict[str, list[str]] = defaultdict(list)
    if len(fields := _fields(exchange)) > _MAX_PARAMETERS:
        raise Problem(Code.LIMIT_EXCEEDED, f"The URL has over {_MAX_PARAMETERS} parameters.")
    for name, text in fields:
        if name in operation.custom_parameters:
            cause = f"The parameter {name} needs an add-on, which is not run."
            raise Problem(Code.UNSUPPORTED, cause)
        if text and operation.disabled.isdisjoint((name, "*")):
            given[name].append(text)
    return dict(given)


def _first_values(given: Mapping[str, list[str]]) -> Parameters:
    return Parameters(lambda name: given[name][0] if name in given else None)


def _format(operation: RamoseOperation, given: Mapping[str, list[str]], exchange: Exchange) -> str:
    if asked := _first_values(given).choice("format", _MEDIA_TYPES):
        return asked
    default = operation.fields.get("default_format", "json")
    try:
        return exchange.accepted({_MEDIA_TYPES[name]: name for name in (default, *_MEDIA_TYPES)})
    except Problem:
        return default


def _paginate(
    table: RamoseTable, given: Mapping[str, list[str]], format_: str, exchange: Exchange
) -> dict[str, str]:
    if "page_size" not in given:
        if "page" in given:
            raise Problem(Code.BAD_REQUEST, "The parameter page needs page_size.", "Add it.")
        return {}
    number = partial(_first_values(given).integer, least=1, most=999_999_999)
    page, size, total = number("page") or 1, number("page_size") or 1, len(table.rows)
    last = max(1, -(-total // size))
    if total and page > last:
        raise wrong_parameter("page", str(page), f"one of the {last} pages")
    table.rows = table.rows[(page - 1) * size : page * size]
    kept = [f for f in _fields(exchange) if f[0] not in ("page", "page_size", "total_items")]
    kept += [] if "format" in given else [("format", format_)]
    path = quote(exchange.request.scope["path"], safe="%/:@")

    def link(relation: str, target: int) -> str:
        fields = [*kept, ("page", target), ("page_size", size), ("total_items", total)]
        return f'<{path}?{urlencode(fields, quote_via=quote)}>; rel="{relation}"'

    targets = {"next": page + 1, "prev": page - 1, "first": 1, "last": last}
    return {"Link": ", ".join(link(r, n) for r, n in targets.items() if 1 <= n <= last)}
