"""Runs a SPARQL query for the console, as the endpoint would."""

from itertools import chain, islice

from gateway.engine.sparql import QueryResults, profile_sparql, run_sparql
from gateway.results.short_names import Shortener
from gateway.results.sparql import ResultFormat
from gateway.runtime.monitoring.tracing import current_trace
from gateway.runtime.service import Service
from gateway.runtime.threads import run_cpu
from gateway.surfaces.web.console.cells import term_cells
from gateway.surfaces.web.console.curl import curl_command
from gateway.surfaces.web.paging import Paging
from gateway.surfaces.web.reader import WebReader
from rewriter.algebra.sparql import SparqlQuery
from schemas.errors import Code, Problem
from schemas.knora.names import Schema
from schemas.terms import Row

_VIEWS = {"table": "Table", "explain": "Explain"}
_PAGE_ROWS = 100
# Each format's name on the page, and its file's extension.
_DOWNLOADS = {
    ResultFormat.CSV: ("CSV", "csv"),
    ResultFormat.EXCEL: ("CSV for spreadsheets", "csv"),
    ResultFormat.TSV: ("TSV", "tsv"),
    ResultFormat.JSON: ("JSON", "json"),
    ResultFormat.XML: ("XML", "xml"),
    ResultFormat.TURTLE: ("Turtle", "ttl"),
    ResultFormat.NTRIPLES: ("N-Triples", "nt"),
    ResultFormat.JSONLD: ("JSON-LD", "jsonld"),
    ResultFormat.RDFXML: ("RDF/XML", "rdf"),
}


def why_unavailable(service: Service) -> str | None:
    if not service.config.sparql.enabled:
        return "The operator has turned SPARQL off."
    if not service.engine.answers_sparql:
        return "SPARQL needs the embedded store or a mirror, and this gateway reads its store live."
    return None


async def parse(reader: WebReader, text: str) -> SparqlQuery:
    if cause := why_unavailable(reader.service):
        hint = "Write Gravsearch, which has ?x knora-api:isMainResource true in its CONSTRUCT."
        raise Problem(Code.UNSUPPORTED, cause, hint)
    return await reader.service.engine.parse_sparql(text, f"{reader.exchange.base_url}/sparql")


async def run(reader: WebReader, text: str, view: str, shown: dict[str, object]) -> None:
    """Run the query, and add what the template needs to `shown`."""
    query, number = await parse(reader, text), reader.page_number()
    session, simple = reader.service.session(reader.exchange.access), reader.view(Schema.SIMPLE)
    if view == "explain":
        shown["profile"] = await profile_sparql(session, query, simple.host)
        shown["milliseconds"] = current_trace().seconds * 1000
    else:
        results = await run_sparql(session, query, simple.host)
        shown |= {"profile": None, "milliseconds": current_trace().seconds * 1000}
        names = Shortener({**reader.browsing.prefixes(simple), **query.prefixes})
        page = await run_cpu(_rows, results, (number - 1) * _PAGE_ROWS)
        # The labels get a deadline of their own, or a slow query would leave them no time.
        shown["rows"] = rows = await term_cells(WebReader(reader.exchange), page, names)
        kinds = ({cell.is_number for cell in column if cell} for column in zip(*rows, strict=True))
        are_numbers = (each == {True} for each in kinds)
        shown["columns"] = list(zip(results.columns, are_numbers, strict=False))

        def url(number: int) -> str:
            return reader.url("/console", query=text, page=number) + "#results"

        shown["paging"] = Paging(number, _PAGE_ROWS, results.size, url)
    shown["downloads"] = [
        (name, f"results.{extension}", reader.url("/sparql", query=text, format=format_))
        for format_, (name, extension) in _DOWNLOADS.items()
        if format_.is_rdf == query.form.gives_graph
    ]
    shown["curl"] = curl_command(reader, "/sparql", text, "Content-Type: application/sparql-query")
    shown |= {"query": query, "views": _VIEWS, "answer": "sparql_answer.html"}


def _rows(results: QueryResults, start: int) -> list[Row]:
    """Decode the earlier rows too, so that a blank node has the same label on every page."""
    rows = chain.from_iterable(results.batches(lambda term: term) if start < results.size else ())
    return list(islice(rows, start, start + _PAGE_ROWS))
