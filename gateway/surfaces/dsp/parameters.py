"""Reads the parameters that several DSP routes share."""

from gateway.http.exchange import Exchange
from gateway.http.forms import percent_decoded, wrong_parameter
from rewriter.analysis.limits import exceeded
from rewriter.syntax.source import parse_iri
from schemas.errors import Code, Problem, did_you_mean
from schemas.knora.names import INTERNAL, Schema, View, read_external
from schemas.terms import Iri


def path_text(exchange: Exchange) -> str:
    return percent_decoded(exchange.path_parameter, "The path")


def path_iris(exchange: Exchange) -> list[Iri]:
    _ = exchange.service.layout.repository  # On plain RDF, this answers 404.
    encoded = filter(None, exchange.path_parameter.split("/"))
    segments = [percent_decoded(raw, "The path") for raw in encoded]
    if not segments or segments[0] in ("http:", "https:"):
        hint = "Percent-encode it: http%3A%2F%2Frdfh.ch%2F0001%2Fexample"
        raise Problem(Code.BAD_REQUEST, "The path must end with an encoded resource IRI.", hint)
    limit = exchange.service.config.limits.resources_per_read
    if len(segments) > limit:
        raise exceeded(f"The path has {len(segments)} IRIs", "resources_per_read", limit)
    if name := next((text for text in segments if text in INTERNAL or read_external(text)), None):
        cause = f"<{name}> belongs to an ontology, and is not a resource."
        raise Problem(Code.NOT_FOUND, cause, "Ontologies are served under /ontology.")
    return list(dict.fromkeys(map(parse_iri, segments)))


def path_iri(exchange: Exchange) -> Iri:
    first, *more = path_iris(exchange)
    if more:
        raise Problem(Code.BAD_REQUEST, "This route takes one IRI.", "Send one request for each.")
    return first


def subclass_parameter(exchange: Exchange, name: str, root: Iri) -> Iri | None:
    """Read a parameter that names a subclass of `root`, and translate it to the complex schema."""
    classes = exchange.service.layout.repository.classes
    if (given := exchange.params.iri(name)) is None:
        return None
    external = read_external(given)
    internal = external.internal if external else given
    host = (external and external.host) or exchange.view().host
    if not set(classes.below(internal)) & set(classes.below(root)):
        view = View(external.schema if external else Schema.COMPLEX, host)
        known = map(view.external, classes.below(root))
        hint = did_you_mean(given, known, "Give a class's IRI in the complex schema.")
        raise wrong_parameter(name, given, f"a subclass of {root.local_name}", hint)
    return View(Schema.COMPLEX, host).external(internal) if external else given


def page_number(exchange: Exchange) -> int:
    hint = "Pages are counted from 0."
    number = exchange.params.integer("offset", meaning="a page number", hint=hint) or 0
    if number > (limit := exchange.service.config.limits.page_number):
        raise exceeded("The offset is too high", "page_number", limit)
    return number
