"""The SPARQL 1.1 Protocol: ways to send a query, datasets, negotiation and refusals."""

import subprocess
from urllib.parse import urlencode

import pytest
import rdflib

from gateway.samples import Sample
from tests.stores import pool
from tests.stores.marks import on_stores
from tests.support.apps import answers
from tests.support.servers import gateway_on

DATA = Sample.CATALOGUE.config.with_name("catalogue.trig")
FORM = {"Content-Type": "application/x-www-form-urlencoded"}
RAW = {"Content-Type": "application/sparql-query"}
QUERY = 'SELECT ("a+b=%41 é&c" AS ?x) {}'
SELECT, CONSTRUCT = "SELECT * { ?s ?p ?o } LIMIT 1", "CONSTRUCT WHERE { ?s ?p ?o } LIMIT 1"
SD = rdflib.Namespace("http://www.w3.org/ns/sparql-service-description#")
JSON, XML = "application/sparql-results+json", "application/sparql-results+xml"


def values(response):
    rows = response.raise_for_status().json()["results"]["bindings"]
    return sorted(term["value"] for row in rows for term in row.values())


@pytest.fixture(scope="module")
def graphs(tmp_path_factory):
    data = tmp_path_factory.mktemp("graphs") / "data.nq"
    data.write_text("".join(f'<urn:s> <urn:p> "{n}" <urn:g{n}> .\n' for n in "123"))
    with gateway_on(data) as gateway:
        yield gateway.http


@pytest.mark.parametrize(
    "request_",
    [
        {"params": {"query": QUERY}, "method": "GET"},
        {"params": {"query": QUERY, "schema": "none", "default-graph-uri": ""}, "method": "GET"},
        {"content": QUERY, "headers": RAW},
        {"content": QUERY, "headers": {"Content-Type": "Application/SPARQL-Query; charset=UTF-8"}},
        {"content": QUERY, "headers": RAW, "url": "/sparql/"},
        {"content": QUERY, "headers": FORM},
        {"content": f"query={QUERY}", "headers": FORM},
        {"content": urlencode({"output": "json", "query": QUERY, "timeout": 0}), "headers": FORM},
    ],
)
def test_ways_to_send_a_query(catalogue, request_):
    response = catalogue.http.request(**({"method": "POST", "url": "/sparql"} | request_))
    assert values(response) == ["a+b=%41 é&c"]
    assert int(response.headers["Content-Length"]) == len(response.content)


@pytest.mark.parametrize(
    ("request_", "status", "words"),
    [
        ({"method": "PUT", "params": {"query": QUERY}}, 405, "PUT"),
        ({"method": "GET", "params": [("query", QUERY), ("query", SELECT)]}, 400, "several"),
        ({"params": {"query": QUERY}, "content": SELECT, "headers": RAW}, 400, "several"),
        ({"content": "query=ASK%7B%7D&query=ASK%7B%7D", "headers": FORM}, 400, "several"),
        ({"content": QUERY, "headers": {"Content-Type": "text/plain"}}, 400, "text/plain"),
        ({"content": QUERY}, 400, "Content-Type is missing"),
        ({"headers": {"Content-Type": "application/sparql-query; charset=UTF-16"}}, 400, "UTF-8"),
        ({"headers": RAW}, 400, "no query"),
        ({"method": "GET", "params": {"query": ""}}, 400, "no query"),
        ({"method": "GET", "url": "/sparql/explain"}, 400, "no query"),
        ({"method": "GET", "params": {"update": "CLEAR ALL"}}, 400, "read-only"),
        ({"data": {"using-graph-uri": "urn:g", "update": "CLEAR ALL"}}, 400, "read-only"),
        ({"content": "update=CLEAR ALL", "headers": FORM}, 400, "read-only"),
        ({"headers": {"Content-Type": "application/sparql-update"}}, 400, "read-only"),
        ({"data": {"query": "ASK {\n ?s"}}, 400, "line 2, column 4"),
        ({"data": {"query": QUERY, "named-graph-uri": "a b"}}, 400, "named-graph-uri"),
        ({"data": {"query": QUERY, "format": "pdf"}}, 400, "not a format"),
        ({"data": {"query": QUERY}, "headers": {"Accept": "image/png"}}, 406, "Accept"),
        ({"data": {"query": QUERY}, "params": {"apiKey": "wrong"}}, 401, "key"),
    ],
)
def test_refusals(catalogue, request_, status, words):
    response = catalogue.http.request(**({"method": "POST", "url": "/sparql"} | request_))
    assert response.status_code == status and words in response.json()["detail"]


