"""`Exchange` gives a surface one request's caller and input, and builds its response."""

import asyncio
import math
import re
from collections.abc import Awaitable, Callable, Mapping, Sequence
from functools import partial
from typing import Protocol, TypeAlias, TypeVar, cast

from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.responses import Response
from starlette.routing import Route

from backends.fair_semaphore import with_priority
from gateway.engine import Page
from gateway.http.callers import Caller
from gateway.http.forms import form_field, form_fields
from gateway.http.parameters import Parameters
from gateway.http.problems import problem_response, retry_headers
from gateway.results.formats import Json, RdfFormat, count_document, serialise
from gateway.runtime.monitoring.tracing import stage
from gateway.runtime.service import Service
from gateway.runtime.threads import run_estimated
from rewriter.algebra.tree import Query
from rewriter.analysis.limits import exceeded
from rewriter.syntax.source import parse_iri
from schemas.decoding import decode
from schemas.errors import Code, Problem
from schemas.instants import Instant
from schemas.knora.names import Schema, View
from schemas.provenance.deltas import Delta
from schemas.terms import Iri

T = TypeVar("T")
_SCHEMA_HEADER = "X-Knora-Accept-Schema"
_VARY = f"Accept, Authorization, Cookie, {_SCHEMA_HEADER}, X-Knora-Accept-Project"
_FORMATS = {each.value: each for each in RdfFormat}
_SCHEMAS = {each.value: each for each in Schema}
_FORM = re.compile(rb"(?:[\w.%-]+=[^&\s]*&)*(?:query|update)=")


class Pages(Protocol):
    """Renders for people on behalf of the other surfaces, which may not import `web`."""

    async def record(self, exchange: "Exchange", page: Page) -> Response: ...

    async def api(self, exchange: "Exchange", api: Json, source: str) -> Response: ...

    async def oai(self, exchange: "Exchange", xml: bytes) -> Response: ...

    async def console(self, exchange: "Exchange") -> Response: ...

    async def table(self, exchange: "Exchange", query: Query) -> list[list[str]]:
        """Lay out all pages of results as the console does. The first row has the headings."""

    async def problem(self, exchange: "Exchange", answer: Response) -> Response: ...


class Exchange:
    def __init__(self, request: Request, service: Service, caller: Caller) -> None:
        self.request, self.service = request, service
        self.access, self.key, self.signed_in_as, self.agent = caller
        self._form = b""
        self.params = Parameters(self._parameter)

    # Input

    def _parameter(self, name: str) -> str | None:
        """Find a parameter in the URL, or else in the form in which the query was posted."""
        return form_field(self.request.scope["query_string"], name) or form_field(self._form, name)

    def repeated(self, name: str) -> list[str]:
        """List every value of a parameter, from the URL and from the posted form."""
        forms = self.request.scope["query_string"], self._form
        return [value for form in forms for _, value in form_fields(form, name)]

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
        """Choose by the Accept header. `offers` are keyed by media type with the default first."""
        if (best := _preferred(self.request.headers.get("accept", ""), tuple(offers))) is None:
            hint = f"The formats are {', '.join(offers)}."
            raise Problem(Code.NOT_ACCEPTABLE, "No format in the Accept header is on offer.", hint)
        return offers[best]

    @property
    def path_parameter(self) -> str:
        """The text that the route's one placeholder matched, still percent-encoded."""
        return "".join(self.request.path_params.values())

    async def body(self, max_bytes: int, setting: str | None = "query_bytes") -> bytes:
        """Read the body within the size and time limits. An error names the limit `setting`."""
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
                        hint = "Send only the fields of the form."
                        raise Problem(Code.LIMIT_EXCEEDED, cause, hint)
        except TimeoutError:
            cause = f"The request body took more than {limits.timeout_seconds:g} s to arrive."
            raise Problem(Code.BAD_REQUEST, cause, "Resend.") from None
        except ClientDisconnect:
            raise Problem(Code.BAD_REQUEST, "The request body was cut off.", "Resend.") from None
        return b"".join(chunks)

    async def query(self) -> Query:
        return await self.service.engine.parse(await self.query_text())

    async def query_text(self) -> str:
        """Read the query as the SPARQL 1.1 Protocol sends it."""
        text = await self.posted_query() or self.params.text("query")
        if not text or not text.strip():
            raise no_query()
        return text

    async def posted_query(self) -> str | None:
        """Read the query in a POST's body. The other fields of a form become parameters."""
        if self.request.method != "POST":
            return None
        # Percent-encoding can triple the size of a query in a form.
        body = await self.body(3 * self.service.config.limits.query_bytes + 1000)
        self._form, text = _form_and_query(body, self.request.headers.get("content-type", ""))
        return text

    def view(self, query_host: str | None = None) -> View:
        asked = self.params.text("schema") or self.request.headers.get(_SCHEMA_HEADER) or "complex"
        if (schema := _SCHEMAS.get(asked.lower())) is None:
            cause = f"There is no schema called {asked}."
            raise Problem(Code.BAD_REQUEST, cause, "The schemas are simple and complex.")
        return View(schema, self.ontology_host(query_host))

    def ontology_host(self, query_host: str | None = None) -> str:
        return self.service.config.knora.ontology_host or query_host or self.base_url

    async def after_write(self, deltas: Mapping[Iri, Delta]) -> None:
        """Tell every surface of a change that this request has saved."""
        with with_priority():  # Or a busy gateway would leave it to the next sync.
            for surface in self.request.app.state.surfaces:
                await surface.after_write(deltas)

    # Output

    @property
    def pages(self) -> Pages:
        return cast(Pages, self.request.app.state.pages)

    async def respond_with(
        self, page: Page, as_of: Instant | None = None, format_: RdfFormat | None = None
    ) -> Response:
        present = partial(
            self.service.layout.present, page, self.access, self.view(page.host), as_of
        )
        return await self.respond(present, page.microseconds, format_)

    async def respond_with_count(self, count: int) -> Response:
        return await self.respond(partial(count_document, count), microseconds=0)

    async def respond(
        self,
        build: Callable[[], Json],
        microseconds: float = math.inf,
        format_: RdfFormat | None = None,
    ) -> Response:
        """Build a document, which is estimated to take so long, and send it as the client asks."""
        format_ = format_ or self.accepted(_FORMATS)
        with stage("present"):
            body = await run_estimated(microseconds, lambda: serialise(build(), format_))
        return Response(body, media_type=format_.value)


