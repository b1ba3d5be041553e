"""Paths with `*` and `+` on plain RDF, end to end."""

import asyncio
import re

import pytest

from gateway.engine.explain import explain
from schemas.access import Access
from tests.properties.plain.answers import ask
from tests.properties.plain.queries import MAIN
from tests.properties.plain.terms import PREFIXES, trig
from tests.properties.stores import serving_trig
from tests.stores import pool
from tests.stores.marks import on_no_remote_store, on_stores
from tests.support.servers import gateway_on

pytestmark = on_stores("fuseki", "blazegraph", "graphdb", "oxigraph")

_CHAIN = " ".join(f"ex:n{n} v:next ex:n{n + 1} ." for n in range(90))
DATA = (
    trig([])
    + f"""
v:partOf rdfs:subPropertyOf v:broader . v:secret rdfs:subPropertyOf v:broader .
ex:g1 {{ ex:cat v:broader ex:mammal . ex:mammal v:broader ex:animal }}
ex:g2 {{ ex:animal old:broader ex:life . ex:paw v:partOf ex:cat }}
ex:drafts {{ ex:virus v:broader ex:life }}
ex:yeti v:broader ex:myth . ex:myth v:broader ex:animal ; v:status "draft" .
ex:spy v:secret ex:mammal .
ex:lichen v:broader [ v:broader ex:life ] .
ex:cat v:name "Cat" . ex:life v:name "Life" .
ex:book v:subject ex:paw . ex:essay v:subject ex:animal . ex:tale v:subject ex:yeti .
ex:a v:knows ex:b . ex:b v:knows ex:c . ex:c v:knows ex:a . ex:d v:knows ex:c .
ex:book v:authors ( "A" "B" "C" "D" "E" ) .
ex:myth v:size "01"^^xsd:integer . ex:cat v:size "001"^^xsd:integer .
{_CHAIN}
"""
)
SETTINGS = {
    "prefixes": PREFIXES,
    "plain": {"aliases": {PREFIXES["old"]: PREFIXES["v"]}},
    "access": [
        {"visible_to": ["all", "editor"], "graphs": ["ex:drafts"]},
        {"visible_to": ["all", "editor"], "status": {"property": "v:status", "values": ["draft"]}},
        {"visible_to": ["all"], "properties": ["v:secret"]},
    ],
}
ANYONE, EDITOR, ALL = frozenset(), frozenset(["editor"]), frozenset(["all"])


class Text(str):
    faceted = MAIN


def written(where, construct="", tail=""):
    marked = f"?x knora-api:isMainResource true . {construct}"
    return Text(f"CONSTRUCT {{ {marked} }} WHERE {{ {where} }} {tail}")


@pytest.fixture(scope="module")
def served():
    with asyncio.Runner() as runner:
        context = serving_trig(DATA, SETTINGS, seconds=30)
        yield runner.run(context.__aenter__()), runner.run
        runner.run(context.__aexit__(None, None, None))


@pytest.fixture
def answer(served):
    service, run = served
    return lambda query, roles=ALL: run(ask(service, query, roles, size=100))


def unless_refused(where, expected):
    is_open = re.search(r"GRAPH \?g|(\?\w+|;) [\w:]+\* \?", where)
    return "unsupported" if is_open and pool.NAME == "blazegraph" else expected


def names(answer):
    if answer.problem:
        return answer.problem[0]
    found = [name.removeprefix("ex:") for name, _ in answer.result_shape]
    assert answer.count == len(found)
    return " ".join(found)


