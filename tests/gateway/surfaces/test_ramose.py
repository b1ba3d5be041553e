"""RAMOSE files, served by us and by RAMOSE itself."""

import json
import os
import subprocess
import time
from contextlib import suppress

import httpx
import pytest
import yaml

from gateway.samples import Sample
from gateway.surfaces.ramose.apis import parse_hash_format
from schemas.errors import Problem
from tests.stores import pool
from tests.stores.marks import on_stores
from tests.stores.ports import free_port
from tests.stores.servers import started
from tests.support.apps import answers
from tests.support.servers import GRAVGATE, gateway_on, gravgate, running

DATA = """
PREFIX : <https://example.org/> PREFIX rdfs: <http://www.w3.org/2000/01/rdf-schema#>
:g {
  :a a :Book, :Work ; rdfs:label "Zeta, \\"Ω\\""@el ; :year "1999" ; :pages 11 ;
    :by "Doe, Jo; Roe, Al" ; :span "P2Y" .
  :b a :Book ; rdfs:label "alpha" ; :year "2001-05" ; :pages 5 ;
    :by "Poe" ; :cites :a, :c ; :span "P13M" .
  :c a :Book ; rdfs:label "Beta+" ; :year "2001-05-20" ; :pages 100 .
  :d a :Book ; rdfs:label "it's" ; :pages 5 .
}
"""
HF = """#url /api/v1
#type api
#base http://127.0.0.1
#method post
#title Books <b>
#description Two lines
of text.
#version 1
#license None
#contacts nobody
#endpoint ENDPOINT

#url /books
#type operation
#method get
#description All.
#call /books
#field_type str(book) str(label) datetime(year) int(pages) str(by) duration(span)
#output_json []
#sparql PREFIX : <https://example.org/>
PREFIX rdfs: <http://www.w3.org/2000/01/rdf-schema#>
SELECT ?book ?label ?year ?pages ?by ?span WHERE {
  # A comment with a ' and [[nothing]].
  ?book a :Book ; rdfs:label ?label ; :pages ?pages .
  OPTIONAL { ?book :year ?year } OPTIONAL { ?book :by ?by } OPTIONAL { ?book :span ?span }
} ORDER BY ?book

#url /pages/{pid}
#type operation
#pid str(https://example\\.org/.+)
#method get
#description One.
#call /pages/https://example.org/a
#field_type int(pages)
#output_json []
#sparql SELECT ?pages { <[[pid]]> <https://example.org/pages> ?pages }

#url /named/{name}/{least}
#type operation
#least int([0-9]+)
#method get
#description Some.
#call /named/a/1
#field_type str(book)
#output_json []
#sparql SELECT ?book { ?book <http://www.w3.org/2000/01/rdf-schema#label> ?label ;
  <https://example.org/pages> ?n
  FILTER(CONTAINS(STR(?label), "[[name]]") && ?n >= [[least]]) } ORDER BY ?book

#url /lenient
#type operation
#method get
#description As Blazegraph allows.
#call /lenient
#field_type str(book) str(cited) int(classes)
#output_json []
#sparql SELECT ?book (GROUP_CONCAT(DISTINCT ?other; separator=" || ") AS ?cited)
  (COUNT(DISTINCT ?class) AS ?classes)
WHERE { hint:Query hint:optimizer "None" .
  ?book rdf:type ?class ; rdfs:label ?label ; <https://example.org/pages> ?pages .
  OPTIONAL { ?book <https://example.org/cites> ?other FILTER(?other != <https://example.org/c>) } }
GROUP BY ?book ORDER BY ?book
"""
UNSUPPORTED = """
#url /hooked/{id}
#method get
#preprocess lower(id)
#sparql SELECT * { ?s ?p "[[id]]" }

#url /steps
#method get
#sparql SELECT * { ?s ?p ?o }
@@join ?s ?s
SELECT * { ?s ?p ?o }

#url /add/{id}
#method post
#sparql INSERT DATA { <urn:a> <urn:b> "[[id]]" }

#url /joined
#method get
#sparql SELECT (GROUP_CONCAT(?v) AS ?all)
{ { VALUES ?v { <urn:a> } } UNION { } UNION { VALUES ?v { <urn:a> } } }

#url /hinted
#method get
#sparql SELECT (GROUP_CONCAT (DISTINCT CONCAT("(", STR(?n), ")") ; separator = "") AS ?all) {
  hint:Query hint:optimizer "None" ; hint:analytic true FILTER(?n = 11)
  ?b <https://example.org/pages> ?n .
  <http://www.bigdata.com/queryHints#Prior> <http://www.bigdata.com/queryHints#runFirst> true }

#url /cast/{n}
#method get
#sparql SELECT ?b { ?b <https://example.org/pages> ?n FILTER(<urn:mine>(?n) > [[n]]) }

#url /bare/{word}
#method get
#sparql SELECT ?n { VALUES ?n { [[word]] } }
"""
CALLS = [
    *("books", "books?format=csv", "books?require=year", "books?exclude=by&unknown=1&sort="),
    *("books?filter=pages:>5", "books?filter=pages:=5&filter=label:^A", "books?filter=label:a\\+"),
    *("books?filter=year:<2001-05-02", "books?filter=year:=2001-05-01", "books?filter=label:>b"),
    *("books?sort=span", "books?sort=desc(year)", "books?sort=label"),
    *("books?sort=desc(label)&sort=asc(pages)", "books?page_size=3", "books?page_size=1&page=2"),
    'books?json=array("; ",by)&json=dict(", ",by,family,given)',
    'books?json=dict("-",year,y,rest)&json=array("-",year.rest)&json=array("-",none)',
    *("pages/https://example.org/a", "pages/https%3A%2F%2Fexample.org%2Fc", "named/a/6"),
    *("pages/https://example.org/none", "named/,%20%22/1", "named/it's/1", "named/%5C/1"),
    *("pages/elsewhere", "books/", "nothing", "books?page=2", "books?page_size=2&page=3"),
    *("books?page_size=x", "books?format=pdf", "books?filter=none:a", "books?json=list"),
]


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("ramose")
    (folder / "data.trig").write_text(DATA + ':h { :a rdfs:label "Zeta, \\"Ω\\""@el }', "utf-8")
    (folder / "once.trig").write_text(DATA, "utf-8")
    (folder / "api.hf").write_bytes(("\ufeff" + HF + UNSUPPORTED).replace("\n", "\r\n").encode())
    config = 'store.files = ["{}"]\napi.ramose = ["api.hf"]'
    # Some remote stores repeat a statement that two graphs hold, for RAMOSE as for us.
    (folder / "gravgate.toml").write_text(config.format("once.trig" if pool.NAME else "data.trig"))
    return folder


