"""Generate a graph, a caller and queries from a seed, and gather the answers to compare."""

import asyncio
import os
from dataclasses import dataclass
from functools import lru_cache
from random import Random

from tests.properties.answers import Answer, access_of, ask, unoptimised
from tests.properties.graph_generator import generate_world
from tests.properties.gravsearch import prefixes, renderings
from tests.properties.oracle import Oracle, has_one_meaning
from tests.properties.query_generator import PathQueryGenerator, QueryGenerator
from tests.properties.query_tree import Query
from tests.properties.steering import steered, top_k_results
from tests.properties.stores import LEAST_SHARE_ANSWERED, is_declined, serving
from tests.properties.value_query_generator import ValueQueryGenerator
from tests.properties.visibility import visible_part
from tests.stores import pool

DEFAULT_SEEDS = range(3)
ALL_AT_ONCE = 100
_WITH_PATHS = {None: 4, "virtuoso": 0}.get(pool.NAME, 2)
_GENERATORS = (QueryGenerator, ValueQueryGenerator) * 8 + (PathQueryGenerator,) * _WITH_PATHS


def seeds():
    if not (setting := os.environ.get("GRAVGATE_SEEDS")):
        return DEFAULT_SEEDS
    first, last = map(int, setting.split(":"))
    return range(first, last + 1)


@dataclass(frozen=True)
class Case:
    """One query in one schema, with all of its answers."""

    description: str
    """The seed, caller and text that reproduce the case."""
    query: Query
    schema: str
    paged: Answer
    on_visible_part: Answer
    unoptimised: Answer | None
    """The answer of the unoptimised plan, all on one page. None on a remote store."""
    steered: Answer
    top_k_results: list
    expected: list | None
    """The oracle's result shape, or None if the oracle cannot judge this query."""


def scene(seed):
    """Generate a graph and a caller, who is anonymous for every third seed."""
    world = generate_world(Random(seed))
    return world, world.users[seed % len(world.users)] if seed % 3 else None


@lru_cache(maxsize=len(DEFAULT_SEEDS))
def cases_of(seed):
    return asyncio.run(_cases(seed))


async def _cases(seed):
    world, user = scene(seed)
    visible = visible_part(world, user)
    oracle, cases, asked = Oracle(visible), [], 0
    async with serving(world) as service, serving(visible) as reduced:
        misled, access = await steered(service, seed), access_of(service, user)
        naive = None if pool.NAME else unoptimised(service)
        for number, generator in enumerate(_GENERATORS):
            query = generator.generate(Random(f"{seed}/{number}"), world)
            has_oracle = generator is not ValueQueryGenerator and has_one_meaning(query)
            expected = oracle.answer(query) if has_oracle else None
            for schema, body in renderings(query).items():
                text, asked = prefixes(schema) + body, asked + 1
                paged = await ask(service, text, user)
                if is_declined(paged):
                    continue
                case = Case(
                    f"seed {seed}, query {number}, caller {user and user.iri}\n{text}",
                    query,
                    schema,
                    paged=paged,
                    on_visible_part=await ask(reduced, text, user),
                    unoptimised=naive and await ask(naive, text, user, size=ALL_AT_ONCE),
                    steered=await ask(misled, text, user),
                    top_k_results=await top_k_results(misled, text, access),
                    expected=expected,
                )
                cases.append(case)
    assert len(cases) > asked * LEAST_SHARE_ANSWERED, (
        f"the store declined {asked - len(cases)} of {asked} queries"
    )
    return cases
