"""SPARQL's corners, where generated queries do not go or Oxigraph departs from the standard."""

import asyncio
import weakref
from random import Random

import pytest

from backends.columnar import backend
from backends.columnar.execution import joins
from backends.columnar.execution.reachability import SeenKeys
from gateway.engine.sparql import profile_sparql, run_sparql
from schemas.access import ANONYMOUS
from schemas.errors import Problem
from schemas.terms import Literal
from tests.backends.columnar.stores import lower_thresholds
from tests.stores import pool
from tests.support.servers import service_on

pytestmark = pytest.mark.skipif(bool(pool.NAME), reason="SPARQL runs on the embedded store only.")

PROLOGUE = "PREFIX : <urn:> PREFIX xsd: <http://www.w3.org/2001/XMLSchema#> "
DATA = f"""{PROLOGUE}
:g1 {{ :a :p :b . :b :p :c . :a :q :b . :a :size 1.50 }}
:g2 {{ :c :p :a . :a :p :b . :b :size 1.5 . :c :size 01, "1" }}
:secret {{ :c :p :d . :d :p :e }}
:hidden-name {{ :e :p :f }}
{{ :a :part [ :part [ :size 3 ] ] . :hidden-node :part [ :size 4 ] }}
"""
RULES = [{"visible_to": ["curator"], "graphs": ["urn:secret"], "resources": ["urn:hidden-*"]}]
CASES = {
    # Patterns match terms, and filters compare values.
    "SELECT ?x { ?x :size 1.5 }": "b",
    "SELECT ?x { ?x :size ?v FILTER(?v = 1.5) }": "a, b",
    "SELECT ?x ?y { ?x :size ?v . ?y :size ?v FILTER(?x != ?y) }": "",
    "SELECT ?v ?w { ?x :size ?v . ?y :size ?w FILTER(?v = ?w && ?x != ?y) }": "1.5 1.50, 1.50 1.5",
    "SELECT (COUNT(DISTINCT ?v) AS ?n) { ?x :size ?v }": "5",
    "SELECT ?x { BIND(1 + 2 AS ?v) ?y :size ?v . ?x :part/:part ?y }": "a",
    "SELECT ?v { :c :size ?v { BIND(STR(2 - 1) AS ?v) } }": "1",
    # Paths
    "SELECT ?x { :a :p|:q ?x }": "b, b",
    "SELECT ?x { :a (:p|:q)? ?x }": "a, b",
    "SELECT ?x { :absent :p* ?x }": "absent",
    "SELECT ?x { ?x :p? :hidden-node }": "hidden-node",
    "SELECT ?x { VALUES ?x { :absent :hidden-node :d :a } ?x :q* ?x }": "a",
    "SELECT ?x { VALUES ?x { :absent } FILTER EXISTS { ?x :q* ?y } }": "absent",
    "SELECT ?x { VALUES ?x { :absent :a } ?x (:q?|:part)+ ?x }": "a",
    "SELECT ?x { :absent (:q?|:part)+ ?x }": "absent",
    "SELECT ?x { :a :p+ ?x }": "a, b, c",
    "SELECT ?x { ?x :size* 1.5 }": "1.5, b",
    "SELECT ?g ?x { GRAPH ?g { :a :p+ ?x } }": "g1 b, g1 c, g2 b",
    "SELECT ?g ?x { GRAPH ?g { ?x :p+ :b } }": "g1 a, g2 a, g2 c",
    "SELECT ?g { GRAPH ?g { :absent :p* :absent } }": "g1, g2",
    # Named graphs
    "SELECT ?g { GRAPH ?g {} }": "g1, g2",
    "SELECT (1 AS ?n) { { GRAPH :secret {} } UNION { GRAPH :hidden-name {} } }": "",
    "SELECT ?g (COUNT(*) AS ?n) { GRAPH ?g { ?s :p ?o } } GROUP BY ?g": "g1 2, g2 2",
    "SELECT * { GRAPH ?g { SELECT (COUNT(*) AS ?n) { ?s :q ?o } } }": "g1 1, g2 0",
    "SELECT * { GRAPH ?g { SELECT (SUM(?v) AS ?n) { :a :size ?v } } }": "g1 1.5, g2 0",
    "SELECT * { GRAPH ?g { SELECT (COUNT(*) AS ?n) { ?s ?p :b } GROUP BY ?s } }": "g1 2, g2 1",
    "SELECT * { GRAPH ?g { SELECT DISTINCT ?s { ?s ?p :b } } }": "g1 a, g2 a",
    "SELECT ?g { GRAPH ?g { { :a :q ?o } UNION { ?s :p :a } UNION { :d :p ?o } } }": "g1, g2",
    "SELECT ?g { GRAPH ?g { GRAPH :g1 { :a :q ?o } } }": "g1, g2",
    "SELECT ?o { GRAPH :secret { GRAPH :g1 { :a :q ?o } } }": "",
    "SELECT ?g { GRAPH ?g { { :a :q ?o } UNION {} } }": "g1, g1, g2",
    "SELECT ?g ?s { GRAPH ?g { SELECT ?s { ?s :p ?o } ORDER BY DESC(?s) LIMIT 1 } }": "g1 b, g2 c",
    "SELECT * { GRAPH ?g { SELECT ?s { ?s :p ?o } ORDER BY ?s OFFSET 1 } }": "g1 b, g2 c",
    "SELECT ?s { ?s :size ?v FILTER EXISTS { GRAPH ?g { ?s :p+ :c } } }": "a, b",
    "SELECT ?g ?s { GRAPH ?g { ?s :p :b MINUS { ?s :q ?o } } }": "g2 a",
    "SELECT ?g { GRAPH ?g { :a :p :b MINUS { ?x :q ?y } } }": "g1, g2",
    "SELECT ?g { GRAPH ?g { :a :p :b FILTER(BOUND(?g)) } }": "",
    "SELECT ?g ?o { GRAPH ?g { OPTIONAL { :a :q ?o } } }": "g1 b, g2 -",
    "SELECT ?g { GRAPH ?g { FILTER NOT EXISTS { :a :q ?o } } }": "g2",
    "SELECT ?s FROM :g1 FROM :g2 { ?s :p :b }": "a",
    "SELECT ?s FROM :secret FROM :hidden-name FROM <urn:gravgate:default> { ?s ?p ?o }": "",
    "SELECT ?s FROM NAMED :g1 { ?s ?p ?o }": "",
    "SELECT ?g FROM :g1 { GRAPH ?g { ?s ?p ?o } }": "",
    "SELECT ?o { :e :p ?o }": "f",
    # Modifiers
    "SELECT ?s { ?s :p ?o } LIMIT 0": "",
    "SELECT (COUNT(*) AS ?n) { ?s :absent ?o }": "0",
    "SELECT (COUNT(*) AS ?n) { ?s :absent ?o } GROUP BY ?s": "",
    "SELECT (COUNT(DISTINCT *) AS ?n) { ?s :p|:q [] }": "4",
    "SELECT DISTINCT ?s { ?s :p|:q ?o } ORDER BY DESC(?o) LIMIT 2": "b, e",
    "SELECT (COUNT(DISTINCT ?id) AS ?n) { ?s :p ?o BIND(STRUUID() AS ?id) }": "4",
    "SELECT (COUNT(DISTINCT ?id) AS ?n) { ?s :p|:q :b BIND(BNODE() AS ?id) }": "2",
    "SELECT ?s (COUNT(*) AS ?n) { ?s :p|:q ?o } GROUP BY ?s VALUES ?s { :a :a }": "a 2, a 2",
    "SELECT (COUNT(*) AS ?n) { ?s :p ?o } VALUES ?s { :a }": "4",
    "SELECT (STR(?s) AS ?t) (STRLEN(?t) AS ?n) { ?s :p ?o } ORDER BY ?o ?s LIMIT 1": "c 5",
    "SELECT (1 AS ?n) { ?s :p ?o } LIMIT 2": "1, 1",
    "ASK { :a :p ?o } OFFSET 1": "",
    # Graphs
    "DESCRIBE :a": "_:b0 part _:b1, _:b1 size 3, a p b, a part _:b0, a q b, a size 1.50",
    "DESCRIBE :hidden-node :d": "",
    "CONSTRUCT { [] :r ?s . ?v :r ?s . ?s ?v ?s } { ?s :size ?v ; :q [] }": "_:b0 r a",
    "CONSTRUCT { ?s :r [] } { ?s :p|:q :b }": "a r _:b0, a r _:b1",
}


