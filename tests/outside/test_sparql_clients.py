"""Standard SPARQL clients, unchanged, against /sparql. They also run the examples in the docs."""

import json
import os
import re
import subprocess
from pathlib import Path
from urllib.parse import urlencode

import pandas
import pytest
import rdflib
import SPARQLWrapper as wrapper
from rdflib import RDF, SDO
from rdflib.plugins.stores.sparqlstore import SPARQLStore
from SPARQLWrapper.SPARQLExceptions import QueryBadFormed

ROOT = Path(__file__).parents[2]
EXAMPLES = re.findall(
    r"```(python|sh)\n(.*?)```", (ROOT / "docs/sparql.md").read_text("utf-8"), re.S
)
BOOKS = "{ ?book a <https://schema.org/Book> }"
COUNT = 18
NAMES = "SELECT ?name { ?x <https://schema.org/name> ?name } ORDER BY ?name"

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")


@pytest.fixture
def url(catalogue, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setenv("PATH", str(ROOT / ".comunica/node_modules/.bin"), prepend=os.pathsep)
    return f"{catalogue.url}/sparql"


def output(*command):
    return subprocess.check_output(command, encoding="utf-8", timeout=120)


@pytest.mark.parametrize(("language", "code"), EXAMPLES, ids=range(len(EXAMPLES)))
def test_each_example_prints_what_it_says(url, capsys, language, code):
    code = code.replace("http://127.0.0.1:8000/sparql", url)
    if language == "python":
        exec(code, {})
    printed = capsys.readouterr().out if language == "python" else output("sh", "-c", code)
    assert printed.strip() == code.splitlines()[-1].removeprefix("# ")


@pytest.mark.parametrize("only_accept", [False, True])
@pytest.mark.parametrize(
    ("method", "encoding"),
    [("GET", wrapper.URLENCODED), ("POST", wrapper.URLENCODED), ("POST", wrapper.POSTDIRECTLY)],
)
def test_sparqlwrapper(url, method, encoding, only_accept):
    def ask(query, format_, graph=None):
        client = wrapper.SPARQLWrapper(url, returnFormat=format_, defaultGraph=graph)
        client.setMethod(method)
        client.setRequestMethod(encoding)
        client.setOnlyConneg(only_accept)
        client.setQuery(query)
        return client.queryAndConvert()

    select, construct = f"SELECT * {BOOKS}", f"CONSTRUCT WHERE {BOOKS}"
    assert len(ask(select, wrapper.JSON)["results"]["bindings"]) == COUNT
    assert len(ask(select, wrapper.XML).getElementsByTagName("result")) == COUNT
    for format_ in (wrapper.CSV, wrapper.TSV):
        assert len(ask(select, format_).splitlines()) == 1 + COUNT
    for format_ in (wrapper.XML, wrapper.RDFXML, wrapper.JSONLD):
        assert len(ask(construct, format_)) == COUNT
    for format_ in (wrapper.TURTLE, wrapper.N3):
        assert len(rdflib.Graph().parse(ask(construct, format_), format="turtle")) == COUNT
    assert ask(f"ASK {BOOKS}", wrapper.JSON)["boolean"] is True
    assert ask(f"ASK {BOOKS}", wrapper.JSON, "urn:absent")["boolean"] is False
    with pytest.raises(QueryBadFormed, match="line 1"):
        ask("SELECT {", wrapper.JSON)


@pytest.mark.parametrize("method", ["GET", "POST", "POST_FORM"])
@pytest.mark.parametrize("format_", ["xml", "json"])
def test_rdflib(url, method, format_):
    store = SPARQLStore(url, returnFormat=format_, method=method)
    graph = rdflib.Graph(store, identifier="https://catalogue.example.org/graph/books")
    assert len(list(graph.triples((None, RDF.type, SDO.Book)))) == COUNT < len(graph)
    assert (None, SDO.name, rdflib.Literal("Sidereus nuncius", "la")) in graph
    assert len(graph.query(f"CONSTRUCT WHERE {BOOKS}").graph) == COUNT
    assert graph.identifier in set(store.contexts())
    assert not any("drafts" in name for name in store.contexts())


def test_pandas(catalogue, url):
    rows = catalogue.http.post("/sparql", data={"query": NAMES}).json()["results"]["bindings"]
    table = pandas.read_csv(f"{url}?{urlencode({'query': NAMES, 'format': 'csv'})}")
    assert list(table["name"]) == [row["name"]["value"] for row in rows]
    query = f"CONSTRUCT {{ ?book knora-api:isMainResource true }} WHERE {BOOKS}"
    path = f"{catalogue.url}/gravsearch?{urlencode({'query': query})}"
    assert len(pandas.read_csv(path, storage_options={"Accept": "text/csv"})) >= COUNT


def test_comunica_joins_two_sources(url):
    """With two sources, it sends each pattern apart, with counts and bindings of its own."""
    query = """PREFIX s: <https://schema.org/> PREFIX void: <http://rdfs.org/ns/void#>
        SELECT * { ?book a s:Book . [] void:class s:Book ; void:entities ?count }"""
    void = url.replace("/sparql", "/.well-known/void")
    rows = json.loads(output("comunica-sparql", url, f"file@{void}", query))
    assert len(rows) == COUNT and rows[0]["count"].startswith(f'"{COUNT}"')


def test_comunica_constructs(url):
    written = output("comunica-sparql", url, f"CONSTRUCT WHERE {BOOKS}", "-t", "text/turtle")
    assert len(rdflib.Graph().parse(data=written, format="turtle")) == COUNT
