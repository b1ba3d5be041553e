"""SPARQL gives a caller what Oxigraph gives on a copy without the hidden data."""

import asyncio
from dataclasses import replace
from itertools import count, islice, pairwise
from random import Random

import pyoxigraph as ox
import pytest

from gateway.engine.sparql import profile_sparql
from schemas.access import Access
from tests.backends.columnar.stores import lower_thresholds
from tests.properties.cases import seeds
from tests.properties.plain import worlds
from tests.properties.plain.cases import scene, serving
from tests.properties.plain.terms import PREFIXES, Quad, trig
from tests.properties.plain.visibility import visible_part
from tests.properties.sparql_queries import (
    HOST,
    SparqlGenerator,
    Vocabulary,
    answer,
    expected_answer,
    oracle_of,
)
from tests.stores import pool

pytestmark = pytest.mark.skipif(bool(pool.NAME), reason="SPARQL runs on the embedded store only.")

QUERIES = 60
VOCABULARY = Vocabulary(
    "".join(f"PREFIX {prefix}: <{iri}> " for prefix, iri in PREFIXES.items()) + "\n",
    worlds.RESOURCES,
    worlds.CLASSES,
    worlds.LINKS,
    list(worlds.VALUES),
    [*worlds.TEXTS, *worlds.NUMBERS],
    worlds.GRAPHS,
)
SURVEYS = ["SELECT * { ?s ?p ?o }", "SELECT * { GRAPH ?g { ?s ?p ?o } }"]


def with_deep_blank_nodes(world, chance):
    """Add chains longer than Gravsearch follows, with cycles, and a graph with a hidden name."""
    quads = []
    for chain in range(4):
        nodes = [chance.choice(worlds.RESOURCES), *(f"_:deep{chain}x{n}" for n in range(5))]
        links = [*pairwise(nodes), (nodes[-1], nodes[2])]
        graphs = [None, None, None, None, "ex:g1", "ex:draft-1", "ex:r00"]
        quads += (Quad(s, chance.choice(worlds.LINKS), o, chance.choice(graphs)) for s, o in links)
    return world._replace(quads=world.quads + quads)


def generated(seed):
    world, roles = scene(seed)
    world = with_deep_blank_nodes(world, Random(seed))
    whole = oracle_of(ox.parse(trig(world.quads), ox.RdfFormat.TRIG))
    texts = (SparqlGenerator(Random(f"{seed}/{n}"), VOCABULARY).query() for n in count())
    # Queries that match something, hidden or not, and are no large cross product.
    telling = (text for text in texts if expected_answer(whole, text))
    return world, roles, [*SURVEYS, *islice(telling, QUERIES)]


@pytest.mark.slow_variants
@pytest.mark.parametrize("seed", seeds())
@pytest.mark.parametrize("is_large", [False, True], ids=["small", "as if large"])
def test_answers_are_those_of_a_copy_without_the_hidden_data(seed, is_large, monkeypatch):
    world, roles, queries = generated(seed + 1000 * is_large)
    oracle = oracle_of(ox.parse(trig(visible_part(world, roles).quads), ox.RdfFormat.TRIG))
    if is_large:
        lower_thresholds(monkeypatch, Random(seed), least_batch=100)

    async def compare():
        answered = 0
        async with serving(world) as service:
            for text in queries:
                if (expected := expected_answer(oracle, text)) is not None:
                    assert await answer(service, Access(roles=roles), text) == expected, text
                    answered += bool(expected)
        return answered

    assert asyncio.run(compare()) > QUERIES // 3


@pytest.mark.slow_variants
@pytest.mark.parametrize("seed", seeds())
def test_explain_does_not_depend_on_the_hidden_data(seed):
    world, _, queries = generated(seed)
    visible = visible_part(world, frozenset())._replace(rules=world.rules)
    # Many more hidden statements would change a plan that was made from all of them.
    noise = [
        Quad(f"ex:staff-{n}", link, worlds.RESOURCES[n % 3], "ex:draft-1")
        for n in range(10, 400)
        for link in (worlds.LINKS[seed % 4], "v:title")
    ]
    crowded = world._replace(quads=noise + world.quads)

    def timeless(profile):
        return replace(profile, seconds=0, children=list(map(timeless, profile.children)))

    async def explained(shown):
        async with serving(shown) as service:
            session = service.session(Access())
            parsed = [await service.engine.parse_sparql(text) for text in queries]
            return [timeless(await profile_sparql(session, query, HOST)) for query in parsed]

    profiles = (asyncio.run(explained(each)) for each in (crowded, visible))
    for text, one, other in zip(queries, *profiles, strict=True):
        assert one == other, text
