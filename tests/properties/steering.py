"""Statistics that make a tiny graph look huge, so that every way to plan for one is taken."""

from dataclasses import replace
from random import Random

from backends.protocol import ExecutionContext
from backends.statistics.estimation import SampledStatistics
from backends.statistics.sampling import sample_store
from schemas.errors import Problem


async def steered(service, seed):
    """They are also wrong, by up to a hundred times, which must not matter."""
    engine, random = service.engine, Random(seed)
    census = await sample_store(engine._backend, 60, small=0)

    def inflated(counts):
        return {iri: count * 10 ** random.randint(2, 4) for iri, count in sorted(counts.items())}

    census = census._replace(
        statements=inflated(census.statements), instances=inflated(census.instances)
    )
    return service.with_statistics(
        SampledStatistics(engine.layout, engine._backend.cost_model, census)
    )


async def beginnings(service, text, access):
    """The whole order of main resources, and then what some bands give as its beginning."""
    engine = service.engine
    try:
        plan = await engine.prepare(replace(await engine.parse(text), page=0), access)
        bands = filter(None, map(plan.top_k, (0.2, 0.7))) if engine._backend.supports_top_k else ()
        if not (queries := [query for query, _ in bands]):
            return [[]]
        return [
            await engine._backend.select(q, ExecutionContext.with_timeout(20))
            for q in (plan.prequery(), *queries)
        ]
    except Problem as problem:
        assert problem.code == "timeout", text
        return [[]]
