"""SPARQL on Knora data: the simple schema's graph, its hosts, its text search and its builds."""

import asyncio
from threading import Event

import pyoxigraph as ox
import pytest

from backends.columnar.sealing import builds
from backends.protocol import Change, ExecutionContext
from schemas.knora.names import KB
from schemas.terms import DEFAULT_GRAPH, RDFS, TRUE, Iri, Literal, Quad
from tests.stores import pool
from tests.support.apps import client_on
from tests.support.servers import encoded
from tests.support.shelf import DATA, MEMBERS, PASSWORD, resource, text, value
from tests.support.shelf import shelf as shelf_turtle

pytestmark = pytest.mark.skipif(bool(pool.NAME), reason="SPARQL runs on the embedded store only.")

API = "http://api.knora.org/ontology/knora-api/simple/v2#"
PATH = "/ontology/0042/shelf/simple/v2"
MEMBER = "member", PASSWORD
_PROLOGUE = f"PREFIX knora-api: <{API}> PREFIX : <http://example.org{PATH}#> BASE <{DATA}> "
_PROLOGUE += f"PREFIX rdfs: <{RDFS}> "
_N_TRIPLES = {"Accept": "application/n-triples"}


def request(query, auth=None):
    headers = {"Accept": "application/sparql-results+json"}
    return {
        "url": "/sparql",
        "data": {"query": _PROLOGUE + query},
        "headers": headers,
        "auth": auth,
    }


def found(response):
    """List the values of an answer, a row as one string."""
    assert response.status_code == 200, response.text
    rows = response.json()["results"]["bindings"]
    return [" ".join(cell["value"].removeprefix(DATA) for cell in row.values()) for row in rows]


def select(gateway, query, auth=None):
    return found(gateway.http.post(**request(query, auth)))


def triples(response):
    assert response.status_code == 200, response.text
    quads = ox.parse(response.content, ox.RdfFormat.N_TRIPLES, rename_blank_nodes=True)
    return {quad.triple for quad in quads}


def constructed(gateway, where, auth=None):
    query = f"{_PROLOGUE} CONSTRUCT {{ ?s ?p ?o }} {{ {where} }}"
    return triples(
        gateway.http.post("/sparql", data={"query": query}, headers=_N_TRIPLES, auth=auth)
    )


def on_shelf(tmp_path, scenario, extra="", settings=None, **limits):
    (file := tmp_path / "shelf.ttl").write_text(shelf_turtle() + extra, encoding="utf-8")

    async def run():
        async with client_on(file, settings=settings, **limits) as client:

            async def ask(query, auth=None):
                return found(await client.post(**request(query, auth)))

            await scenario(ask, client)

    asyncio.run(run())


def without_arks(statements):
    return {each for each in statements if not each.predicate.value.lower().endswith("arkurl")}


_RESOURCES = "?s ?p ?o FILTER STRSTARTS(STR(?s), 'http://rdfh.ch/')"


@pytest.mark.parametrize(
    "name", ["shelf", *(pytest.param(each, marks=pytest.mark.slow) for each in ("letters", "dsp"))]
)
def test_the_public_statements_are_those_of_the_dump(name, request):
    gateway = request.getfixturevalue(name)
    dumped = without_arks(triples(gateway.http.get("/dump")))
    assert constructed(gateway, _RESOURCES) == dumped and len(dumped) > 20


@pytest.mark.slow
def test_a_members_statements_are_those_of_their_simple_answers(dsp):
    member, shown = ("anything.user01@example.org", "test"), set()
    statements = constructed(dsp, _RESOURCES, member)
    for iri in {each.subject.value for each in statements}:
        path = f"/v2/resources/{encoded(iri)}?schema=simple"
        shown |= triples(dsp.http.get(path, headers=_N_TRIPLES, auth=member))
    assert constructed(dsp, _RESOURCES) < statements <= shown
    # Reading a resource also shows its links to deleted ones, which no query matches.
    others = {each.object.value.rpartition("/")[2] for each in without_arks(shown) - statements}
    assert others == {"2qMtTWvVRXWMBcRNlduvCQ", "PHbbrEsVR32q5D_ioKt6pA"}