def shown(term):
    text = term.text if isinstance(term, Literal) else term
    return "-" if text is None else text.removeprefix("urn:")


def ask(folder, data, queries, run=run_sparql):
    async def scenario():
        (file := folder / "data.trig").write_text(data)
        async with service_on(file, settings={"access": RULES}) as service:
            parsed = [await service.engine.parse_sparql(PROLOGUE + text) for text in queries]
            return [await run(service.session(ANONYMOUS), query, "") for query in parsed]

    return asyncio.run(scenario())


def table(results):
    return ", ".join(sorted(" ".join(row) for rows in results.batches(shown) for row in rows))


def test_the_answers(tmp_path):
    found = dict(zip(CASES, map(table, ask(tmp_path, DATA, CASES)), strict=True))
    assert {text: own for text, own in found.items() if own != CASES[text]} == {}


def test_a_random_filter_runs_for_each_solution(tmp_path):
    data = PROLOGUE + "".join(f":a :p {n} . " for n in range(200))
    (results,) = ask(tmp_path, data, ["SELECT ?o { :a :p ?o FILTER(RAND() < 0.5) }"])
    assert 20 < results.size < 180


@pytest.mark.parametrize("value", ["{}", '"{}"', ":n{}", '"1{:03}-01-01"^^xsd:date'])
def test_a_test_of_equality_joins_without_a_cross_product(tmp_path, monkeypatch, value):
    data = PROLOGUE + "".join(
        f":x{n} :p {value.format(n)} ; :q {value.format(n + 1)} . " for n in range(300)
    )
    merged, sizes = joins.merged, []
    monkeypatch.setattr(joins, "merged", lambda *two: sizes.append(two[0].size) or merged(*two))
    (results,) = ask(tmp_path, data, ["SELECT * { ?x :p ?v . ?y :q ?w FILTER(?v = ?w) }"])
    assert results.size == max(sizes) == 299


