"""VoID's counts of the public statements."""

import asyncio

import rdflib
from rdflib.namespace import VOID

from gateway.samples import Sample
from gateway.state.keys import Keys
from gateway.surfaces.linked_data import statement_counts
from tests.support.apps import answers, client_on
from tests.support.servers import sample_settings

DATA = Sample.CATALOGUE.config.with_name("catalogue.trig")
PATH = "/.well-known/void"


def dataset(response):
    graph = rdflib.Graph().parse(response.raise_for_status().content, format="turtle")
    return graph.resource(graph.value(None, rdflib.RDF.type, VOID.Dataset))


def test_the_counts_are_those_of_the_dump(catalogue):
    void = dataset(catalogue.http.get(PATH))
    quads = rdflib.Dataset().parse(catalogue.http.get("/dump").content, format="nquads").quads()
    subjects, properties, objects = zip(*{quad[:3] for quad in quads}, strict=True)
    names = ("triples", "distinctSubjects", "properties", "distinctObjects")
    expected = [len(subjects), len(set(subjects)), len(set(properties)), len(set(objects))]
    assert [int(void.value(VOID[name])) for name in names] == expected
    assert {
        each.value(VOID.property).identifier: int(each.value(VOID.triples))
        for each in void.objects(VOID.propertyPartition)
    } == {iri: properties.count(iri) for iri in properties}
    assert str(void.value(VOID.sparqlEndpoint).identifier) == f"{catalogue.url}/sparql"


def test_they_are_counted_once_for_each_write(monkeypatch):
    queries, run_sparql = [], statement_counts.run_sparql
    monkeypatch.setattr(
        statement_counts, "run_sparql", lambda *given: queries.append(1) or run_sparql(*given)
    )

    async def check():
        async with client_on(DATA, settings=sample_settings(Sample.CATALOGUE)) as client:

            async def triples(**sent):
                return int(dataset(await client.get(PATH, **sent)).value(VOID.triples))

            key = Keys(client.service.state.database()).add("ada", ["curator"], None)
            curator = {"Authorization": f"Bearer {key}"}
            before = await triples(headers=curator)
            assert (await triples(), len(queries)) == (before, 3)
            path = "/curation/entity?iri=https://catalogue.example.org/book/fabrica"
            (await client.delete(path, headers=curator)).raise_for_status()
            assert await triples() < before and len(queries) == 6

    asyncio.run(check())


def test_a_slow_count_goes_on_while_void_is_served_without_it(monkeypatch):
    monkeypatch.setattr(statement_counts, "WAIT_SECONDS", 0)
    may_run, run_sparql = asyncio.Event(), statement_counts.run_sparql

    async def held_back(*given):
        await may_run.wait()
        return await run_sparql(*given)

    monkeypatch.setattr(statement_counts, "run_sparql", held_back)

    async def check():
        async with client_on(DATA) as client, asyncio.timeout(30):
            void = dataset(await client.get(PATH))
            assert void.value(VOID.entities) and void.value(VOID.triples) is None
            may_run.set()
            while dataset(await client.get(PATH)).value(VOID.triples) is None:
                await asyncio.sleep(0.01)

    asyncio.run(check())


def test_a_count_that_fails_is_left_out():
    void = dataset(*answers(DATA, [PATH], sparql_rows=1))
    assert void.value(VOID.entities) and void.value(VOID.triples) is None


def test_on_knora_data_they_are_those_of_the_endpoint(letters):
    void = dataset(letters.http.get(PATH))
    answer = letters.http.post("/sparql", data={"query": "CONSTRUCT WHERE { ?s ?p ?o }"})
    graph = rdflib.Graph().parse(answer.content, format="turtle")
    assert int(void.value(VOID.triples)) == len(graph) > 0
    partitions = void.objects(VOID.propertyPartition)
    assert {each.value(VOID.property).identifier for each in partitions} == set(graph.predicates())
