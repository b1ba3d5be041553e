"""One request, as a surface sees it: its caller, its input, and ways to answer."""

import asyncio
import re
from collections.abc import Awaitable, Callable, Mapping, Sequence
from typing import Protocol, TypeAlias, TypeVar, cast

from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.responses import Response
from starlette.routing import Route

from gateway.engine import Page
from gateway.http.callers import Caller
from gateway.http.forms import form_field, wrong_parameter
from gateway.http.negotiation import negotiate
from gateway.http.problems import problem_response, retry_headers
from gateway.layouts.pages import present
from gateway.results.formats import Json, RdfFormat, count_document, serialise
from gateway.runtime.monitoring.tracing import stage
from gateway.runtime.service import Service
from gateway.runtime.threads import run_cpu
from rewriter.algebra.tree import Query
from rewriter.analysis.limits import exceeded
from rewriter.syntax.source import parse_iri
from schemas.decoding import decode
from schemas.errors import Code, Problem
from schemas.instants import Instant
from schemas.knora.names import Schema, View
from schemas.terms import Iri

T = TypeVar("T")
_SCHEMA_HEADER = "X-Knora-Accept-Schema"
_VARY = f"Accept, Authorization, Cookie, {_SCHEMA_HEADER}, X-Knora-Accept-Project"
_FORM = re.compile(rb"(?:[\w.-]+=[^&\s]*&)*query=")


class Pages(Protocol):
    """How the other surfaces look in a browser. They may not import `web`, which provides it."""

    async def record(self, exchange: "Exchange", page: Page) -> Response: ...

    async def api(self, exchange: "Exchange", api: Json, source: str) -> Response: ...

    async def oai(self, exchange: "Exchange", xml: bytes) -> Response: ...

    async def problem(self, exchange: "Exchange", answer: Response) -> Response: ...


class Exchange:
    def __init__(self, request: Request, service: Service, caller: Caller) -> None:
        self.request, self.service = request, service
        self.access, self.key, self.signed_in_as, self.agent = caller
        self._form = b""

    # Input

    def parameter(self, name: str) -> str | None:
        """From the URL, or else from the form that the query came in."""
        return form_field(self.request.scope["query_string"], name) or form_field(self._form, name)

    @property
    def base_url(self) -> str:
        configured = self.service.config.server.base_url
        return configured or parse_iri(str(self.request.base_url)).rstrip("/")

    def require_key(self, is_required: bool, roles: Sequence[str] = ()) -> None:
        hint = "Send it as apiKey, or in a Bearer header."
        has_key = self.key or (self.signed_in_as and not self.access.user)
        if is_required and not has_key:
            raise Problem(Code.BAD_CREDENTIALS, "This operation needs an API key.", hint)
        if roles and self.access.roles.isdisjoint(roles):
            cause = "This key has no role that may use this operation."
            raise Problem(Code.FORBIDDEN, cause, "Ask the operator for one that has.")

    def accepted(self, offers: Mapping[str, T]) -> T:
        return negotiate(self.request.headers.get("accept", ""), offers)

    @property
    def path_end(self) -> str:
        """What the route's one placeholder matched, still percent-encoded."""
        return "".join(self.request.path_params.values())

    def iri(self, name: str) -> Iri | None:
        text = self.parameter(name)
        try:
            return None if text is None else parse_iri(text)
        except Problem as problem:
            raise wrong_parameter(name, text or "", "an IRI", problem.hint) from None

    def required_iri(self, name: str) -> Iri:
        if (iri := self.iri(name)) is None:
            raise Problem(Code.BAD_REQUEST, f"The parameter {name} is missing.", "It is an IRI.")
        return iri

    async def body(self, max_bytes: int, setting: str | None = "query_bytes") -> bytes:
        """`setting` is what `max_bytes` follows from."""
        chunks, size, limits = [], 0, self.service.config.limits
        try:
            async with asyncio.timeout(limits.timeout_seconds):
                async for chunk in self.request.stream():
                    chunks.append(chunk)
                    if (size := size + len(chunk)) > max_bytes:
                        cause = "The request body is too large"
                        if setting:
                            raise exceeded(cause, setting, getattr(limits, setting))
                        cause += f"; the limit is {max_bytes}."
                        raise Problem(
                            Code.LIMIT_EXCEEDED, cause, "Send only the fields of the form."
                        )
        except TimeoutError:
            cause = f"The request body took more than {limits.timeout_seconds:g} s to arrive."
            raise Problem(Code.BAD_REQUEST, cause, "Resend.") from None
        except ClientDisconnect:
            raise Problem(Code.BAD_REQUEST, "The request body was cut off.", "Resend.") from None
        return b"".join(chunks)

    async def query(self) -> Query:
        """As the SPARQL 1.1 Protocol sends it."""
        text = self.parameter("query")
        if self.request.method == "POST":
            # A form can spell each byte with three.
            body = await self.body(3 * self.service.config.limits.query_bytes + 1000)
            self._form = body if _FORM.match(body) and b" " not in body else b""
            text = _query_in(body, self.request.headers.get("content-type", "")) or text
        if not text or not text.strip():
            hint = "POST it as the body or as the form field `query`, or GET with ?query=."
            raise Problem(Code.BAD_REQUEST, "The request has no query.", hint)
        return await self.service.engine.parse(text)

    def view(self, query_host: str | None = None) -> View:
        asked = self.parameter("schema") or self.request.headers.get(_SCHEMA_HEADER) or "complex"
        if asked.lower() not in list(Schema):
            cause = f"There is no schema called {asked}."
            raise Problem(Code.BAD_REQUEST, cause, "The schemas are simple and complex.")
        host = self.service.config.knora.ontology_host or query_host
        return View(Schema(asked.lower()), host or self.base_url)

    # Output

    @property
    def pages(self) -> Pages:
        return cast(Pages, self.request.app.state.pages)

    async def respond_with_page(self, query: Query) -> Response:
        return await self.respond_with(await self.service.engine.page(query, self.access))

    async def respond_with_count(self, query: Query) -> Response:
        count = await self.service.engine.count(query, self.access)
        return await self.respond(lambda: count_document(count))

    async def respond_with(self, page: Page, as_of: Instant | None = None) -> Response:
        view = self.view(page.host)
        return await self.respond(lambda: present(page, self.service, self.access, view, as_of))

    async def respond(self, build: Callable[[], Json]) -> Response:
        format_ = self.accepted({each.value: each for each in RdfFormat})
        with stage("present"):
            body = await run_cpu(lambda: serialise(build(), format_))
        return Response(body, media_type=format_.value)


