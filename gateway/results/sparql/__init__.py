"""Serialises the answer to a SPARQL query, a few megabytes at a time.

Terms are written exactly as they are stored. One that a format cannot hold raises a `Problem`.
"""

from collections.abc import Iterator
from enum import StrEnum

from backends.protocol import QueryResults
from gateway.results.sparql import graphs, tables
from rewriter.algebra.sparql import QueryForm, SparqlQuery


class ResultFormat(StrEnum):
    JSON = "json"
    XML = "xml"
    CSV = "csv"
    TSV = "tsv"
    EXCEL = "excel"
    """CSV with a byte order mark, in which no cell can run as a formula."""
    TURTLE = "turtle"
    NTRIPLES = "ntriples"
    JSONLD = "jsonld"
    RDFXML = "rdfxml"

    @property
    def is_rdf(self) -> bool:
        """Whether it holds only graphs. The others hold tables, and a graph as three columns."""
        return self in _GRAPH_WRITERS


_TABLE_WRITERS = {
    ResultFormat.JSON: tables.json,
    ResultFormat.XML: tables.xml,
    ResultFormat.CSV: tables.csv,
    ResultFormat.TSV: tables.tsv,
    ResultFormat.EXCEL: tables.excel,
}
_GRAPH_WRITERS = {
    ResultFormat.TURTLE: graphs.turtle,
    ResultFormat.NTRIPLES: graphs.ntriples,
    ResultFormat.JSONLD: graphs.jsonld,
    ResultFormat.RDFXML: graphs.rdf_xml,
}
_BOOLEANS = {
    ResultFormat.JSON: b'{"head":{},"boolean":%b}\n',
    ResultFormat.XML: tables.XML_START + b"<head/>\n<boolean>%b</boolean>\n</sparql>\n",
    # The W3C defines no CSV or TSV for ASK. This is the column that Jena writes and reads.
    ResultFormat.CSV: b"_askResult\r\n%b\r\n",
    ResultFormat.EXCEL: b"_askResult\r\n%b\r\n",
    ResultFormat.TSV: b"?_askResult\n%b\n",
}


def serialise_results(
    results: QueryResults, query: SparqlQuery, format_: ResultFormat
) -> Iterator[bytes]:
    """Each step of the iterator is work for the CPU. An RDF format needs a graph."""
    if query.form is QueryForm.ASK:
        return iter([_BOOLEANS[format_] % (b"true" if results.size else b"false")])
    if format_.is_rdf:
        return _GRAPH_WRITERS[format_](results, query.prefixes)
    return _TABLE_WRITERS[format_](results)