def test_the_requests_dataset_replaces_that_of_the_query(graphs):
    def ask(query, **datasets):
        fields = {f"{kind}-graph-uri": iris for kind, iris in datasets.items()}
        found = [
            graphs.get("/sparql", params={"query": query, **fields}),
            graphs.post("/sparql", data={**fields, "query": query}),
            graphs.post("/sparql", params=fields, content=query, headers=RAW),
            graphs.post("/sparql", content=f"{urlencode({**fields, 'query': ''}, True)}{query}",
                        headers=FORM),
        ]  # fmt: skip
        (same,) = {" ".join(values(response)) for response in found}
        return same

    where = "{ { ?s ?p ?o } UNION { GRAPH ?o { ?s ?p [] } } }"
    chosen = f"SELECT ?o FROM <urn:g1> FROM NAMED <urn:g1> {where}"
    assert ask(f"SELECT ?o {where}") == "1 2 3 urn:g1 urn:g2 urn:g3"
    assert ask(chosen) == "1 urn:g1"
    assert ask(chosen, default=["urn:g2", "urn:g3", "urn:g2"]) == "2 3"
    assert ask(chosen, named=["urn:g2", "urn:g3"]) == "urn:g2 urn:g3"
    assert ask(chosen, default=["urn:g3"], named=["urn:g2"]) == "3 urn:g2"


@pytest.mark.parametrize(
    ("accept", "parameters", "for_table", "for_graph"),
    [
        ("*/*", {}, JSON, "text/turtle"),
        ("application/json", {}, "application/json", "application/json"),
        ("application/xml", {}, "application/xml", "application/xml"),
        (f"{JSON}, application/n-triples", {}, JSON, "application/n-triples"),
        (f"{JSON};q=0.5, {XML}, application/rdf+xml;q=0.1", {}, XML, "application/rdf+xml"),
        (JSON, {}, JSON, "application/ld+json"),
        (XML, {}, XML, "application/rdf+xml"),
        ("application/rdf+xml", {}, XML, "application/rdf+xml"),
        ("text/turtle", {}, JSON, "text/turtle"),
        ("text/csv", {}, "text/csv", "text/csv"),
        ("text/csv, text/turtle;q=0.1", {}, "text/csv", "text/turtle"),
        ("text/html, image/gif, image/jpeg, *; q=.2, */*; q=.2", {}, JSON, "text/turtle"),
        ("text/csv", {"output": "xml"}, XML, "application/rdf+xml"),
        ("*/*", {"results": "json-ld"}, JSON, "application/ld+json"),
        ("*/*", {"format": "application/rdf xml"}, XML, "application/rdf+xml"),
        ("*/*", {"format": "TSV"}, "text/tab-separated-values", "text/tab-separated-values"),
    ],
)
def test_negotiation(catalogue, accept, parameters, for_table, for_graph):
    def media_type(query):
        sent = {"params": {"query": query, **parameters}, "headers": {"Accept": accept}}
        return catalogue.http.get("/sparql", **sent).headers["Content-Type"].partition(";")[0]

    assert [*map(media_type, (SELECT, "ASK {}", CONSTRUCT))] == [for_table, for_table, for_graph]


def test_head_and_cors(catalogue):
    origin = {"Origin": "https://app.example"}
    got, head = (
        catalogue.http.request(method, "/sparql", params={"query": SELECT}, headers=origin)
        for method in ("GET", "HEAD")
    )
    assert (head.content, head.headers["Content-Length"]) == (b"", str(len(got.content)))
    asked = {"Access-Control-Request-Method": "POST", "Access-Control-Request-Headers": "accept"}
    preflight = catalogue.http.options("/sparql", headers=origin | asked)
    assert [r.headers["Access-Control-Allow-Origin"] for r in (got, preflight)] == ["*", "*"]