@pytest.fixture(scope="module")
def ours(files):
    with gateway_on(files / "gravgate.toml") as gateway:
        yield gateway.http


@pytest.fixture(scope="module")
def theirs(files):
    """Run RAMOSE itself, on Blazegraph if that is under test, and else on Oxigraph's server."""
    with (
        pool.empty_store()
        if pool.NAME == "blazegraph"
        else started("oxigraph", files / "ox") as store
    ):
        assert gravgate("load", files / "once.trig", "--endpoint", store.endpoint).returncode == 0
        (files / "theirs.hf").write_text(HF.replace("ENDPOINT", store.endpoint), "utf-8")
        address = f"127.0.0.1:{free_port()}"
        command = [
            GRAVGATE.with_name("python"),
            "-m",
            "ramose",
            "-s",
            "theirs.hf",
            "-w",
            address,
            "--no-cache",
        ]
        options = {
            "cwd": files,
            "env": os.environ | {"no_proxy": "*"},
            "stderr": subprocess.DEVNULL,
        }
        with (
            subprocess.Popen(command, **options) as ramose,
            httpx.Client(base_url=f"http://{address}", trust_env=False, timeout=60) as http,
        ):
            try:
                while ramose.poll() is None:
                    with suppress(httpx.ConnectError):
                        http.get("/")
                        break
                    time.sleep(0.1)
                yield http
            finally:
                ramose.terminate()


@pytest.mark.parametrize("call", CALLS + (["lenient"] if pool.NAME == "blazegraph" else []))
def test_we_answer_as_ramose_does(ours, theirs, call):
    mine, expected = (http.get(f"/api/v1/{call}") for http in (ours, theirs))
    assert mine.status_code == expected.status_code
    if expected.is_success:
        assert (mine.text, mine.links) == (expected.text, expected.links)
        assert mine.headers["content-type"].startswith(expected.headers["content-type"])
    else:
        assert mine.json().keys() >= expected.json().keys()