def test_each_ontology_is_a_graph_with_the_statements_that_are_served(shelf):
    def named(statements):
        return sorted(
            tuple("_" if isinstance(term, ox.BlankNode) else str(term) for term in each)
            for each in statements
        )

    graphs = select(shelf, "SELECT ?g { GRAPH ?g {} } ORDER BY ?g")
    assert sorted(graphs) == sorted([API[:-1], shelf.url + PATH])
    for graph in graphs:
        path = f"/v2/ontologies/allentities/{encoded(graph)}?allLanguages=true"
        served = triples(shelf.http.get(path, headers=_N_TRIPLES))
        assert named(constructed(shelf, f"GRAPH <{graph}> {{ ?s ?p ?o }}")) == named(served)


def test_nothing_is_inferred_but_paths_follow_the_ontologies(shelf):
    assert select(shelf, "SELECT ?x { ?x a :Print }") == []
    assert select(shelf, "SELECT ?x { ?x a/rdfs:subClassOf* :Print }") == ["chart"]


@pytest.mark.parametrize(
    "where",
    [
        "?x a <http://example.org/ontology/0042/shelf/v2#Item>",
        "?x a <http://www.knora.org/ontology/0042/shelf#Item>",
        f"?x <{KB.hasPermissions}> ?y",
        "?x knora-api:hasPermissions|knora-api:attachedToUser|:citesValue ?y",
        "<full/values/text> ?x ?y",
        "<http://rdfh.ch/users/member> ?x ?y",
        "<gone> ?x ?y",
        "?x ?y <gone>",
    ],
)
def test_the_stored_form_and_the_complex_schema_match_nothing(shelf, where):
    assert select(shelf, f"SELECT ?x {{ {where} }}", MEMBER) == []


def test_answers_take_the_first_host_of_the_query_or_else_the_gateways(shelf):
    assert select(shelf, "SELECT ?c { <full> a ?c }") == [f"{shelf.url}{PATH}#Item"]
    for number in range(12):
        host = f"https://h{number}.example.org"
        query = f"SELECT ?c {{ <full> <{host}{PATH}#cites>/:cites+ [ a ?c, :Item ] }}"
        assert select(shelf, query) == [f"{host}{PATH}#Item"]
    query = f"SELECT ?c FROM <http://a.example{PATH}> {{ ?c rdfs:subClassOf knora-api:Resource }}"
    assert select(shelf, query) == [f"http://a.example{PATH}#Item"]


def test_a_very_long_host_is_refused(shelf):
    response = shelf.http.post(**request(f"ASK {{ ?x a <http://{'a' * 600}{PATH}#Item> }}"))
    assert response.status_code == 400 and "longer than 500 characters" in response.text


def test_a_configured_host_is_in_every_answer(tmp_path):
    async def scenario(ask, _client):
        classes = await ask("SELECT ?c { <full> a ?c, :Item FILTER(?c IN (:Item)) }")
        assert classes == [f"https://api.example.org{PATH}#Item"]

    on_shelf(tmp_path, scenario, settings={"knora": {"ontology_host": "https://api.example.org"}})


def test_data_that_holds_an_ontologys_external_iri_joins_with_the_ontology(tmp_path):
    odd = resource("odd", f"<http://example.org{PATH}#Map>")
    odd += resource("odd-secret", f"<http://example.org{PATH}#Map>", MEMBERS)

    async def scenario(ask, _client):
        query = "SELECT ?x {{ ?x a/rdfs:subClassOf* <{}{}#Print> }} ORDER BY ?x".format
        for _ in range(2):
            assert await ask(query("http://other.example", PATH)) == ["chart"]
            assert await ask(query("http://example.org", PATH)) == ["chart", "odd"]
        assert await ask(query("http://example.org", PATH), MEMBER) == [
            "chart",
            "odd",
            "odd-secret",
        ]

    on_shelf(tmp_path, scenario, odd)


