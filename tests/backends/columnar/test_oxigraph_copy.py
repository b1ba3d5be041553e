"""SPARQL text runs on a copy that follows the store, within a deadline and a memory budget."""

import asyncio

import psutil
import pytest

from backends.protocol import Change
from schemas.errors import Code, Problem
from schemas.terms import DEFAULT_GRAPH, Iri, Quad, integer
from tests.backends.columnar.stores import modelled, request

P, GRAPH = Iri("urn:p"), Iri("urn:graph")
QUADS = [Quad(Iri(f"urn:{n}"), P, integer(n), DEFAULT_GRAPH) for n in range(100)]
COUNT = "SELECT (COUNT(*) AS ?n) { %s }"
PRODUCT = " ".join(f"?s{n} ?p{n} ?o{n} ." for n in range(6))


async def count(store, where="?s ?p ?o"):
    _, [(number,)] = await store.backend.raw_select(COUNT % where, request())
    return int(number.text)


def children():
    return {child.pid for child in psutil.Process().children()}


def test_the_copy_follows_saves_and_compaction_and_has_each_triple_once(tmp_path):
    async def run():
        before = children()
        async with modelled(tmp_path, QUADS) as store:
            assert children() == before
            assert await count(store) == 100
            await store.write(Change(QUADS[:2], (), [QUADS[5]._replace(graph=GRAPH)]))
            assert (await count(store), await count(store, "GRAPH ?g { ?s ?p ?o }")) == (98, 99)
            await store.write(Change([QUADS[5], QUADS[6]], (), []))
            assert await count(store) == 97
            await store.compact()
            assert (await count(store), await count(store, f"GRAPH <{GRAPH}> {{ ?s ?p ?o }}")) == (
                97,
                1,
            )
        assert children() == before

    asyncio.run(run())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("query", "seconds", "code"),
    [
        (COUNT % PRODUCT, 0.3, Code.TIMEOUT),
        (f"SELECT * {{ {PRODUCT} }} ORDER BY ?o0", 60, Code.LIMIT_EXCEEDED),
    ],
)
def test_a_runaway_query_is_ended_and_the_next_is_answered(tmp_path, query, seconds, code):
    async def run():
        before = children()
        async with modelled(tmp_path, QUADS, megabytes=200) as store:
            with pytest.raises(Problem) as caught:
                await store.backend.raw_select(query, request(seconds))
            assert (caught.value.code, children()) == (code, before)
            assert await count(store) == 100

    asyncio.run(run())
