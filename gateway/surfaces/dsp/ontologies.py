"""Serves /v2/ontologies, and /ontology, under which ontology IRIs are dereferenced."""

from starlette.responses import Response

from gateway.http.exchange import Exchange, route
from gateway.layouts.knora.ontology.definitions import Definitions
from gateway.layouts.knora.ontology.presenter import OntologyPresenter
from gateway.results.formats import Json
from gateway.surfaces.dsp import parameters
from rewriter.syntax.source import parse_iri
from schemas.errors import Code, Problem, did_you_mean
from schemas.knora.names import KB, Schema, View, read_external


def _presenter(exchange: Exchange, schema: Schema, host: str | None = None) -> OntologyPresenter:
    service, view = exchange.service, View(schema, exchange.view(host).host)
    language = None if exchange.params.boolean("allLanguages") else service.config.knora.language
    return OntologyPresenter(service.layout.repository, view, language)


def _path(iri: str) -> str:
    """Strip the host from an ontology IRI, since any host is accepted."""
    return "".join(iri.rpartition("/ontology/")[1:])


def _document(exchange: Exchange, path: str, host: str | None = None) -> Json:
    known = {
        _path(View(schema, "").external(ontology)): (ontology, schema)
        for schema in Schema
        for ontology in Definitions(exchange.service.layout.repository, schema).ontologies()
    }
    if path not in known:
        hint = did_you_mean(path, known, "/v2/ontologies/metadata lists them all.")
        raise Problem(Code.NOT_FOUND, f"There is no ontology at {path}.", hint)
    ontology, schema = known[path]
    return _presenter(exchange, schema, host).ontology(ontology)


async def _dereference(exchange: Exchange) -> Response:
    path = f"/ontology/{parameters.path_text(exchange)}"
    return await exchange.respond(lambda: _document(exchange, path))


async def _all_entities(exchange: Exchange) -> Response:
    iri = parse_iri(parameters.path_text(exchange))
    name = read_external(iri)
    host = name.host if name else None
    return await exchange.respond(lambda: _document(exchange, _path(iri), host))


async def _metadata(exchange: Exchange) -> Response:
    projects = parameters.path_iris(exchange) if exchange.path_parameter else []
    if project := exchange.request.headers.get("X-Knora-Accept-Project"):
        projects.append(parse_iri(project))
    presenter = _presenter(exchange, Schema.COMPLEX)

    def document() -> Json:
        graph, found = presenter.definitions.graph, presenter.definitions.ontologies()
        own = (o for o in found if not projects or graph[o].link(KB.attachedToProject) in projects)
        return presenter.metadata(own)

    return await exchange.respond(document)


ROUTES = [
    route("/ontology/{path:path}", _dereference),
    route("/v2/ontologies/allentities/{iri:path}", _all_entities),
    route("/v2/ontologies/metadata", _metadata),
    route("/v2/ontologies/metadata/{projects:path}", _metadata),
]