@pytest.mark.parametrize("distinct", ["", "DISTINCT"])
@pytest.mark.parametrize("order", ["", "ORDER BY (?o > 5)", "ORDER BY (?n > 5)"])
def test_pages_hold_each_row_once(tmp_path, monkeypatch, distinct, order):
    lower_thresholds(monkeypatch, Random(0))
    data = PROLOGUE + "".join(f":x{n} :p {n * 7 % 31} ; :q {n % 9}, 9 . " for n in range(40))
    query = f"SELECT {distinct} ?o {{ ?x :p ?o ; :q ?n FILTER(?n > 0) }} {order}"
    pages = (f"{query} LIMIT 7 OFFSET {start}" for start in range(0, 80, 7))
    whole, *parts = ask(tmp_path, data, [query, *pages])
    paged = [row for part in parts for row in table(part).split(", ") if row]
    assert ", ".join(sorted(paged)) == table(whole)


def test_a_long_list_is_followed_to_its_end(tmp_path):
    data = f"{PROLOGUE} :a :p ({' '.join(map(str, range(300)))}) ."
    query = "SELECT (COUNT(*) AS ?n) { :a :p/rdf:rest*/rdf:first ?v }"
    assert table(ask(tmp_path, data, [query])[0]) == "300"


@pytest.mark.parametrize("path", [":p", "(:p|:q)", "(:p|^:q)"])
def test_a_long_chain_is_not_searched_level_by_level(tmp_path, monkeypatch, path):
    links = [(n, n + 1) for n in range(2000)] + [(n, n // 2) for n in range(1500, 2000, 7)]
    data = PROLOGUE + "".join(f":n{one} :p :n{other} . " for one, other in links)
    add, levels = SeenKeys.add, []
    monkeypatch.setattr(SeenKeys, "add", lambda *two: levels.append(two) or add(*two))
    query = (
        f"SELECT ?x (COUNT(*) AS ?n) {{ VALUES ?x {{ :n10 :n1900 }} ?x {path}+ ?y }} GROUP BY ?x"
    )
    assert table(ask(tmp_path, data, [query])[0]) == "n10 1990, n1900 1251"
    assert len(levels) < 200


@pytest.mark.parametrize(
    "terms", ['"2000-01-01"^^xsd:date "2000-01-02"^^xsd:date', "1.5 2e0", ":x :y"]
)
def test_explain_does_not_tell_whether_a_constant_is_hidden_or_absent(tmp_path, terms):
    tests = "FILTER(?a = ?b) FILTER(STR(?a) != STR(?b))"
    query = f"SELECT * {{ VALUES ?a {{ {terms} }} VALUES ?b {{ {terms} }} {tests} }}"
    profiles = [
        ask(tmp_path, data, [query], profile_sparql)[0]
        for data in (DATA, f"{DATA} :secret {{ :a :p ({terms}) }}")
    ]
    absent, hidden = ([(each.name, each.rows) for each in own.children] for own in profiles)
    assert absent == hidden


@pytest.mark.parametrize(
    "where",
    [
        "GRAPH ?g { { :x7 ?p ?o } UNION { ?s ?p :x7 } }",
        "GRAPH ?g { VALUES ?s { :x7 :x9 } ?s ?p ?o }",
        "VALUES ?s { :x7 } GRAPH ?g { { ?s ?p ?o } UNION { ?o ?p ?s } }",
        "VALUES ?s { :x7 } FILTER EXISTS { GRAPH ?g { ?s :p+ ?o } }",
    ],
)
def test_graph_reads_only_the_graphs_that_can_match(tmp_path, where):
    data = PROLOGUE + "".join(f":g{n} {{ :x{n} :p :x{n + 1} }} " for n in range(50))
    query = f"SELECT * {{ {where} }}"

    def rows(profile):
        return max([profile.rows, *map(rows, profile.children)])

    assert rows(ask(tmp_path, data, [query], profile_sparql)[0]) <= 2 * 2


def test_a_query_that_fails_frees_its_arrays_at_once(tmp_path, monkeypatch):
    columns = []

    def too_large(_left, right):
        columns.extend(map(weakref.ref, right.columns.values()))
        raise MemoryError

    async def refused(*arguments):
        monkeypatch.setattr(joins, "merged", too_large)
        with pytest.raises(Problem, match="too many megabytes"):
            await run_sparql(*arguments)
        return [column() is None for column in columns]

    monkeypatch.setattr(backend, "_INLINE_MICROSECONDS", 0)
    query = "SELECT * { VALUES ?a { 1 2 } VALUES ?b { 3 4 } }"
    assert ask(tmp_path, DATA, [query], refused) == [[True]]


def test_explain_gives_each_operator_with_its_visible_rows(tmp_path):
    query = "SELECT ?s (COUNT(*) AS ?n) { ?s :p ?o FILTER(?o != :a) } GROUP BY ?s LIMIT 2"

    def outline(profile, depth=0):
        yield f"{'  ' * depth}{profile.name} {profile.detail}: {profile.rows}"
        for child in profile.children:
            assert 0 < child.seconds <= profile.seconds
            yield from outline(child, depth + 1)

    assert list(outline(ask(tmp_path, DATA, [query], profile_sparql)[0])) == [
        "Select ?s ?n LIMIT 2: 2",
        "  Group by ?s, COUNT(*): 3",
        "    Scan ?s :p ?o: 4",
        "    Filter ?o != :a: 3",
        "  Bind COUNT(*) AS ?n: 2",
    ]
