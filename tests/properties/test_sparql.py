"""SPARQL on Knora data gives what Oxigraph gives on the simple schema's view of what is visible."""

import asyncio
from dataclasses import replace
from itertools import product
from random import Random

import pyoxigraph as ox
import pytest

from gateway.engine.sparql import profile_sparql, run_sparql
from gateway.layouts.knora.ontology.presenter import OntologyPresenter
from gateway.results.formats import RdfFormat, serialise
from schemas.knora.names import Schema, View
from schemas.rdf_terms import oxigraph_term
from tests.backends.columnar.stores import lower_thresholds
from tests.properties.answers import access_of
from tests.properties.cases import scene, seeds
from tests.properties.graph_generator import CONTENTS
from tests.properties.ontology import CLASSES, PROPERTIES, STANDOFF_LINK, Kind
from tests.properties.simple_graph import PROLOGUE, graph_of, simple_quads, written
from tests.properties.sparql_queries import (
    HOST,
    SparqlGenerator,
    Vocabulary,
    answer,
    expected_answer,
    oracle_of,
)
from tests.properties.stored_form import knora_trig
from tests.properties.stores import serving_trig
from tests.properties.visibility import visible_part
from tests.stores import pool

pytestmark = [
    pytest.mark.skipif(bool(pool.NAME), reason="SPARQL runs on the embedded store only."),
    pytest.mark.parametrize("seed", seeds()),
]

QUERIES = 60
_BY_HAND = [
    "SELECT ?g (COUNT(*) AS ?n) { GRAPH ?g { ?s ?p ?o } } GROUP BY ?g",
    "SELECT ?g { GRAPH ?g {} }",
    "SELECT * { ?x a/rdfs:subClassOf* foaf:Document }",
    "SELECT * { ?p rdfs:subPropertyOf+ dcterms:title . ?x ?p ?title }",
    "SELECT * { ?x a a:Letter FILTER NOT EXISTS { ?x a:cites|a:answers ?y } }",
    "SELECT ?class (COUNT(?x) AS ?n) { ?class rdfs:subClassOf+ a:Thing OPTIONAL { ?x a ?class } } "
    "GROUP BY ?class",
]


def serving(world):
    return serving_trig(knora_trig(world, graph_of))


def without_times(world):
    """Oxigraph turns an xsd:dateTimeStamp into an xsd:dateTime."""
    resources = (
        replace(each, values=tuple(value for value in each.values if value.kind is not Kind.TIME))
        for each in world.resources
    )
    return replace(world, resources=tuple(resources))


def generated(seed, world):
    links = [name for name, (kind, _) in PROPERTIES.items() if kind is Kind.RESOURCE]
    vocabulary = Vocabulary(
        PROLOGUE,
        [f"<{resource.iri}>" for resource in world.resources],
        list(CLASSES),
        [*links, STANDOFF_LINK],
        ["rdfs:label", *(name for name in PROPERTIES if name not in (*links, "a:seen"))],
        [written(kind, each) for kind in (Kind.TEXT, Kind.INTEGER) for each in CONTENTS[kind]],
        [
            *{f"<{graph_of(each)}>": 0 for each in world.resources},
            "<http://www.knora.org/data/admin>",
        ],
    )
    generators = (SparqlGenerator(Random(f"{seed}/{n}"), vocabulary) for n in range(QUERIES))
    return [*(PROLOGUE + text for text in _BY_HAND), *(each.query() for each in generators)]


def served_ontologies(service):
    """Read the documents of /v2/ontologies, each into a graph of its name."""
    view = View(Schema.SIMPLE, HOST)
    presenter = OntologyPresenter(service.layout.repository, view, None)
    for iri in presenter.definitions.ontologies():
        text = serialise(presenter.ontology(iri), RdfFormat.NTRIPLES)
        for quad in ox.parse(text, ox.RdfFormat.N_TRIPLES, rename_blank_nodes=True):
            yield ox.Quad(*quad.triple, ox.NamedNode(view.external(iri)))


