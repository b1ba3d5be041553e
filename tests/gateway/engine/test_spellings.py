"""The embedded store gives terms back as they were written, and compares them by value."""

import asyncio

import pyoxigraph as ox
import pytest

from gateway.engine.facets import facet
from rewriter.algebra.tree import Variable
from schemas.access import ANONYMOUS
from tests.support.servers import gateway_on, service_on
from tests.support.shelf import names

HEAD = "PREFIX : <https://example.org/> PREFIX xsd: <http://www.w3.org/2001/XMLSchema#> "
DATA = """
:a :size "01"^^xsd:int ; :price 1.50 ; :at "2020-01-01T00:00:00.000Z"^^xsd:dateTimeStamp .
:b :count 1 ; :price 1.5 .
:c :count "2"^^xsd:positiveInteger ; :price 2.0 ; :new "1"^^xsd:boolean .
:a :new "0"^^xsd:boolean ; :lasts "PT60M"^^xsd:duration . :b :new true . :d :new false .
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


@pytest.mark.parametrize(
    ("where", "tail", "expected"),
    [
        ("?x :new ?v", "ORDER BY ?v", "a d b c"),
        ('?x :lasts "PT1H"^^xsd:duration', "", "a"),
        ('?x :lasts "PT60M"^^xsd:duration', "", "a"),
        ('?x :lasts "PT60M"', "", "a"),
        ('?x :price ?v FILTER(STRENDS(STR(?v), "0"))', "", "a c"),
        ("?x :size ?v FILTER(DATATYPE(?v) = xsd:int)", "", "a"),
    ],
)
def test_comparisons_and_order_go_by_value_and_functions_by_spelling(
    gateway, where, tail, expected
):
    assert (
        names(gateway.http.post("/gravsearch", content=query(where) + tail).json())
        == expected.split()
    )


@pytest.mark.parametrize("swollen", [":p", ":q"])
def test_hidden_statements_do_not_decide_which_spelling_a_join_has(tmp_path, swollen):
    hidden = " ".join(f":h{n} {swollen} {n + 100} ." for n in range(300))
    data = f":r :p 1.50 ; :q 1.5 . :s :p 2.5 ; :q 2.50 . :hidden {{ {hidden} }}"
    (file := tmp_path / "data.trig").write_text(HEAD + data)
    joined = "?x :p ?v ; :q ?v "

    async def run():
        rules = [{"graphs": ["https://example.org/hidden"]}]
        async with service_on(file, settings={"access": rules}) as service:
            session, parse = service.session(ANONYMOUS), service.engine.parse
            tests = ('regex(STR(?v), "0$")', 'regex(STR(?v), "5$")', 'STR(?v) = "1.5"')
            counts = [
                await session.count(await parse(query(f"{joined} FILTER({t})"))) for t in tests
            ]
            values = await facet(session, await parse(query(joined)), Variable("v"))
            return counts, [each.value.text for each in values]

    assert asyncio.run(run()) == ([0, 2, 1], ["1.5", "2.5"])