Handler: TypeAlias = Callable[[Exchange], Awaitable[Response]]


def endpoint(
    handler: Handler, *, signs_in: bool = True, is_page: bool = False
) -> Callable[[Request], Awaitable[Response]]:
    """Where people come with a browser, `is_page` gives them errors as pages too."""

    async def answer(request: Request) -> Response:
        service: Service = request.app.state.service()
        request.state.caller, admission = Caller(), request.app.state.admission
        try:
            async with admission.of(request, service, signs_in=signs_in) as caller:
                request.state.caller = caller
                response = await handler(Exchange(request, service, caller))
        except (Problem, HTTPException) as error:
            wants_page = is_page and "text/html" in request.headers.get("accept", "")
            is_crowded_out = isinstance(error, Problem) and retry_headers(error)
            if not wants_page or is_crowded_out:  # A flood must cost little.
                raise
            exchange = Exchange(request, service, request.state.caller)
            response = await exchange.pages.problem(exchange, problem_response(request, error))
        response.headers.add_vary_header(_VARY)
        response.headers["X-Content-Type-Options"] = "nosniff"
        caller = request.state.caller  # A posted form's handler finds the session only later.
        if caller.name:
            response.headers["Cache-Control"] = caller.cache_control
        elif caller.cache_control:
            response.headers.setdefault("Cache-Control", caller.cache_control)
        return response

    return answer


def route(
    path: str,
    handler: Handler,
    methods: Sequence[str] = ("GET",),
    *,
    signs_in: bool = True,
    is_page: bool = False,
) -> Route:
    return Route(path, endpoint(handler, signs_in=signs_in, is_page=is_page), methods=methods)


def _query_in(body: bytes, content_type: str) -> str | None:
    """curl labels a raw query as a form, so the body itself has to tell which it is."""
    if content_type.lower().startswith("multipart/"):
        hint = "Send the query as the whole body, or in a URL-encoded form."
        raise Problem(Code.BAD_REQUEST, "Multipart forms are not supported.", hint)
    if form := _FORM.match(body):
        if b" " not in body:
            return form_field(body, "query")
        body = body[form.end() :]  # `curl -d "query=..."` does not encode it.
    charset = re.search(r'charset="?([\w.:-]+)', content_type, re.IGNORECASE)
    return decode(body, "The query", charset[1] if charset else None)
