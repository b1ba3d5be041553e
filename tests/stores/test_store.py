"""What only a real remote store can show. `make test-stores` runs this once for each."""

import asyncio
import os
import random
import time
from concurrent.futures import ThreadPoolExecutor

import pyoxigraph as ox

from backends.protocol import ExecutionContext
from rewriter.algebra.store_queries import Construct, Select
from rewriter.algebra.tree import Filter, HasWords, TextSearch, Triple, Variable, group
from rewriter.text.lucene import parse_text_query
from rewriter.text.words import fold
from schemas.graph import Graph
from schemas.knora.names import KB
from schemas.terms import RDF, Iri, Literal
from tests.backends.columnar.test_text_index import queries, texts
from tests.gateway.engine.test_deadlines import RUNAWAY
from tests.stores import pool
from tests.stores.marks import on_every_store
from tests.stores.servers import started
from tests.support.library import query
from tests.support.servers import gravgate, running, service_on
from tests.support.shelf import HEAD, ONTOLOGY, PASSWORD, names, resource, simple

pytestmark = on_every_store

S, T = Variable("s"), Variable("t")
HAS_USABLE_INDEX = pool.NAME in ("fuseki", "graphdb")
AWKWARD = {
    "the d'Euler a_b foo.bar 3,14": ["the", "euler", "b", "bar", "14", "fo*", '"a b"'],
    "Zu\u0308rich Geo\u00admetria Straße ﬁn": ["zurich", "geometria", "strasse", "fin"],
    "Ὀδυσσεύς Москва 北京 𝐞𝐮𝐥𝐞𝐫": ["οδυσσευς", "москва", "北京", "euler"],
    "x" * 250 + "straddling" + "y" * 60: ["*straddling*"],
}


def loaded(store, *files, **options):
    result = gravgate("load", *files, "--endpoint", store.endpoint, **options)
    assert result.returncode == 0, result.stderr


def test_text_search_means_the_same_as_everywhere(tmp_path):
    chance = random.Random(7)
    # Each letter that we read as ASCII, in case the store's analyser reads it otherwise.
    odd = [c for c in map(chr, range(0x80, 0x2200)) if fold(c) in ("s", "f", "i", "n", "d")]
    strings = [*texts(chance, 60), *AWKWARD, *(f"q{c}q" for c in odd), "plain words of the text"]
    stored = {Iri(f"urn:text:{n}"): text for n, text in enumerate(strings)}
    lines = [f"<{iri}> <{KB.valueHasString}> {ox.Literal(text)} ." for iri, text in stored.items()]
    lines.append(f'<urn:text:0> <{KB.valueHasComment}> "remark" .')
    lines.append(f'<urn:text:0> <{KB.hasPermissions}> "" .')  # Marks the layout as Knora's.
    (tmp_path / "texts.nt").write_text("\n".join(lines), encoding="utf-8")
    written = [w for words in AWKWARD.values() for w in words] + [f"q{c}q" for c in "sfind"]
    asked = [*queries(chance, 25), *map(parse_text_query, [*written, "remark"])]

    async def compare():
        async with service_on(tmp_path / "texts.nt") as service:
            backend = service.engine._backend
            assert (KB.valueHasString in backend.texts.indexed) == HAS_USABLE_INDEX
            for words in asked:
                expected = {iri for iri, text in stored.items() if words.matches(text)}
                for where in (
                    group(TextSearch(S, (KB.valueHasString,), words)),
                    group(Triple(S, KB.valueHasString, T), Filter(HasWords((T,), words))),
                ):
                    found = await backend.select(
                        Select(S, where), ExecutionContext.with_timeout(60)
                    )
                    assert set(found) - {"urn:gravgate:nothing"} == expected, words.source

    asyncio.run(compare())


def test_a_load_keeps_terms_and_blank_nodes(tmp_path):
    strings = ["é 𝜋 \\u0022 \" ' \n \x1e", "a", "a\u200b", "A"]
    chain = "".join(f"_:n{n} <urn:next> _:n{n + 1} ." for n in range(30))
    filler = "".join(f"<urn:s{n}> <urn:filler> {n} ." for n in range(1100))
    says = "".join(f"<urn:s> <urn:says> {ox.Literal(text)} ." for text in strings)
    (tmp_path / "data.ttl").write_text(f"{chain} {filler} {says} _:n30 <urn:next> _:n0 .", "utf-8")

    async def about(*predicates):
        async with service_on(tmp_path / "data.ttl") as service:
            backend, statements = service.engine._backend, [Triple(S, p, T) for p in predicates]
            queries = (Construct((statement,), group(statement)) for statement in statements)
            return [
                await backend.construct(each, ExecutionContext.with_timeout(60)) for each in queries
            ]

    said, ring, numbers = asyncio.run(about(*map(Iri, ("urn:says", "urn:next", "urn:filler"))))
    assert set(Graph(said)[Iri("urn:s")].all(Iri("urn:says"))) == set(map(Literal, strings))
    assert {s for s, _, _ in ring} == {o for _, _, o in ring}
    assert (len(ring), len(numbers)) == (31, 1100)


