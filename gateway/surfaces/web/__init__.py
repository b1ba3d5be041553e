"""The web pages. They get their data from canned queries, run with the reader's permissions."""

from collections.abc import Awaitable, Callable

from starlette.responses import Response
from starlette.routing import Route

from gateway.engine import Page
from gateway.http.exchange import Exchange, route
from gateway.results.formats import Json
from gateway.runtime.service import Service
from gateway.surfaces.protocol import Surface
from gateway.surfaces.web import oai, openid_sign_in, sign_in
from gateway.surfaces.web.builder import page as builder
from gateway.surfaces.web.catalogue import page as catalogue
from gateway.surfaces.web.console import export
from gateway.surfaces.web.console import page as console
from gateway.surfaces.web.console.examples import configured_examples
from gateway.surfaces.web.editing import editor, history, merging
from gateway.surfaces.web.reader import WebReader
from gateway.surfaces.web.record import page as record
from gateway.surfaces.web.rendering import asset, problem_page, render
from rewriter.algebra.tree import Query


class _Pages:
    async def record(self, exchange: Exchange, page: Page) -> Response:
        return await record.show(WebReader(exchange), page)

    async def api(self, exchange: Exchange, api: Json, source: str) -> Response:
        return await render(WebReader(exchange), "api.html", api=api, source=source)

    async def oai(self, exchange: Exchange, xml: bytes) -> Response:
        return await oai.show(WebReader(exchange), xml)

    async def console(self, exchange: Exchange) -> Response:
        return await console.show(WebReader(exchange), prefers_sparql=True)

    async def table(self, exchange: Exchange, query: Query) -> list[list[str]]:
        return await export.whole_table(WebReader(exchange), query)

    async def problem(self, exchange: Exchange, answer: Response) -> Response:
        return await problem_page(WebReader(exchange), answer)


def _route(path: str, view: Callable[[WebReader], Awaitable[Response]], *methods: str) -> Route:
    methods = methods or ("GET",)
    return route(path, lambda exchange: view(WebReader(exchange)), methods, is_page=True)


PAGES = _Pages()


class WebSurface(Surface):
    def routes(self) -> list[Route]:
        return [
            _route("/", catalogue.show_home),
            _route("/catalogue", catalogue.show),
            _route("/builder", builder.show),
            _route("/builder/fields", builder.list_fields),
            _route("/builder/suggestions", builder.suggest),
            _route("/builder/query", builder.write_query),
            _route("/console", console.show),
            _route("/console/check", console.check, "POST"),
            _route("/console/names", console.list_names),
            _route("/console/csv", export.download),
            _route("/sign-in", sign_in.sign_in, "GET", "POST"),
            _route("/sign-in/status", sign_in.status),
            _route("/sign-in/provider", openid_sign_in.to_provider),
            _route(openid_sign_in.CALLBACK, openid_sign_in.callback),
            _route("/sign-out", sign_in.sign_out, "POST"),
            _route("/curation/edit", editor.show),
            _route("/curation/new", editor.show_new),
            _route("/curation/form", editor.form_json),
            _route("/curation/form/suggestions", editor.suggest),
            _route("/curation/form/check", editor.check, "POST"),
            _route("/curation/form/check-visibility", editor.check_visibility, "POST"),
            _route("/curation/form/similar", editor.find_similar, "POST"),
            _route("/curation/form/save", editor.save, "POST"),
            _route("/curation/form/delete", history.delete, "POST"),
            _route("/curation/form/restore", history.restore, "POST"),
            _route("/curation/form/merge", merging.merge, "POST"),
            _route("/curation/time-machine", history.show_timeline),
            _route("/curation/time-vault", history.show_vault),
            _route("/curation/compare", merging.compare),
            route("/assets/gravgate/{name}", asset, signs_in=False),
        ]

    def prepare(self, service: Service) -> list[str]:
        service.derived(configured_examples)
        openid_sign_in.prepare(service)
        return []