Handler: TypeAlias = Callable[[Exchange], Awaitable[Response]]


def endpoint(
    handler: Handler, *, signs_in: bool = True, is_page: bool = False
) -> Callable[[Request], Awaitable[Response]]:
    """Wrap a handler with admission and headers. With `is_page`, browsers get errors as HTML."""

    async def answer(request: Request) -> Response:
        service: Service = request.app.state.service()
        request.state.caller, admission = Caller(), request.app.state.admission
        try:
            async with admission.of(request, service, signs_in=signs_in) as caller:
                request.state.caller = caller
                response = await handler(Exchange(request, service, caller))
        except (Problem, HTTPException) as error:
            wants_page = is_page and "text/html" in request.headers.get("accept", "")
            is_overloaded = isinstance(error, Problem) and retry_headers(error)
            if not wants_page or is_overloaded:  # Rendering would make a flood costly.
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


def no_query() -> Problem:
    hint = "POST it as the body or as the form field `query`, or GET with ?query=."
    return Problem(Code.BAD_REQUEST, "The request has no query.", hint)


def _form_and_query(body: bytes, content_type: str) -> tuple[bytes, str | None]:
    """Read a body that is a form or the raw query. curl gives both a form's content type."""
    if content_type.lower().startswith("multipart/"):
        hint = "Send the query as the whole body, or in a URL-encoded form."
        raise Problem(Code.BAD_REQUEST, "Multipart forms are not supported.", hint)
    fields = b""
    if form := _FORM.match(body):
        if b" " not in body:
            return body, form_field(body, "query")
        fields, body = form[0], body[form.end() :]  # `curl -d "query=..."` does not encode it.
    charset = re.search(r'charset="?([\w.:-]+)', content_type, re.IGNORECASE)
    return fields, decode(body, "The query", charset[1] if charset else None)


def _preferred(accept: str, offers: Sequence[str]) -> str | None:
    """Choose the offer that an Accept header ranks highest, or None if it accepts none."""
    if accept in ("", "*/*"):
        return offers[0]
    entries = accept.lower().split(",")
    weights = dict(_media_range(entry) for entry in entries if entry.strip()) or {"*/*": 1.0}
    order = list(weights)

    def preference(offer: str) -> tuple[float, int, int]:
        """Rank an offer by its most specific range: weight, specificity, then position."""
        covering = (offer, offer.partition("/")[0] + "/*", "*/*")
        for vagueness, media_range in enumerate(covering):
            if media_range in weights:
                return weights[media_range], -vagueness, -order.index(media_range)
        return 0, 0, 0

    best = max(offers, key=preference)
    return best if preference(best)[0] else None


def _media_range(entry: str) -> tuple[str, float]:
    weight = re.search(r";\s*q=([01](?:\.\d*)?|\.\d+)", entry)
    return entry.partition(";")[0].strip(), float(weight[1]) if weight else 1.0