@pytest.mark.parametrize(
    ("where", "expected"),
    [
        ("?x v:broader+ ex:animal", "cat mammal myth paw spy yeti"),
        ("?x v:broader* ex:mammal", "cat mammal paw spy"),
        ("?x v:broader? ex:mammal", "cat mammal spy"),
        ("ex:cat v:broader+ ?x", "animal life mammal"),
        ("ex:mammal ^v:broader+ ?x", "cat paw spy"),
        ("?x v:subject/v:broader* ex:animal", "book essay tale"),
        ('?x v:broader*/v:name "Cat"', "cat paw"),
        ('?x v:name "Cat" ; v:broader* ?top . ?top v:name "Cat"', "cat"),
        ("?x (v:broader/v:broader)+ ex:animal", "cat spy yeti"),
        ("?x (v:broader/v:broader)* ex:life", "lichen life mammal myth paw"),
        ("ex:a (v:knows|^v:knows)+ ?x", "a b c d"),
        ("ex:book (v:subject/v:broader*)+ ?x", "animal cat life mammal paw"),
        ("?x v:knows+ ?x", "a b c"),
        ('?x (v:broader|v:name)+ "Cat"', "cat paw"),
        ("GRAPH ex:g1 { ?x v:broader+ ex:animal }", "cat mammal"),
        ("GRAPH ?g { ex:paw v:broader+ ?x }", "cat"),
        ("GRAPH ?g { ex:life v:broader* ?x }", "life"),
        ("GRAPH ex:g1 { ex:life v:broader* ?x }", ""),
        ("?x v:subject ?s FILTER NOT EXISTS { ?s v:broader+ ex:mammal }", "essay tale"),
        ("?x v:subject ?s MINUS { ?s v:broader* ex:yeti }", "book essay"),
        ("?x v:subject ?s FILTER NOT EXISTS { VALUES ?s { ex:paw } }", "essay tale"),
        ("VALUES ?top { ex:cat ex:myth } ?x v:broader+ ?top", "paw yeti"),
        ("?x v:broader* ex:absent", ""),
        ("VALUES ?y { ex:absent ex:d } ?x v:broader* ?y", "d"),
        ('?x v:broader+/v:name ?n FILTER knora-api:matchText(?n, "cat")', "paw"),
        ('?x (v:broader|v:name)+ ?n FILTER knora-api:matchText(?n, "cat")', "cat paw"),
    ],
)
def test_a_repeated_path_matches_as_in_sparql(answer, where, expected):
    assert names(answer(written(where))) == unless_refused(where, expected)


@pytest.mark.parametrize(
    ("where", "for_editor", "for_anyone"),
    [
        ("?x v:broader+ ex:animal", "cat mammal myth paw yeti", "cat mammal paw"),
        (
            "?x v:broader+ ex:life",
            "animal cat lichen mammal myth paw virus yeti",
            "animal cat lichen mammal paw",
        ),
        ("ex:yeti v:broader+ ?x", "animal life myth", ""),
        ("?x v:broader* ex:myth", "myth yeti", ""),
        ("?x v:broader* ex:virus", "virus", ""),
        ("?x v:broader* ex:spy", "", ""),
        ("VALUES ?y { ex:myth ex:spy ex:d } ?x v:knows* ?y", "d myth", "d"),
        (
            "?x v:subject ?s . ?s v:broader* ex:animal FILTER isIRI(?s)",
            "book essay tale",
            "book essay",
        ),
        (
            "?x v:subject ?s FILTER NOT EXISTS { ?s v:broader+ ex:life FILTER isIRI(?s) }",
            "",
            "tale",
        ),
    ],
)
@pytest.mark.slow_variants
def test_a_hidden_node_or_statement_breaks_the_path(answer, where, for_editor, for_anyone):
    assert names(answer(written(where), EDITOR)) == unless_refused(where, for_editor)
    assert names(answer(written(where), ANYONE)) == unless_refused(where, for_anyone)


def test_a_list_is_followed_to_any_depth_or_refused_by_a_remote_store(answer):
    query = written("?x v:authors/rdf:rest*/rdf:first ?who", "?x v:author ?who")
    expected = [("ex:book", {("ex:book", "v:author", f'"{name}"') for name in "ABCDE"})]
    assert answer(query, EDITOR).result_shape == expected
    if pool.NAME:
        code, text = answer(query, ANYONE).problem
        assert code == "unsupported" and "may start or end at a blank node" in text
    else:
        assert answer(query, ANYONE).result_shape == expected


def test_construct_shows_each_step_between_the_ends(answer):
    path = "?x v:subject/v:broader* ex:mammal"
    steps = {
        ("ex:book", "v:subject", "ex:paw"),
        ("ex:paw", "v:partOf", "ex:cat"),
        ("ex:cat", "v:broader", "ex:mammal"),
    }
    assert answer(written(path, path)).result_shape == [("ex:book", steps)]


def test_the_ends_can_be_sorted_and_counted(answer):
    query = written("?x v:broader+ ?top . ?top v:name ?n", tail="ORDER BY ?n DESC(?x)")
    query.faceted = "?n"
    found = answer(query, EDITOR)
    assert names(found) == "paw yeti virus myth mammal lichen cat animal"
    assert found.facet_counts == [('"Cat"', 1), ('"Life"', 8)]


