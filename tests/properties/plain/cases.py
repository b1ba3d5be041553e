"""Generate a graph, a caller and queries from a seed, and gather the answers to compare."""

import asyncio
from dataclasses import dataclass
from functools import lru_cache
from itertools import chain, count, islice
from random import Random

from gateway.engine.explain import explain
from schemas.access import Access
from tests.properties.answers import unoptimised
from tests.properties.cases import ALL_AT_ONCE, DEFAULT_SEEDS
from tests.properties.plain.answers import Answer, ask
from tests.properties.plain.oracle import Expected, Oracle
from tests.properties.plain.queries import MAIN, Query, Repeated, Statement, find
from tests.properties.plain.query_generator import QueryGenerator, RepeatingQueryGenerator
from tests.properties.plain.terms import trig
from tests.properties.plain.visibility import visible_part
from tests.properties.plain.worlds import ROLES, generate_world
from tests.properties.steering import planned_in_advance, steered, top_k_results
from tests.properties.stores import LEAST_SHARE_ANSWERED, is_declined, serving_trig
from tests.stores import pool

_QUERIES = 5 if pool.NAME else 12
_REPEATING = {None: 3, "virtuoso": 0}.get(pool.NAME, 2)
# These show all that leads to or from a resource, so that no rule goes untried.
_OUTGOING, _INCOMING = Statement(MAIN, "?p", "?o"), Statement("?s", "?p", MAIN, "?g")
_SURVEYS = [
    Query((_OUTGOING,), (_OUTGOING,), (("?o", False),), "?p"),
    Query((_INCOMING,), (_INCOMING,), (("?s", True),), "?g"),
]


@dataclass(frozen=True)
class Case:
    description: str
    """The seed, roles and text that reproduce the case."""
    query: Query
    paged: Answer
    on_visible_part: Answer
    unoptimised: Answer | None
    """The answer of the unoptimised plan, all on one page. None on a remote store."""
    steered: Answer
    unsteered_explanation: dict
    """What `explain` gives with the optimiser on, but without statistics."""
    top_k_results: list
    expected: Expected


def scene(seed):
    """Generate a graph and a caller's roles, each of which lifts half of the rules."""
    return generate_world(Random(seed)), frozenset([*zip(ROLES), ()][seed % 3])


def queries(seed):
    """Generate queries, leaving out those with hardly any solutions and large cross products."""
    quads = scene(seed)[0].quads

    def telling(generator):
        candidates = (generator(Random(f"{seed}/{number}")).query() for number in count())
        return (query for query in candidates if 3 < Oracle(quads, query).size() < 500)

    usual = chain(islice(telling(QueryGenerator), 10), _SURVEYS)
    repeating = (q for q in telling(RepeatingQueryGenerator) if any(find(q.where, Repeated)))
    return [*islice(usual, _QUERIES), *islice(repeating, _REPEATING)]


def serving(world):
    """Serve a graph with the default deadline, since Blazegraph plans access checks slowly."""
    return serving_trig(trig(world.quads), world.settings, seconds=20)


@lru_cache(maxsize=len(DEFAULT_SEEDS))
def cases_of(seed):
    return asyncio.run(_cases(seed))


async def _cases(seed):
    world, roles = scene(seed)
    visible, cases = visible_part(world, roles), []
    async with serving(world) as service, serving(visible) as reduced:
        misled, planner = await steered(service, seed), planned_in_advance(service).engine
        naive = None if pool.NAME else unoptimised(service)
        for number, query in enumerate(queries(seed)):
            if not is_declined(paged := await ask(service, query, roles)):
                case = Case(
                    f"seed {seed}, query {number}, roles {sorted(roles)}\n{query}",
                    query,
                    paged=paged,
                    on_visible_part=await ask(reduced, query, roles),
                    unoptimised=naive and await ask(naive, query, roles, size=ALL_AT_ONCE),
                    steered=await ask(misled, query, roles),
                    unsteered_explanation=await explain(
                        planner, await planner.parse(str(query)), Access(roles=roles)
                    ),
                    top_k_results=await top_k_results(misled, str(query), Access(roles=roles)),
                    expected=Oracle(visible.quads, query).answer(),
                )
                cases.append(case)
    usual = sum(not any(find(case.query.where, Repeated)) for case in cases)
    assert usual > _QUERIES * LEAST_SHARE_ANSWERED, f"the store answered only {usual}"
    return cases
