"""The request and response formats of /gravsearch."""

import subprocess
from urllib.parse import urlencode

import pytest
import rdflib
from rdflib.compare import isomorphic

from tests.support.servers import encoded, running
from tests.support.shelf import DATA, HEAD, ONTOLOGY, PASSWORD, names, simple

QUERY = simple('?x rdfs:label ?l FILTER(?l != "a+b=%41" && CONTAINS(?l, "Zürich"))')
FORM = {"Content-Type": "application/x-www-form-urlencoded"}


@pytest.mark.parametrize(
    "request_",
    [
        {"content": QUERY, "headers": {"Content-Type": "application/sparql-query"}},
        {"content": QUERY, "headers": FORM},
        {"content": "query=" + QUERY, "headers": FORM},
        {"content": urlencode({"format": "json", "query": QUERY}), "headers": FORM},
        {"content": QUERY.encode("utf-8-sig")},
        {"content": QUERY.encode("utf-16")},
        {
            "content": QUERY.encode("cp1252"),
            "headers": {"Content-Type": "text/plain;charset=cp1252"},
        },
        {"params": {"query": QUERY}, "method": "GET"},
    ],
)
def test_ways_to_send_a_query(shelf, request_):
    response = shelf.http.request(**({"method": "POST", "url": "/gravsearch"} | request_))
    assert names(response.json()) == ["chart"]


def test_curl_with_its_default_content_type(shelf):
    command = ["curl", "-sS", "--noproxy", "*", "-d", QUERY, f"{shelf.url}/gravsearch/count"]
    assert subprocess.check_output(command) == (
        b'{"schema:numberOfItems":1,"@context":{"schema":"http://schema.org/"}}'
    )


@pytest.mark.parametrize(
    ("request_", "status", "code", "words"),
    [
        ({"content": ""}, 400, "bad_request", "no query"),
        ({"content": QUERY.encode("cp1252")}, 400, "bad_request", "line 8, column 59"),
        ({"content": b"x" * 400_000}, 400, "limit_exceeded", "too large"),
        ({"files": {"query": QUERY}}, 400, "bad_request", "Multipart"),
        ({"content": QUERY, "params": {"schema": "easy"}}, 400, "bad_request", "easy"),
        ({"content": QUERY, "headers": {"Accept": "image/png"}}, 406, "not_acceptable", "Accept"),
        ({"content": QUERY, "method": "PUT"}, 405, "method_not_allowed", "PUT"),
        ({"url": "/absent"}, 404, "not_found", "route"),
    ],
)
def test_errors_are_problem_documents(shelf, request_, status, code, words):
    response = shelf.http.request(**({"method": "POST", "url": "/gravsearch"} | request_))
    problem = response.json()
    assert response.headers["content-type"] == "application/problem+json"
    assert (response.status_code, problem["status"], problem["code"]) == (status, status, code)
    assert words in problem["detail"]
    assert problem["hint"]


def test_a_bad_query_names_its_place(shelf):
    problem = shelf.http.post("/gravsearch", content=simple("?x :txt ?t")).json()
    assert (problem["line"], problem["column"], problem["hint"]) == (8, 4, "Did you mean :text?")


@pytest.mark.parametrize(
    ("accept", "media_type"),
    [
        ("", "application/ld+json"),
        ("text/html,application/xml;q=0.9,*/*;q=0.8", "application/ld+json"),
        ("application/json, text/plain, */*", "application/json"),
        ("application/rdf+xml;q=0.5, TEXT/turtle", "text/turtle"),
        ("application/n-triples, text/turtle", "application/n-triples"),
        ("text/*", "text/turtle"),
        ("*/*, application/ld+json;q=0", "application/json"),
    ],
)
def test_negotiation(shelf, accept, media_type):
    response = shelf.http.post("/gravsearch", content=QUERY, headers={"Accept": accept})
    assert response.headers["content-type"].partition(";")[0] == media_type


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize("schema", ["simple", "complex"])
def test_all_formats_hold_the_same_graph(shelf, schema):
    def graph(media_type):
        path = f"/v2/resources/{encoded(DATA + 'full')}/{encoded(DATA + 'marked')}?schema={schema}"
        text = shelf.http.get(path, headers={"Accept": media_type}).text
        # XML cannot hold U+0001.
        return rdflib.Graph().parse(data=text.replace(r"\u0001", "\ufffd"), format=media_type)

    expected = graph("application/ld+json")
    assert len(expected) > 20
    for media_type in ("text/turtle", "application/n-triples", "application/rdf+xml"):
        assert isomorphic(graph(media_type), expected), media_type


def test_paging_shows_in_turtle_too(letters):
    query = simple("?x a knora-api:Resource")
    turtle = letters.http.post("/gravsearch", content=query, headers={"Accept": "text/turtle"})
    more = rdflib.URIRef("http://api.knora.org/ontology/knora-api/v2#mayHaveMoreResults")
    graph = rdflib.Graph().parse(data=turtle.text, format="turtle")
    assert list(graph.objects(None, more)) == [rdflib.Literal(True)]
    assert len(list(graph.subjects(rdflib.RDFS.label))) == 25


def test_no_result_is_an_empty_document(shelf):
    query = simple("?x :count 4")
    assert shelf.http.post("/gravsearch", content=query).json() == {}
    turtle = shelf.http.post("/gravsearch", content=query, headers={"Accept": "text/turtle"})
    assert (turtle.status_code, turtle.text) == (200, "")


def test_answers_use_the_host_of_the_query_or_else_the_gateways(shelf):
    asked = shelf.http.post("/gravsearch", content=simple("?x a :Map")).json()
    assert asked["@context"]["shelf"] == "http://example.org/ontology/0042/shelf/v2#"
    unnamed = shelf.http.post("/gravsearch", content=QUERY).json()
    assert unnamed["@context"]["shelf"] == f"{shelf.url}/ontology/0042/shelf/v2#"


def test_explain_says_the_same_whatever_the_data(shelf, tmp_path):
    where = "?x a :Item ; :text ?t ; :cites <secret> FILTER knora-api:matchText(?t, 'classified')"
    query = simple(where, "?x :text ?t")
    explained = shelf.http.post("/gravsearch/explain", content=query).json()
    assert explained["types"]["?t"] == "a text literal"
    assert "guard" in [step["name"] for step in explained["plan"]["passes"]]
    assert "hasPermissions" in explained["sparql"]["prequery"]
    (tmp_path / "empty.ttl").write_text(HEAD + ONTOLOGY, encoding="utf-8")
    with running("serve", tmp_path / "empty.ttl") as empty:
        assert empty.http.post("/gravsearch/explain", content=query).json() == explained


def test_cors(shelf):
    origin = {"Origin": "https://example.org"}
    asking = {"Access-Control-Request-Method": "POST"}
    asking["Access-Control-Request-Headers"] = "authorization"
    preflight = shelf.http.options("/gravsearch", headers=origin | asking)
    assert preflight.headers["access-control-allow-headers"] == "authorization"
    for query in (QUERY, "nonsense"):
        response = shelf.http.post("/gravsearch", content=query, headers=origin)
        assert response.headers["access-control-allow-origin"] == "*"


def test_shared_caches_keep_callers_apart(shelf):
    response = shelf.http.get("/gravsearch", params={"query": QUERY}, auth=("member", PASSWORD))
    assert response.headers["cache-control"] == "private"
    assert "Authorization" in response.headers["vary"]


def test_health(shelf):
    assert shelf.http.get("/health").json() == {"status": "ok"}
