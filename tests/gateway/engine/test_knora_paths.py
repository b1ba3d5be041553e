"""Property paths on Knora data, end to end."""

import asyncio

import pytest

from tests.properties.answers import ask
from tests.properties.gravsearch import prefixes
from tests.properties.model import Resource, User, Value, World
from tests.properties.ontology import Kind
from tests.properties.stores import serving
from tests.stores import pool
from tests.stores.marks import on_no_remote_store, on_stores

pytestmark = on_stores("fuseki", "blazegraph", "graphdb", "oxigraph")

BASE, KNOWN = "http://rdfh.ch/0001/", "V knora-admin:KnownUser"
USER = User("http://rdfh.ch/users/known")


def part(name, whole, property_="a:related", link=None, **more):
    value = Value(f"{BASE}{name}/link", property_, Kind.RESOURCE, BASE + whole, **link or {})
    return Resource(BASE + name, (value,), label=name, **more)


WORLD = World(
    (
        Resource(f"{BASE}book", (Value(f"{BASE}book/title", "a:title", Kind.TEXT, "Opera"),)),
        part("chapter", "book"),
        part("page", "chapter", "a:cites"),
        part("note", "page", "b:about"),
        part("appendix", "book", permissions=KNOWN),
        part("table", "appendix"),
        part("insert", "chapter", link={"permissions": KNOWN}),
        part("slip", "insert"),
        part("moved", "book", link={"is_deleted": True}),
        part("lost", "book", is_deleted=True),
        part("scrap", "lost"),
    ),
    (USER,),
)


@pytest.fixture(scope="module")
def answer():
    def asked(where, construct="", schema="simple", user=None):
        marked = f"?x knora-api:isMainResource true . {construct}"
        text = f"BASE <{BASE}> {prefixes(schema)} CONSTRUCT {{ {marked} }} WHERE {{ {where} }}"
        return runner.run(ask(service, text, user, size=100))

    with asyncio.Runner() as runner:
        context = serving(WORLD)
        service = runner.run(context.__aenter__())
        yield asked
        runner.run(context.__aexit__(None, None, None))


def names(answer):
    if answer.problem:
        return answer.problem[0]
    assert answer.count == len(answer.resources)
    return " ".join(node["@id"].removeprefix(BASE) for node in answer.resources)


@pytest.mark.parametrize("schema", ["simple", "complex"])
@pytest.mark.parametrize(
    ("where", "for_anyone", "for_user"),
    [
        ("?x a:related+ <book>", "chapter page", "appendix chapter insert page slip table"),
        ("?x a:related* <chapter>", "chapter page", "chapter insert page slip"),
        ("?x a:related? <chapter>", "chapter page", "chapter insert page"),
        ("<slip> a:related+ ?x", "insert", "book chapter insert"),
        ("?x a:related* <appendix>", "", "appendix table"),
        ("?x a:related* <lost>", "", ""),
        ("?x a:related* <absent>", "", ""),
        ("?x a:related* <book/title>", "", ""),
        ('?x a:related* ?y . ?y rdfs:label "insert"', "insert slip", "insert slip"),
        ('?x rdfs:label "table" ; a:related+/a:title "Opera"', "", "table"),
        ("?x b:about/a:related/a:related <book>", "note", "note"),
        ("?x a:cites|^b:about ?y", "page", "page"),
        ("?x (a:related/a:related)+ <book>", "page", "insert page table"),
        ("<table> (a:related|^a:related)+ ?x FILTER(?x = <page>)", "", "page"),
        ("?x (b:about/a:related*)+ <book>", "note", "note"),
        ('?x rdfs:label "slip" MINUS { ?x a:related+ <book> }', "slip", ""),
    ],
)
@pytest.mark.slow_variants
def test_each_step_needs_its_link_and_its_target(answer, where, for_anyone, for_user, schema):
    if pool.NAME == "blazegraph" and "* ?y" in where:
        for_anyone = for_user = "unsupported"
    assert names(answer(where, schema=schema)) == for_anyone
    assert names(answer(where, schema=schema, user=USER)) == for_user


def test_construct_shows_the_links_and_the_value_of_a_path(answer):
    path = "?x a:cites/a:related/a:title ?title"
    ((_, shown),) = answer(path, path).result_shape
    steps = [(name, iri.removeprefix(BASE)) for name, iri in max(shown, key=len)]
    assert steps == [
        ("a:cites", "page/link"),
        ("a:related", "chapter/link"),
        ("a:title", "book/title"),
    ]


@on_no_remote_store
@pytest.mark.parametrize(
    ("where", "construct", "code", "cause"),
    [
        ("?x a:title+ ?t", "", "type_error", "must lead from a resource to a resource"),
        ("?x a:related+ ?y FILTER(?y > 1)", "", "type_error", "?y is a resource"),
        ('?x a:related* "Opera"', "", "type_error", "is used here as a resource"),
        ("?x a:title/a:related ?y", "", "type_error", "(in a:title/a:related)"),
        ("?x a:unknown+ ?y", "", "unknown_name", "a:unknown is not a property"),
        ("?x a:related ?y . ?z a:related+ <book>", "", "invalid_query", "not connected"),
        ("?x a:related+ ?y", "?x a:related+ ?y", "unsupported", "cannot show a:related+"),
        ("?x a:related+ ?y", "?x a:related ?y", "invalid_query", "not in WHERE"),
    ],
)
def test_a_path_that_cannot_be_meant_is_refused(answer, where, construct, code, cause):
    found, text = answer(where, construct).problem
    assert found == code and cause in text, text
