"""Writes a result as JSON, CSV or JSON-LD, with headers for its total, page links and ETag."""

import codecs
import hashlib
from urllib.parse import quote, urlencode

import orjson
from starlette.responses import Response

from gateway.http.exchange import Exchange
from gateway.http.forms import form_fields
from gateway.results.spreadsheets import as_csv
from gateway.surfaces.rest.calls import ResponseFormat, RestCall
from gateway.surfaces.rest.fields import as_text
from gateway.surfaces.rest.results import CallResult

# The Link header repeats the URL four times, and proxies reject a response with too long a header.
_MAX_LINK_HEADER = 32_000


def respond(call: RestCall, result: CallResult, exchange: Exchange) -> Response:
    pages = max(1, -(-result.total // call.page_size))
    media_type, body = _body(call, result, pages, exchange)
    tag = f'"{hashlib.sha256(b"%d " % result.total + body).hexdigest()[:32]}"'
    links = _links(exchange, call.page + 1, pages)
    headers = {"ETag": tag, "X-Total-Count": str(result.total)}
    if len(links) <= _MAX_LINK_HEADER:
        headers["Link"] = links
    held = exchange.request.headers.get("if-none-match", "").split(",")
    if {tag, "*"} & {each.strip().removeprefix("W/") for each in held}:
        return Response(status_code=304, headers=headers)
    return Response(body, media_type=media_type, headers=headers)


def _body(call: RestCall, result: CallResult, pages: int, exchange: Exchange) -> tuple[str, bytes]:
    operation = call.operation
    if call.format is ResponseFormat.JSONLD:
        # The rows of a count, a facet or a SELECT are in the operation's own vocabulary.
        context = {"@vocab": f"{exchange.base_url}/api/docs#"}
        summary = {"@graph": result.rows, "@context": context}
        document = summary if result.document is None else result.document
        return "application/ld+json", orjson.dumps(document)
    if call.format is not ResponseFormat.JSON:
        mark = codecs.BOM_UTF8 if call.format is ResponseFormat.EXCEL else b""
        rows = (map(as_text, row.values()) for row in result.rows)
        return "text/csv", mark + as_csv(list(operation.fields), rows)
    parts = {
        "rows": result.rows,
        "total": result.total,
        "page": call.page + 1,
        "page_size": call.page_size,
        "pages": pages,
        "key": exchange.key,
    }
    wrapped = {key: parts[part] for key, part in operation.settings.envelope.items()}
    return "application/json", orjson.dumps(wrapped or result.rows)


def _links(exchange: Exchange, page: int, pages: int) -> str:
    scope = exchange.request.scope
    kept = [(name, text) for name, text in form_fields(scope["query_string"]) if name != "page"]
    url = quote(exchange.base_url + scope["path"], safe="%/:@[]")
    targets = {"first": 1, "prev": min(page - 1, pages), "next": page + 1, "last": pages}
    return ", ".join(
        f'<{url}?{urlencode([*kept, ("page", number)])}>; rel="{relation}"'
        for relation, number in targets.items()
        if 1 <= number <= pages
    )
