"""Answers a request without a query: with the SPARQL 1.1 Service Description, or the console."""

from starlette.responses import Response

from gateway.http.exchange import Exchange
from gateway.results.formats import RdfFormat, serialise
from gateway.surfaces.sparql.requests import endpoint_url
from schemas.prefixes import COMMON_PREFIXES, SIMPLE_API

_SD = "http://www.w3.org/ns/sparql-service-description#"
_FORMATS = (
    *(f"SPARQL_Results_{name}" for name in ("JSON", "XML", "CSV", "TSV")),
    *("Turtle", "N-Triples", "JSON-LD", "RDF_XML"),
)
_OFFERS: dict[str, RdfFormat | None] = {
    **{each.value: each for each in (RdfFormat.TURTLE, *RdfFormat)},
    "text/html": None,
}


async def describe_service(exchange: Exchange) -> Response:
    if (format_ := exchange.accepted(_OFFERS)) is None:
        return await exchange.pages.console(exchange)
    url = endpoint_url(exchange)
    document = {
        "@id": url,
        "@type": "sd:Service",
        "dcterms:title": exchange.service.config.dataset.title,
        "sd:endpoint": {"@id": url},
        "sd:supportedLanguage": {"@id": "sd:SPARQL11Query"},
        "sd:resultFormat": [{"@id": f"http://www.w3.org/ns/formats/{name}"} for name in _FORMATS],
        "sd:feature": {"@id": "sd:UnionDefaultGraph"},
        "sd:extensionFunction": {"@id": f"{SIMPLE_API}matchText"},
        "sd:defaultDataset": {
            "@type": "sd:Dataset",
            "sd:defaultGraph": {
                "@id": f"{exchange.base_url}/.well-known/void#dataset",
                "@type": "sd:Graph",
            },
        },
        "@context": {"sd": _SD, "dcterms": COMMON_PREFIXES["dcterms"]},
    }
    return Response(serialise(document, format_), media_type=format_.value)