def test_curl_with_its_default_content_type(catalogue):
    command = ["curl", "-sS", "--noproxy", "*", "-d", "ASK { }", f"{catalogue.url}/sparql"]
    assert subprocess.check_output(command) == b'{"head":{},"boolean":true}\n'


def test_relative_iris_resolve_against_the_endpoint(catalogue):
    response = catalogue.http.get("/sparql", params={"query": "SELECT (<#a> AS ?x) (<b> AS ?y) {}"})
    assert values(response) == [f"{catalogue.url}/b", f"{catalogue.url}/sparql#a"]


def test_knora_api_needs_a_declaration_only_where_gravsearch_does(letters, catalogue):
    gravsearch = "CONSTRUCT { ?x knora-api:isMainResource true } WHERE { ?x a knora-api:Resource }"
    for http, status in ((letters.http, 400), (catalogue.http, 200)):
        statuses = {
            http.post(path, data={"query": gravsearch}).status_code
            for path in ("/gravsearch", "/sparql")
        }
        assert statuses == {status}


def test_an_account_sees_more(letters):
    query = (
        f"SELECT (COUNT(*) AS ?n) {{ ?x a <{letters.url}/ontology/1707/letters/simple/v2#Letter> }}"
    )
    anonymous, editor = (
        letters.http.post("/sparql", data={"query": query}, auth=auth)
        for auth in (None, ("editor", "letters"))
    )
    assert 0 < int(*values(anonymous)) < int(*values(editor))
    assert editor.headers["Cache-Control"] == "private"


@pytest.mark.parametrize(
    "accept", ["text/turtle", "application/n-triples", "application/ld+json", "application/rdf+xml"]
)
def test_the_service_description(catalogue, accept):
    response = catalogue.http.get("/sparql", headers={"Accept": f"{accept}, text/html;q=0.2"})
    described = rdflib.Graph().parse(response.content, format=accept)
    service = described.value(None, SD.endpoint, rdflib.URIRef(f"{catalogue.url}/sparql"))
    assert described.value(service, SD.supportedLanguage) == SD.SPARQL11Query
    assert len(set(described.objects(service, SD.resultFormat))) == 8


def test_a_browser_gets_the_console(catalogue):
    response = catalogue.http.get("/sparql", headers={"Accept": "text/html, */*;q=0.8"})
    assert response.headers["Content-Type"].startswith("text/html") and "<textarea" in response.text


def test_explain_gives_the_operators(catalogue):
    query = "SELECT ?book { ?book a schema:Atlas ; schema:author ?author }"
    root = catalogue.http.post("/sparql/explain", data={"query": query}).json()
    assert root["rows"] == len(values(catalogue.http.post("/sparql", data={"query": query}))) > 0
    for operator in (root, root["children"][0]):
        assert list(operator) == ["name", "detail", "rows", "milliseconds", "children"]


def test_too_many_rows_are_an_error():
    paths = [f"/sparql?query=SELECT * {{ ?s ?p ?o }} LIMIT {n}" for n in (5, 6)]
    within, beyond = answers(DATA, paths, sparql_rows=5)
    assert len(within.json()["results"]["bindings"]) == 5
    assert beyond.status_code == 400 and "limits.sparql_rows" in beyond.text


def test_it_can_be_turned_off():
    paths = ["/sparql", "/sparql?query=ASK{}", "/sparql/explain?query=ASK{}"]
    elsewhere = ["/.well-known/void", "/", "/console", "/gravsearch?query=SELECT * {}"]
    found = answers(DATA, paths + elsewhere, {"sparql": {"enabled": False}})
    for response in found[: len(paths)]:
        assert response.status_code == 404 and "turned off" in response.json()["detail"]
    assert [each.url.path for each in found[len(paths) :] if "/sparql" in each.text] == []


@on_stores("oxigraph")
def test_only_the_embedded_store_answers(catalogue):
    response = catalogue.http.get("/sparql", params={"query": "ASK {}"})
    void = catalogue.http.get("/.well-known/void").raise_for_status().text
    assert response.status_code == (501 if pool.NAME else 200)
    assert ("mirror" in response.text) == bool(pool.NAME) == ("sparqlEndpoint" not in void)