async def rows(service, user, text):
    session, query = service.session(access_of(service, user)), service.engine.parse_sparql(text)
    results = await run_sparql(session, await query, HOST)
    return [row for batch in results.batches(oxigraph_term) for row in batch]


@pytest.mark.slow_variants
def test_each_caller_has_the_view_of_what_they_may_see(seed):
    world, _ = scene(seed)
    everything = "SELECT ?s ?p ?o ?g { GRAPH ?g { ?s ?p ?o } FILTER CONTAINS(STR(?g), '/data/') }"
    described = "DESCRIBE " + " ".join(
        f"<{each.iri}>" for each in (*world.resources, *world.values)
    )

    async def compare():
        async with serving(world) as service:
            for user in (None, *world.users):
                expected = simple_quads(visible_part(world, user))
                found = [ox.Quad(*row) for row in await rows(service, user, everything)]
                assert set(found) == expected and len(found) == len(expected) > 0, user
                triples = {ox.Triple(*row) for row in await rows(service, user, described)}
                assert triples == {quad.triple for quad in expected}, user

    asyncio.run(compare())


@pytest.mark.slow_variants
@pytest.mark.parametrize("is_large", [False, True], ids=["small", "as if large"])
def test_answers_are_those_of_a_copy_without_the_hidden_data(seed, is_large, monkeypatch):
    world, user = scene(seed + 1000 * is_large)
    world = without_times(world)
    if is_large:
        lower_thresholds(monkeypatch, Random(seed), least_batch=100)

    async def compare():
        answered = 0
        async with serving(world) as service:
            quads = *simple_quads(visible_part(world, user)), *served_ontologies(service)
            oracle, access = oracle_of(quads), access_of(service, user)
            for text in generated(seed, world):
                if (expected := expected_answer(oracle, text)) is not None:
                    assert await answer(service, access, text) == expected, text
                    answered += bool(expected)
        return answered

    assert asyncio.run(compare()) > QUERIES // 4


_DATE_TESTS = {
    "=": lambda one, other: one.start <= other.end and one.end >= other.start,
    "!=": lambda one, other: one.start > other.end or one.end < other.start,
    "<": lambda one, other: one.end < other.start,
    ">": lambda one, other: one.start > other.end,
    "<=": lambda one, other: one.start <= other.end,
    ">=": lambda one, other: one.end >= other.start,
}


@pytest.mark.slow_variants
def test_dates_compare_and_sort_across_calendars(seed):
    world, user = scene(seed)
    values = visible_part(world, user).values
    dates = {
        written(v.kind, v.content).split('"')[1]: v.content for v in values if v.kind is Kind.DATE
    }

    async def compare():
        async with serving(world) as service:
            for (op, holds), other in product(_DATE_TESTS.items(), CONTENTS[Kind.DATE]):
                where = f'?x a:date|a:sent ?d FILTER(?d {op} "{other}"^^knora-api:Date)'
                text = f"{PROLOGUE} SELECT DISTINCT ?d {{ {where} }} ORDER BY ?d"
                found = [dates[date.value] for (date,) in await rows(service, user, text)]
                assert set(found) == {date for date in dates.values() if holds(date, other)}, text
                assert found == sorted(found, key=lambda date: date.start), text

    assert len(dates) > 1
    asyncio.run(compare())


@pytest.mark.slow
def test_explain_does_not_depend_on_the_hidden_data(seed):
    world, user = scene(seed)
    queries = generated(seed, world)

    def timeless(profile):
        return replace(profile, seconds=0, children=list(map(timeless, profile.children)))

    async def explained(shown):
        async with serving(shown) as service:
            session = service.session(access_of(service, user))
            parsed = [await service.engine.parse_sparql(text) for text in queries]
            return [timeless(await profile_sparql(session, query, HOST)) for query in parsed]

    profiles = (asyncio.run(explained(each)) for each in (world, visible_part(world, user)))
    for text, one, other in zip(queries, *profiles, strict=True):
        assert one == other, text