def test_a_statement_needs_one_visible_value_and_a_visible_resource(tmp_path):
    extra = resource("twice") + text("twice", "same", name="a", permissions=MEMBERS)
    extra += text("twice", "same", name="b") + "<secret> :text <twice/values/b> ."

    async def scenario(ask, _client):
        query = "SELECT ?x { ?x :text 'same' } ORDER BY ?x"
        assert (await ask(query), await ask(query, MEMBER)) == (["twice"], ["secret", "twice"])

    on_shelf(tmp_path, scenario, extra)


def test_match_text_finds_stored_and_computed_literals(shelf):
    def matching(words, auth=None):
        where = f"?x ?p ?o FILTER knora-api:matchText(?o, '{words}')"
        return select(shelf, f"SELECT DISTINCT ?x {{ {where} }} ORDER BY ?x", auth)

    assert matching("zurich") == ["chart"]
    assert matching("say") == matching("ink") == matching("islamic") == ["full"]
    assert matching('"herrings blue"') == ["marked"]
    assert (matching("classified"), matching("classified", MEMBER)) == ([], ["chart", "secret"])


def test_many_computed_texts_are_searched_and_sorted_among_the_stored_ones(tmp_path):
    languages = ("", '; kb:valueHasLanguage "de"')
    extra = "".join(
        value(
            "full", ":text", "Text", f'kb:valueHasString "w{n:03}" {languages[n % 3 > 0]}', name=n
        )
        for n in range(1, 400)
    )

    async def scenario(ask, _client):
        query = "SELECT ?t { ?x :text ?t FILTER knora-api:matchText(?t, 'w1*') } ORDER BY STR(?t)"
        assert await ask(query) == [f"w{n}" for n in range(100, 200)]

    on_shelf(tmp_path, scenario, extra)


def test_a_change_to_the_store_gives_a_new_graph(tmp_path):
    label = Quad(Iri(f"{DATA}full"), RDFS.label, Literal("brand new"), DEFAULT_GRAPH)
    deleted = Quad(Iri(f"{DATA}chart"), KB.isDeleted, TRUE, DEFAULT_GRAPH)

    async def scenario(ask, client):
        query = "SELECT ?x ?t { ?x ?p ?t FILTER knora-api:matchText(?t, 'brand zurich ink') }"
        assert sorted(await ask(query)) == ["chart Zürich-Höngg (1:25000)", "full Ink"]
        change = Change((), (), (label, deleted))
        await client.service.engine._backend.write(change, ExecutionContext.with_timeout(10))
        assert sorted(await ask(query)) == ["full Ink", "full brand new"]

    on_shelf(tmp_path, scenario)


@pytest.mark.slow
def test_a_build_outlives_the_requests_that_wait_for_it(tmp_path, monkeypatch):
    may_go_on, started, materialise = Event(), [], builds.materialise

    def delayed(*arguments):
        started.append(arguments)
        assert may_go_on.wait(30)
        return materialise(*arguments)

    monkeypatch.setattr(builds, "materialise", delayed)
    query = "SELECT ?x { ?x a :SeaChart }"

    async def scenario(ask, client):
        for response in await asyncio.gather(*(client.post(**request(query)) for _ in range(3))):
            assert response.status_code == 503 and "still being built" in response.text
        may_go_on.set()
        assert await ask(query) == ["chart"] and len(started) == 1

    on_shelf(tmp_path, scenario, timeout_seconds=1)


def test_a_failed_build_is_tried_again(tmp_path, monkeypatch):
    def failing(*_arguments):
        monkeypatch.undo()
        raise MemoryError

    monkeypatch.setattr(builds, "materialise", failing)
    query = "SELECT ?x { ?x a :SeaChart }"

    async def scenario(ask, client):
        assert (await client.post(**request(query))).is_error
        assert await ask(query) == ["chart"]

    on_shelf(tmp_path, scenario)