def test_from_load_to_a_crash_and_back(shelf_file, tmp_path):
    items = simple("?x a :Map")
    (tmp_path / "many.ttl").write_text(HEAD + "".join(resource(f"r{n}") for n in range(100)))
    (tmp_path / "bad.ttl").write_text(HEAD + resource("never", ":Map") + "oops")
    (tmp_path / "gravgate.toml").write_text("store.refresh_seconds = 1")
    # On a reused GraphDB server, `check` can find that the text index misses words.
    with started(pool.NAME, tmp_path / "store") as store:
        config, at = tmp_path / "gravgate.toml", ("--endpoint", store.endpoint)
        assert "bad.ttl, line" in gravgate("load", config, tmp_path / "bad.ttl", *at).stderr
        loaded(store, config, shelf_file, tmp_path / "many.ttl")
        checked = gravgate("check", config, *at)
        assert checked.returncode == 0, checked.stdout
        assert f"The {pool.NAME} backend answers" in checked.stdout

        with running("serve", config, *at) as gateway, ThreadPoolExecutor() as threads:
            slow = threads.submit(gateway.http.post, "/gravsearch", content=RUNAWAY)
            time.sleep(1)
            assert not slow.done()
            store.kill()
            for response in (slow.result(), gateway.http.post("/gravsearch", content=items)):
                assert (response.status_code, response.json()["code"]) == (502, "store_failure")
            store.restart()
            assert names(gateway.http.post("/gravsearch", content=items).json()) == ["chart"]

            def sign_in():
                return gateway.http.get("/v2/authentication", auth=("member", PASSWORD)).status_code

            assert sign_in() == 200
            status = "<http://www.knora.org/ontology/knora-admin#status>"
            retired = f"<http://rdfh.ch/users/member> {status} false"
            pool.update(store, f"INSERT DATA {{ GRAPH <urn:gravgate:default> {{ {retired} }} }}")
            assert any(time.sleep(0.2) or sign_in() == 401 for _ in range(150))


if pool.NAME in ("blazegraph", "graphdb"):

    def test_a_statement_that_came_without_a_graph_is_open_and_in_none(tmp_path):
        (tmp_path / "gravgate.toml").write_text('[[access]]\ngraphs = ["urn:hidden"]')
        with pool.empty_store() as store:
            hidden = "GRAPH <urn:hidden> { <urn:x/hidden> <urn:p> 1 }"
            pool.update(store, f"INSERT DATA {{ <urn:x/open> <urn:p> 1 . {hidden} }}")
            at = ("--endpoint", store.endpoint)
            with running("serve", tmp_path / "gravgate.toml", *at) as gateway:
                for where, found in (("?x ?p 1", ["open"]), ("GRAPH ?g { ?x ?p 1 }", [])):
                    answer = gateway.http.post("/gravsearch", content=query(where)).json()
                    assert names(answer) == found


FAULTY_SET_UPS = {
    "fuseki": (
        {"text_index": False, "union": False, "password": "sesame"},
        ["tdb2:unionDefaultGraph"],
    ),
    "graphdb": (
        {"throws": False, "query_timeout": 1, "ruleset": "rdfs"},
        ["throw-QueryEvaluationException-on-timeout"],
    ),
}

if pool.NAME in FAULTY_SET_UPS:

    def test_check_says_how_to_mend_a_set_up(tmp_path):
        variant, remedies = FAULTY_SET_UPS[pool.NAME]
        (tmp_path / "data.ttl").write_text(HEAD + ONTOLOGY + resource("one", ":Map"))
        secret = {"GRAVGATE_STORE_USER": "admin", "GRAVGATE_STORE_PASSWORD": "sesame"}
        options = {"env": os.environ | secret}
        with started(pool.NAME, tmp_path / "store", **variant) as store:
            check = ("check", tmp_path / "data.ttl", "--endpoint", store.endpoint)
            loaded(store, tmp_path / "data.ttl", **options)
            if store.auth:
                assert "GRAVGATE_STORE_PASSWORD" in gravgate(*check).stderr
                # In the one graph that this Fuseki shows.
                pool.update(store, f'INSERT DATA {{ <urn:a> <{KB.valueHasString}> "a text" }}')
                remedies = [*remedies, "lets everything through for valueHasString"]
            result = gravgate(*check, **options)
        assert result.returncode == 1
        assert [remedy for remedy in remedies if remedy not in result.stdout] == [], result.stdout
        assert "The store infers nothing" in result.stdout


if pool.NAME == "oxigraph":

    def test_check_notices_inferred_classes(tmp_path):
        (tmp_path / "data.ttl").write_text(HEAD + ONTOLOGY + resource("one", ":Item"))
        inferred = HEAD + "<one> a kb:Resource ."
        (tmp_path / "inferred.ttl").write_text(inferred)
        with pool.empty_store() as store:
            loaded(store, tmp_path)
            result = gravgate("check", tmp_path, "--endpoint", store.endpoint)
        assert "The store infers classes" in result.stdout


if pool.NAME == "blazegraph":

    def test_triples_mode_is_served_as_a_store_without_graphs(tmp_path):
        in_a_graph = (
            "CONSTRUCT { ?x knora-api:isMainResource true } WHERE { GRAPH ?g { ?x ?p ?o } }"
        )
        with started("blazegraph", tmp_path / "store", quads=False) as store:
            pool.update(store, "INSERT DATA { <urn:a> a <urn:Book> }")
            with running("serve", "--endpoint", store.endpoint) as gateway:
                assert [row["iri"] for row in gateway.http.get("/api/records").json()] == ["urn:a"]
                assert gateway.http.get("/dump").text == f"<urn:a> <{RDF.type}> <urn:Book> .\n"
                assert gateway.http.post("/gravsearch", content=in_a_graph).json() == {}


if pool.NAME == "graphdb":

    def test_a_union_that_would_lose_bindings_is_refused(catalogue):
        query = """CONSTRUCT { ?x knora-api:isMainResource true ; schema:author ?who } WHERE {
            ?x schema:author ?who OPTIONAL { { ?who schema:name ?a } UNION { %s schema:about ?b } }
        }"""
        uneven, even = (
            catalogue.http.post("/gravsearch", content=query % v) for v in ("?x", "?who")
        )
        assert uneven.json()["code"] == "unsupported"
        assert all("schema:author" in node for node in even.json()["@graph"])
