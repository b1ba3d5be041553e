"""Serves /resource, and dereferences the IRIs under the gateway's own URL."""

from contextlib import suppress
from dataclasses import replace
from urllib.parse import unquote

from starlette.exceptions import HTTPException
from starlette.responses import Response

from gateway.http.exchange import Exchange
from gateway.results.formats import RdfFormat
from rewriter.syntax.source import parse_iri
from schemas.errors import Code, Problem
from schemas.terms import Iri

_ENDINGS = {"json": RdfFormat.JSONLD, "ttl": RdfFormat.TURTLE, "xml": RdfFormat.RDFXML}
# None stands for HTML.
_OFFERS: dict[str, RdfFormat | None] = {each.value: each for each in RdfFormat}
_OFFERS |= {"text/html": None, "application/xml": RdfFormat.RDFXML}


async def by_parameter(exchange: Exchange) -> Response:
    ending = exchange.path_parameter
    if ending and exchange.params.text("iri") is None:
        return await by_own_iri(exchange)  # Many datasets have their IRIs under /resource/.
    if ending not in ("", *_ENDINGS):
        raise HTTPException(404)
    if (iri := exchange.params.iri("iri")) is None:
        hint = "Ask for /resource?iri=IRI."
        raise Problem(Code.BAD_REQUEST, "The parameter iri is missing.", hint)
    if response := await _serve(exchange, [iri], _ENDINGS.get(ending)):
        return response
    cause = f"There is no resource <{iri}>."
    raise Problem(Code.NOT_FOUND, cause, "Check the IRI, or sign in to see more.")


async def by_own_iri(exchange: Exchange) -> Response:
    """Look up the path as an IRI, both as sent and decoded, since clients must percent-encode."""
    path, namespace = exchange.request.scope["path"][1:], exchange.service.config.dataset.namespace
    iris = []
    for start in filter(None, (f"{exchange.base_url}/", namespace)):
        for spelling in (path, unquote(path)):
            with suppress(Problem):
                iris.append(parse_iri(start + spelling))
    is_read = exchange.request.method in ("GET", "HEAD")
    if is_read and iris and (response := await _serve(exchange, iris, None)):
        return response
    raise HTTPException(404)


async def _serve(exchange: Exchange, iris: list[Iri], format_: RdfFormat | None) -> Response | None:
    """Describe the first IRI that exists. A suffix like /ttl names a format, or is the IRI's."""
    candidates = dict.fromkeys(iris, format_)
    for stem, _, ending in (iri.rpartition("/") for iri in iris):
        if ending in _ENDINGS and not format_:
            with suppress(Problem):
                candidates.setdefault(parse_iri(stem), _ENDINGS[ending])
                candidates.setdefault(Iri(f"{stem}/"), _ENDINGS[ending])
    service = exchange.service
    try:
        page = await service.layout.describe(service.session(exchange.access), list(candidates))
    except Problem as problem:
        if problem.code in (Code.UNKNOWN_NAME, Code.INVALID_QUERY):  # The IRI is a reserved name.
            return None
        raise
    if page is None:
        return None
    format_ = candidates.get(page.resources[0], format_) or exchange.accepted(_OFFERS)
    if format_ is None:
        return await exchange.pages.record(exchange, page)
    return await exchange.respond_with(replace(page, host=None), format_=format_)