@on_no_remote_store
@pytest.mark.parametrize(
    ("path", "code", "cause"),
    [
        ("v:next+", "limit_exceeded", "more than 80 links deep"),
        ("(v:next+/v:next)+", "unsupported", "one * or + inside another"),
        ("!v:next", "unsupported", "with ! are not supported"),
    ],
)
def test_what_construct_cannot_show_is_refused(answer, path, code, cause):
    statement = f"?x {path} ex:n90"
    found = answer(written(f"VALUES ?x {{ ex:n0 }} {statement}", statement))
    assert found.problem[0] == code and cause in found.problem[1]


@on_no_remote_store
@pytest.mark.slow
@pytest.mark.parametrize("where", ["?x v:next+ ex:n80", "?x ^v:next+ ex:n0"])
def test_the_deepest_answer_can_be_written_in_each_format(tmp_path, where):
    forked = " ".join(f"ex:n{n} v:next ex:m{n} . ex:m{n} v:next ex:n{n + 1} ." for n in range(79))
    (data := tmp_path / "data.trig").write_text(trig([]) + _CHAIN + forked)
    head = "".join(f"PREFIX {prefix}: <{PREFIXES[prefix]}> " for prefix in ("ex", "v"))
    start = "ex:n79" if "^" in where else "ex:n0"
    text = head + written(f"VALUES ?x {{ {start} }} {where}", where)
    with gateway_on(data) as gateway:
        for accept in ("application/ld+json", "text/turtle", "application/rdf+xml"):
            response = gateway.http.post("/gravsearch", content=text, headers={"Accept": accept})
            assert response.status_code == 200 and "m40" in response.text, response.text


def test_explain_shows_the_step_and_none_of_the_rules(served):
    service, run = served
    query = run(service.engine.parse(written("?x v:broader* ex:life")))
    shown = run(explain(service.engine, query, Access()))["sparql"]["prequery"]
    assert "broader" in shown and "draft" not in shown


@on_no_remote_store
def test_a_path_never_ends_in_a_hidden_spelling(answer):
    found = answer(written("?x v:size+ ?n", "?x v:size ?n"), ANYONE)
    assert found.result_shape == [("ex:cat", {("ex:cat", "v:size", '"1"^^xsd:integer')})]
    assert found.resources[0]["v:size"] == 1


@pytest.mark.skipif(not pool.NAME, reason="The embedded store lists nothing.")
@pytest.mark.parametrize("where", ["?x v:next+ ex:n90", "?x v:next+ ?y FILTER isIRI(?y)"])
def test_too_many_ends_to_list_are_an_error(answer, served, monkeypatch, where):
    monkeypatch.setattr(type(served[0].engine._backend.endpoint.vendor), "max_listed_iris", 5)
    code, text = answer(written(where), ANYONE).problem
    assert code == "limit_exceeded" and "more than 5 pairs" in text


_TEMPLATES = """
store.files = ["data.trig"]
prefixes = {{ ex = "{ex}", v = "{v}" }}
access = [{{ visible_to = ["editor"], resources = ["ex:myth"] }}]

[[api.operations]]
route = "/about"
query = '''CONSTRUCT {{ ?x knora-api:isMainResource true }} WHERE {{
  ?x v:subject ?s . ?s v:broader* $topic . OPTIONAL {{ ?s v:broader+/v:name ?name }} }}'''
parameters = {{ topic = "iri" }}
fields = {{ iri = "?x", names = ["?name"] }}

[oai]
query = '''CONSTRUCT {{ ?x knora-api:isMainResource true }} WHERE {{
  ?x v:subject/v:broader*/v:name ?name }}'''
fields = {{ title = "?name" }}
"""


@on_no_remote_store
@pytest.mark.slow
def test_rest_and_oai_templates_follow_paths(tmp_path):
    (tmp_path / "data.trig").write_text(DATA)
    (config := tmp_path / "gravgate.toml").write_text(_TEMPLATES.format(**PREFIXES))
    with gateway_on(config) as gateway:
        rows = gateway.http.get("/api/about?topic=ex:animal").json()
        records = gateway.http.get("/oai?verb=ListRecords&metadataPrefix=oai_dc").text
    ex = PREFIXES["ex"]
    assert rows == [{"iri": f"{ex}book", "names": ["Cat"]}, {"iri": f"{ex}essay", "names": []}]
    assert re.findall("<identifier>(.*?)<|<dc:title>(.*?)<", records) == [
        (f"{ex}book", ""),
        ("", "Cat"),
    ]


@on_stores("virtuoso")
def test_virtuoso_refuses_what_it_would_get_wrong(answer):
    problem = answer(written("?x v:broader+ ex:life")).problem
    assert (problem and problem[0]) == ("unsupported" if pool.NAME == "virtuoso" else None)