def test_where_ramose_fails_we_answer(ours):
    assert len(ours.get("/api/v1/named/Ω/1").json()) == 1
    assert [row["span"] for row in ours.get("/api/v1/books?filter=span:<P14M").json()] == ["P13M"]
    rows = ours.get("/api/v1/books?filter=year:^\\d%2B\\D").json()
    assert [row["year"] for row in rows] == ["2001-05", "2001-05-20"]


def test_queries_written_for_blazegraph(ours):
    rows = ours.get("/api/v1/lenient").json()
    assert [(row["cited"], row["classes"]) for row in rows[:2]] == [
        ("", "2"),
        ("https://example.org/a", "1"),
    ]
    assert ours.get("/api/v1/hinted").json() == [{"all": "(11)"}]
    assert ours.get("/api/v1/joined").json() == [{"all": "urn:a urn:a"}]


@pytest.mark.parametrize(
    "call", ["pages/https://example.org/a>%20%3Fp%20<a:b", "bare/1%7D%20%3Fs%20%3Fp%20%3Fo%20%7B"]
)
def test_a_slot_cannot_change_the_query(ours, call):
    response = ours.get(f"/api/v1/{call}")
    assert (response.status_code, "The parameter" in response.json()["detail"]) == (400, True)
    assert ours.get("/api/v1/named/%5Cu0022)%7D/1").json() == []


def test_a_faulty_file_stops_the_start(files, tmp_path):
    for old, new, cause in (
        ("#url /api/v1", "#url api", "must be a path"),
        ("#least int([0-9]+)", "#least int([0-9+)", "pattern of a slot"),
        ("[[least]]", "[[most]]", "its url has no {most}"),
        ("#sparql SELECT ?pages", "#query SELECT ?pages", "no #sparql field"),
    ):
        (tmp_path / "api.hf").write_text(HF.replace(old, new), "utf-8")
        with pytest.raises(Problem) as refusal:
            answers(files / "once.trig", [], {"api": {"ramose": [str(tmp_path / "api.hf")]}})
        assert cause in str(refusal.value)


def test_what_is_not_supported_is_named(files, ours):
    if not pool.NAME:
        with running("serve", files / "gravgate.toml", stderr=subprocess.PIPE) as gateway:
            gateway.process.terminate()
            said = gateway.process.stderr.read()
        for path, feature in (
            ("hooked/{id}", "an add-on"),
            ("steps", "@@"),
            ("cast/{n}", "what the embedded store lacks"),
            ("add/{id}", "writes"),
        ):
            assert f"/api/v1/{path} is not served, since it uses {feature}" in said
    assert ours.get("/api/v1/steps").json()["code"] == "unsupported"
    assert ours.post("/api/v1/add/x").status_code == ours.get("/api/v1/add/x").status_code == 405


def test_documentation_and_neighbours(ours):
    assert "Books &lt;b&gt;" in ours.get("/api/v1").text
    assert "/api/v1/pages/{pid}" in yaml.safe_load(ours.get("/api/v1/openapi.yaml").text)["paths"]
    assert ours.get("/api/classes").is_success


def test_a_yaml_file_under_our_own_prefix(files, tmp_path):
    (tmp_path / "api.yaml").write_text(json.dumps(parse_hash_format(HF.replace("/api/v1", "/api"))))
    settings = {"api": {"ramose": [str(tmp_path / "api.yaml")]}}
    paths = ["/api/pages/https://example.org/c", "/api/classes"]
    own, built_in = answers(files / "once.trig", paths, settings)
    assert (own.json(), built_in.status_code) == ([{"pages": "100"}], 200)


@on_stores("oxigraph")
@pytest.mark.skipif(not pool.NAME, reason="The embedded store hides it.")
def test_a_remote_store_refuses_it_where_anything_is_hidden(files):
    api = {"api": {"ramose": [str(files / "api.hf")]}}
    for data, settings in (
        (files / "once.trig", api | {"access": [{"classes": ["https://example.org/Work"]}]}),
        (Sample.LETTERS.config.with_name("admin.ttl"), api),
    ):
        with pytest.raises(Problem, match="runs SPARQL as it is written"):
            answers(data, [], settings)
