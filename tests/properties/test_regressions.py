"""Faults that generated cases have found, each cut down to a few lines."""

import asyncio

import pytest

from gateway.engine.explain import explain
from schemas.access import ANONYMOUS
from tests.properties.answers import ask, unoptimised
from tests.properties.dates import Date
from tests.properties.gravsearch import prefixes
from tests.properties.model import Resource, Value, World
from tests.properties.ontology import PROPERTIES
from tests.properties.stores import serving

BASE = "http://rdfh.ch/0001/"
NEW_YEAR = Date("GREGORIAN", (1700, 1, 1), (1700, 1, 1))


def value(name, property_, content, **more):
    return Value(BASE + name, property_, PROPERTIES[property_][0], content, **more)


WORLD = World(
    (
        Resource(
            f"{BASE}a",
            (
                value("a/title", "a:title", "Basel", language="de"),
                value("a/remark", "b:remark", "Basel", language="fr"),
                value("a/secret", "a:title", "secret", permissions="V knora-admin:KnownUser"),
                value("a/number", "a:number", 2),
                value("a/flag", "a:flag", True),
                value("a/date", "a:date", NEW_YEAR),
                value("a/home", "a:home", "http://example.org/"),
            ),
        ),
        Resource(
            f"{BASE}b",
            (
                value("b/title", "a:title", "Basel", language="fr"),
                value("b/number", "a:number", 3),
                value("b/flag", "a:flag", False),
                value("b/link", "a:related", f"{BASE}a"),
            ),
        ),
    )
)


@pytest.fixture(scope="module")
def served():
    """Yield the service, and a function that runs a coroutine on its event loop."""
    with asyncio.Runner() as runner:
        context = serving(WORLD)
        yield runner.run(context.__aenter__()), runner.run
        runner.run(context.__aexit__(None, None, None))


def written(where, template="", schema="simple"):
    marked = f"?x knora-api:isMainResource true . {template}"
    return f"BASE <{BASE}> {prefixes(schema)} CONSTRUCT {{ {marked} }} WHERE {{ {where} }}"


@pytest.fixture(params=[True, False], ids=["optimised", "unoptimised"])
def found(request, served):
    """Return the names of the resources that a query finds, then of the values that it shows."""
    service, run = served

    def names(*parts):
        answer = run(ask(service if request.param else unoptimised(service), written(*parts)))
        assert answer.problem is None
        iris = [iri for iri, _ in answer.result_shape]
        iris += sorted(path[-1][1] for _, paths in answer.result_shape for path in paths)
        return [iri.removeprefix(BASE) for iri in iris]

    return names


@pytest.mark.parametrize(
    ("where", "template"),
    [
        ("VALUES ?v { <a/secret> } ?x a a:Thing OPTIONAL { ?x a:title ?v }", "?x a:title ?v"),
        ("?x a a:Thing OPTIONAL { ?x a:title <a/secret> }", "?x a:title <a/secret>"),
    ],
)
def test_naming_a_hidden_value_does_not_show_it(found, where, template):
    assert found(where, template, "complex") == ["a", "b"]


def test_a_value_is_shown_only_for_the_statement_that_matched_it(found):
    where = "{ ?x a:title ?v } UNION { ?x b:remark ?v }"
    assert found(where, "?x b:remark ?v", "complex") == ["a", "b", "a/remark"]


def test_a_link_shows_its_target_whatever_else_is_on_the_page(served):
    service, run = served
    link, to_itself = "?x a:relatedValue ?link .", "?link knora-api:linkValueHasTarget ?x"
    text = written(f"{link} OPTIONAL {{ {to_itself} }}", link + to_itself, "complex")
    (resource,) = run(ask(service, text)).resources
    assert resource["a:relatedValue"]["knora-api:linkValueHasTarget"]["@id"] == f"{BASE}a"


def test_naming_a_visible_value_shows_it(found):
    statement = "?x a:title <a/title>"
    assert found(statement, statement, "complex") == ["a", "a/title"]


@pytest.mark.parametrize(
    ("where", "expected"),
    [
        ('?x a:date ?v VALUES (?x ?v) { (<a> "GREGORIAN:1700"^^knora-api:Date) }', ["a"]),
        ("?x a:number ?v VALUES (?x ?v) { (<a> 2.0) (<b> 2) }", ["a"]),
        ('?x a:title ?v VALUES (?x ?v) { (<a> "Basel"@fr) (<b> UNDEF) }', ["b"]),
    ],
)
def test_a_table_of_values_compares_like_a_filter(found, where, expected):
    assert found(where) == expected


def test_minus_removes_a_uri_that_values_binds(found):
    where = '?x a a:Thing VALUES ?u { "http://example.org/"^^xsd:anyURI } MINUS { ?x a:home ?u }'
    assert found(where) == ["b"]


def test_asking_for_a_language_does_not_make_texts_join_by_it(found):
    assert found('{ ?x a:title ?t } { ?x b:remark ?t } FILTER(lang(?t) != "")') == ["a"]


def test_an_optional_sees_the_language_of_a_text_before_it(found):
    where = '?x a:title ?t OPTIONAL { ?x a:number ?n FILTER(lang(?t) = "de") }'
    assert found(where, "?x a:number ?n") == ["a", "b", "a/number"]


def test_false_is_less_than_true(found):
    assert found("?x a:flag ?flag FILTER(?flag < true)") == ["b"]


@pytest.mark.parametrize(
    ("where", "expected"),
    [
        # On its own, the outer OPTIONAL matches <a> alone.
        ("OPTIONAL { OPTIONAL { ?x a:flag true } ?x a:number ?n }", ["a", "b", "a/number"]),
        # Nothing comes before this MINUS, so it shares no variable and removes nothing.
        (
            "OPTIONAL { MINUS { ?x a:flag true } ?x a:number ?n }",
            ["a", "b", "a/number", "b/number"],
        ),
    ],
)
def test_a_later_join_does_not_reach_into_an_optional(found, where, expected):
    where = f"?x a:title ?t {where} VALUES (?x ?n) {{ (<a> UNDEF) (<b> UNDEF) }}"
    assert found(where, "?x a:number ?n") == expected


def test_a_join_does_not_overtake_the_optional_that_binds_its_variable(found):
    assert found("?x a a:Thing OPTIONAL { ?x rdfs:label ?t } ?x a:title ?t") == []


def test_a_minus_spares_a_solution_that_shares_no_variable_with_it(found):
    assert found("?x a a:Thing OPTIONAL { ?x a:home ?u } MINUS { ?y a:home ?u }") == ["b"]


def prequery(served, where):
    service, run = served
    query = run(service.engine.parse(written(where, schema="complex")))
    return run(explain(service.engine, query, ANONYMOUS))["sparql"]["prequery"]


def test_an_unconnected_scan_does_not_overtake_an_optional(served):
    sparql = prequery(
        served, "?x a a:Thing OPTIONAL { ?x a:title ?v } ?v knora-api:valueAsString ?s"
    )
    assert "?v_owner" not in sparql.partition("OPTIONAL")[0]


def test_a_group_waits_until_each_of_its_parts_has_a_start(served):
    where = "?x a:title ?v . ?v knora-api:valueAsString 'Basel' "
    sparql = prequery(served, where + "{ ?v knora-api:valueHasUUID ?id . ?x a:flag ?flag }")
    assert sparql.index("?x ?x_property ?v") < sparql.index("?x a:flag ?flag")
