"""Renders the templates, with every value escaped, and serves their scripts and styles."""

import asyncio
from collections.abc import AsyncIterator, Awaitable
from functools import cache
from hashlib import sha256
from pathlib import Path
from typing import TYPE_CHECKING

import orjson
from starlette.exceptions import HTTPException
from starlette.responses import HTMLResponse, Response, StreamingResponse

from gateway.http.exchange import Exchange
from gateway.runtime.threads import run_cpu
from gateway.surfaces.web.reader import WebReader, web_address

if TYPE_CHECKING:
    from jinja2 import Environment

_ASSETS = Path(__file__).with_name("assets")
_TYPES = {".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
_LATE_PART = "<!-- late part -->"
"""The mark in a template. No text can pass for it, since texts are escaped."""
_BRIEF_SECONDS = 0.25
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
        "connect-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'; "
        "require-trusted-types-for 'script'"
    ),
    "Referrer-Policy": "same-origin",  # A URL may hold a query or an API key.
    "Vary": "Accept-Language",
}


async def render(reader: WebReader, template: str, status: int = 200, **values: object) -> Response:
    return HTMLResponse(await fragment(reader, template, **values), status, _HEADERS)


async def fragment(reader: WebReader, template: str, **values: object) -> str:
    def html() -> str:
        dataset = reader.service.config.dataset
        return _templates().get_template(template).render(values, reader=reader, dataset=dataset)

    return await run_cpu(html)


async def with_late_part(page: Awaitable[str], part: Awaitable[str]) -> Response:
    """Put a part in place of a page's mark. If it is slow, what comes before it is sent first."""
    late = asyncio.ensure_future(part)
    try:
        before, _, after = (await page).partition(_LATE_PART)
        await asyncio.wait([late], timeout=_BRIEF_SECONDS)
    except BaseException:
        late.cancel()
        raise
    if late.done():
        return HTMLResponse(before + late.result() + after, headers=_HEADERS)

    async def chunks() -> AsyncIterator[str]:
        try:
            yield before
            yield await late + after
        finally:
            late.cancel()

    headers = _HEADERS | {"X-Accel-Buffering": "no"}  # Or nginx would hold the first chunk back.
    return StreamingResponse(chunks(), headers=headers, media_type="text/html")


async def problem_page(reader: WebReader, answer: Response) -> Response:
    problem = orjson.loads(answer.body)
    page = await render(reader, "problem.html", answer.status_code, problem=problem)
    page.headers.update({k: v for k, v in answer.headers.items() if not k.startswith("content-")})
    return page


def as_json(value: object) -> Response:
    """Answer a request from one of the pages' scripts."""
    headers = {"Vary": "Accept-Language"}
    return Response(orjson.dumps(value), headers=headers, media_type="application/json")


async def asset(exchange: Exchange) -> Response:
    if (found := _assets().get(name := exchange.path_parameter)) is None:
        raise HTTPException(404)
    content, tag = found
    headers = {"ETag": tag, "Cache-Control": "no-cache"}
    if tag in exchange.request.headers.get("if-none-match", ""):
        return Response(status_code=304, headers=headers)
    return Response(content, headers=headers, media_type=_TYPES[Path(name).suffix])


@cache
def _assets() -> dict[str, tuple[bytes, str]]:
    files = {file.name: file.read_bytes() for file in _ASSETS.iterdir() if file.suffix in _TYPES}
    return {name: (data, f'"{sha256(data).hexdigest()[:16]}"') for name, data in files.items()}


@cache
def _templates() -> "Environment":
    from jinja2 import Environment, PackageLoader, StrictUndefined  # Slow to import.

    environment = Environment(
        loader=PackageLoader("gateway.surfaces.web"),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
        undefined=StrictUndefined,
        auto_reload=False,
    )
    environment.policies["json.dumps_kwargs"] = {"ensure_ascii": False}
    environment.filters |= {"grouped": "{:,}".format, "web_address": web_address}
    environment.filters["term"] = lambda iri, labels: labels.term(iri)
    return environment
