"""Each format gives the terms exactly as they are stored, or an error."""

import asyncio
import csv
import io

import pyoxigraph as ox
import pytest

from backends.columnar.execution import query_forms
from gateway.results.sparql import checks
from schemas.errors import Problem
from schemas.terms import RDF, Iri, Literal
from tests.support.apps import client_on
from tests.support.servers import gateway_on

TURTLE = r"""@prefix xsd: <http://www.w3.org/2001/XMLSchema#> . @prefix ex: <http://example.org/> .
ex:a a ex:Class, _:class, "no class" ;
  ex:text "", " ", "a,b", "\"q\" 'r' \\ %s %b", "<&>]]>", "line\nbreak\r\n\ttab",
    "é😀\u2028", "=1+1" ;
  ex:tagged "colour"@en-gb, ""@de ;
  ex:typed 1, 007, "+5"^^xsd:integer, 1.50, "1."^^xsd:decimal, 1e0, "1"^^xsd:double, true,
    "1"^^xsd:boolean, "x"^^xsd:integer, ""^^<http://example.org/type?a&b> ;
  ex:link <http://example.org/é?a=1&b=2,3>, <ex:scheme>, <http://example.org/end.>, ex:, _:one .
_:one ex:link _:one, _:two . <urn:b> a ex:Class ; <http://example.org/1/2x.y-z> ex:a .
"""
ALL = "PREFIX ex: <http://example.org/> {} WHERE {{ ?s ?p ?o }}"
TABLES = {name: getattr(ox.QueryResultsFormat, name.upper()) for name in ("json", "xml", "tsv")}
GRAPHS = {
    "turtle": ox.RdfFormat.TURTLE,
    "ntriples": ox.RdfFormat.N_TRIPLES,
    "jsonld": ox.RdfFormat.JSON_LD,
    "rdfxml": ox.RdfFormat.RDF_XML,
}


def canonical(triples):
    dataset = ox.Dataset(ox.Quad(*triple) for triple in triples)
    dataset.canonicalize(ox.CanonicalizationAlgorithm.UNSTABLE)
    return sorted(map(str, dataset))


def statements(body, name):
    if name in GRAPHS:
        return canonical(quad.triple for quad in ox.parse(body, GRAPHS[name]))
    return canonical(tuple(row) for row in ox.parse_query_results(body, TABLES[name]))


def everything(name):
    return {
        "query": ALL.format("CONSTRUCT" if name in GRAPHS else "SELECT ?s ?p ?o"),
        "format": name,
    }


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    (file := tmp_path_factory.mktemp("terms") / "data.ttl").write_text(TURTLE, encoding="utf-8")
    return file


@pytest.fixture(scope="module")
def ask(data):
    with gateway_on(data) as gateway:
        yield lambda query, format: gateway.http.post(
            "/sparql", data={"query": query, "format": format}
        )


@pytest.mark.parametrize("name", [*TABLES, *GRAPHS])
def test_terms_come_back_as_stored(ask, name):
    assert statements(ask(**everything(name)).content, name) == statements(TURTLE, "turtle")


def test_batches_join_into_one_document(data, monkeypatch):
    monkeypatch.setattr(query_forms, "_SENT_CELLS", 6)

    async def check():
        async with client_on(data) as client:
            for name in (*TABLES, *GRAPHS):
                response = await client.get("/sparql", params=everything(name))
                assert statements(response.content, name) == statements(TURTLE, "turtle"), name

    asyncio.run(check())


@pytest.mark.parametrize("name", TABLES)
@pytest.mark.parametrize(
    ("query", "rows"),
    [
        (
            "SELECT ?a ?é { VALUES (?a ?é) { (1 UNDEF) (UNDEF 2) (UNDEF UNDEF) } }",
            ["1-", "-2", "--"],
        ),
        ("SELECT ?a { VALUES ?a { 1 UNDEF } }", ["1", "-"]),
        ("SELECT ?a { FILTER(false) }", []),
        ("SELECT * {}", [""]),
    ],
)
def test_unbound_variables_and_empty_tables(ask, name, query, rows):
    found = ox.parse_query_results(ask(query, name).content, TABLES[name])
    assert ["".join(term.value if term else "-" for term in row) for row in found] == rows


@pytest.mark.parametrize("name", GRAPHS)
def test_an_empty_graph(ask, name):
    assert statements(ask("DESCRIBE <urn:absent>", name).raise_for_status().content, name) == []


@pytest.mark.parametrize("truth", ["true", "false"])
def test_ask(ask, truth):
    query = f"ASK {{ FILTER({truth}) }}"
    for name in ("json", "xml"):
        assert bool(ox.parse_query_results(ask(query, name).content, TABLES[name])) is (
            truth == "true"
        )
    assert ask(query, "csv").text == f"_askResult\r\n{truth}\r\n"
    assert ask(query, "tsv").text == f"?_askResult\n{truth}\n"


def test_csv_is_exact_and_excel_runs_no_formula(ask):
    query = r'SELECT ?v { VALUES ?v { "=1+1" -5 "a,\"b\"\n"@en UNDEF <urn:x> } }'
    rest = b'-5\r\n"a,""b""\n"\r\n""\r\nurn:x\r\n'
    assert ask(query, "csv").content == b"v\r\n=1+1\r\n" + rest
    assert ask(query, "excel").content == b"\xef\xbb\xbfv\r\n'=1+1\r\n" + rest


def test_a_graph_as_csv(ask):
    header, *rows = csv.reader(io.StringIO(ask(ALL.format("CONSTRUCT"), "csv").text, newline=""))
    assert header == ["subject", "predicate", "object"]
    assert len(rows) == len(statements(TURTLE, "turtle"))
    assert ["http://example.org/a", "http://example.org/text", "line\nbreak\r\n\ttab"] in rows


def test_turtle_declares_only_the_prefixes_that_it_uses(ask):
    query = "PREFIX ex: <http://example.org/> CONSTRUCT { ex:a a ex:B ; ex:p 1, 2 } {}"
    expected = "@prefix ex: <http://example.org/> .\nex:a a ex:B ;\n\tex:p 1 , 2 .\n"
    assert ask(query, "turtle").text == expected


@pytest.mark.parametrize(
    ("query", "words"),
    [
        (r'SELECT ("a\u0001" AS ?x) {}', "U+0001"),
        (r'CONSTRUCT { <urn:s> <urn:p> "\uFFFF" } {}', "U+FFFF"),
        ("CONSTRUCT { <urn:s> <http://example.org/1> 1 } {}", "does not end in a name"),
        ("CONSTRUCT { <urn:s> rdf:li 1 } {}", "part of its syntax"),
        ("CONSTRUCT { <urn:s> rdf:bagID 1 } {}", "part of its syntax"),
        ("CONSTRUCT { <urn:s> <http://www.w3.org/2000/xmlns/a> 1 } {}", "part of its syntax"),
    ],
)
def test_what_xml_cannot_hold_is_an_error(ask, query, words):
    response = ask(query, "xml")
    assert response.status_code == 406 and words in response.json()["detail"]
    assert ask(query, "json").status_code == 200


@pytest.mark.parametrize("check", [checks.for_turtle, checks.for_jsonld])
@pytest.mark.parametrize(
    "term",
    [
        Iri("relative"),
        Iri("urn:a> <urn:b"),
        Literal("1", Iri("http://example.org/a b")),
        Literal("text", RDF.langString, "en us"),
    ],
)
def test_a_malformed_term_is_never_written(check, term):
    with pytest.raises(Problem, match="malformed"):
        check(term)
