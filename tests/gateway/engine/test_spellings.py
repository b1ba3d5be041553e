"""The embedded store gives terms back as they were written, and compares them by value."""

import pyoxigraph as ox
import pytest

from tests.support.servers import gateway_on

HEAD = "PREFIX : <https://example.org/> PREFIX xsd: <http://www.w3.org/2001/XMLSchema#> "
DATA = """
:a :size "01"^^xsd:int ; :price 1.50 ; :at "2020-01-01T00:00:00.000Z"^^xsd:dateTimeStamp .
:b :count 1 ; :price 1.5 .
:c :count "2"^^xsd:positiveInteger ; :price 2.0 ; :new "1"^^xsd:boolean .
"""


@pytest.fixture(scope="module")
def gateway(tmp_path_factory):
    (file := tmp_path_factory.mktemp("spellings") / "data.ttl").write_text(HEAD + DATA)
    with gateway_on(file) as started:
        yield started


def statements(turtle):
    return {quad.triple for quad in ox.parse(turtle, ox.RdfFormat.TURTLE)}


def query(where, shown=""):
    return f"{HEAD} CONSTRUCT {{ ?x knora-api:isMainResource true . {shown} }} WHERE {{ {where} }}"


def answer(gateway, where, shown, accept="text/turtle"):
    response = gateway.http.post(
        "/gravsearch", content=query(where, shown), headers={"Accept": accept}
    )
    return response.raise_for_status().content


def test_every_format_and_the_dump_keep_each_spelling(gateway):
    written = statements(HEAD + DATA)
    assert statements(answer(gateway, "?x ?p ?o", "?x ?p ?o")) == written
    document = answer(gateway, "?x ?p ?o", "?x ?p ?o", "application/ld+json")
    assert {quad.triple for quad in ox.parse(document, ox.RdfFormat.JSON_LD)} == written
    dump = gateway.http.get("/dump").raise_for_status().content
    assert {q.triple for q in ox.parse(dump, ox.RdfFormat.N_QUADS)} == written


@pytest.mark.parametrize(
    ("where", "shown", "expected"),
    [
        ("?x :size ?n . :b :count ?n", "?x :size ?n", ':a :size "01"^^xsd:int .'),
        ("?x :count ?n . :a :size ?n", "?x :count ?n", ":b :count 1 ."),
        ("?x :price ?v . :b :price ?v", "?x :price ?v", ":a :price 1.50 . :b :price 1.5 ."),
        ("?x :price ?v MINUS { :b :price ?v }", "?x :price ?v", ":c :price 2.0 ."),
        ("?x :price ?v FILTER(?v = 1.500)", "?x :price ?v", ":a :price 1.50 . :b :price 1.5 ."),
    ],
)
def test_joins_go_by_value_and_each_statement_shows_its_own_spelling(
    gateway, where, shown, expected
):
    assert statements(answer(gateway, where, shown)) == statements(HEAD + expected)


def test_a_facet_counts_the_spellings_of_a_value_together(gateway):
    text, path = query("?x :price ?v"), "/gravsearch/facets?variable=v"
    values = gateway.http.post(path, content=text).json()["values"]
    assert [(each["value"]["@value"], each["count"]) for each in values] == [("1.5", 2), ("2.0", 1)]
