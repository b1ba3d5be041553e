"""Chooses the format of an answer, by a parameter or by the Accept header."""

from typing import NamedTuple

from gateway.http.exchange import Exchange
from gateway.http.forms import wrong_parameter
from gateway.results.sparql import ResultFormat
from rewriter.algebra.sparql import QueryForm
from schemas.errors import Problem

# By media type. The first of each is the default, and the first for a format is its proper type.
_FOR_TABLES = {
    "application/sparql-results+json": ResultFormat.JSON,
    "application/sparql-results+xml": ResultFormat.XML,
    "text/csv": ResultFormat.CSV,
    "text/tab-separated-values": ResultFormat.TSV,
    "application/json": ResultFormat.JSON,
    "application/xml": ResultFormat.XML,
    "text/xml": ResultFormat.XML,
}
_FOR_GRAPHS = {
    "text/turtle": ResultFormat.TURTLE,
    "application/n-triples": ResultFormat.NTRIPLES,
    "application/ld+json": ResultFormat.JSONLD,
    "application/rdf+xml": ResultFormat.RDFXML,
    "application/json": ResultFormat.JSONLD,
    "application/xml": ResultFormat.RDFXML,
    "text/xml": ResultFormat.RDFXML,
    "application/x-turtle": ResultFormat.TURTLE,
    "text/n3": ResultFormat.TURTLE,
    "text/plain": ResultFormat.NTRIPLES,
}
_MEDIA_TYPES = {
    format_: media_type
    for offers in (_FOR_TABLES, _FOR_GRAPHS)
    for media_type, format_ in reversed(offers.items())
} | {ResultFormat.EXCEL: "text/csv"}
_NAMES = {
    **_FOR_GRAPHS,
    **_FOR_TABLES,
    **{format_.value: format_ for format_ in ResultFormat},
    **dict.fromkeys(("ttl", "n3"), ResultFormat.TURTLE),
    **dict.fromkeys(("nt", "n-triples"), ResultFormat.NTRIPLES),
    **dict.fromkeys(("rdf", "rdf+xml"), ResultFormat.RDFXML),
    "json-ld": ResultFormat.JSONLD,
}
_PARAMETERS = ("format", "output", "results")
# What a client gets that asks only for a format of the other kind of answer.
_AS_GRAPH = {ResultFormat.JSON: ResultFormat.JSONLD, ResultFormat.XML: ResultFormat.RDFXML}
_AS_TABLE = {ResultFormat.RDFXML: ResultFormat.XML}


class Representation(NamedTuple):
    format: ResultFormat
    media_type: str


def negotiate(exchange: Exchange, form: QueryForm) -> Representation:
    """Many clients send one Accept header for every query, so it may fit only another form."""
    own, other = (_FOR_GRAPHS, _FOR_TABLES) if form.gives_graph else (_FOR_TABLES, _FOR_GRAPHS)
    if (asked := _named_format(exchange)) is None:
        try:
            return exchange.accepted({name: Representation(own[name], name) for name in own})
        except Problem as refusal:
            try:
                asked = exchange.accepted(other)
            except Problem:
                raise refusal from None
    if form.gives_graph:
        asked = _AS_GRAPH.get(asked, asked)
    elif asked.is_rdf:
        asked = _AS_TABLE.get(asked, ResultFormat.JSON)
    return Representation(asked, _MEDIA_TYPES[asked])


def _named_format(exchange: Exchange) -> ResultFormat | None:
    for parameter in _PARAMETERS:
        if name := exchange.params.text(parameter):
            # A + arrives as a space unless it was encoded.
            if format_ := _NAMES.get(name.lower().replace(" ", "+")):
                return format_
            hint = f"The formats are {', '.join(ResultFormat)}."
            raise wrong_parameter(parameter, name, "a format", hint)
    return None
