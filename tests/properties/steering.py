"""Statistics that make a tiny graph look huge, so that the optimiser uses all its strategies."""

from dataclasses import replace
from random import Random

from backends.protocol import ExecutionContext
from backends.statistics.estimation import SampledStatistics
from backends.statistics.sampling import sample_store
from rewriter.algebra.sparql import SparqlPlan, StoredGraph
from rewriter.optimizer.statistics import CostModel
from rewriter.passes.use_text_index import use_text_index
from rewriter.sparql.lowering import Lowering
from rewriter.syntax.parser import parse_sparql
from schemas.errors import Problem


class _PlannedInAdvance:
    """The embedded store, given the plans that a remote one gets: no masks, and a join order."""

    disabled_passes = (use_text_index,)
    cost_model = CostModel(anti_join=0.2)
    supports_top_k = True

    def __init__(self, backend):
        self._backend = backend

    def __getattr__(self, name):
        return getattr(self._backend, name)

    async def raw_select(self, select, execution):
        """Answer the sampler's queries, on all that is stored."""
        query = parse_sparql(select)
        lowered = replace(query, select=Lowering(query, now=None).select(query.select))
        found = await self._backend.sparql(SparqlPlan(lowered, StoredGraph()), 10**9, execution)
        return found.columns, [row for rows in found.batches(lambda term: term) for row in rows]


def planned_in_advance(service):
    """Return a service whose queries go through the optimiser, whatever its store."""
    if service.engine.needs_statistics:
        return service
    backend = _PlannedInAdvance(service.engine._backend)
    return replace(service, engine=replace(service.engine, _backend=backend))


async def steered(service, seed):
    """Return the service with inflated statistics, whose ratios are wrong by up to 100 times."""
    service = planned_in_advance(service)
    engine, random = service.engine, Random(seed)
    sample = await sample_store(engine._backend, 60, small=0)

    def inflated(counts):
        return {iri: count * 10 ** random.randint(2, 4) for iri, count in sorted(counts.items())}

    sample = sample._replace(
        statements=inflated(sample.statements), instances=inflated(sample.instances)
    )
    return service.with_statistics(
        SampledStatistics(engine.layout, engine._backend.cost_model, sample)
    )


async def top_k_results(service, text, access):
    """Return all main resources in order, then the prefixes that some top-k queries give."""
    engine = service.engine
    try:
        plan = await engine.prepare(replace(await engine.parse(text), page=0), access)
        prefixes = (
            filter(None, map(plan.top_k, (0.2, 0.7))) if engine._backend.supports_top_k else ()
        )
        if not (queries := [query for query, _ in prefixes]):
            return [[]]
        return [
            await engine._backend.select(q, ExecutionContext.with_timeout(20))
            for q in (plan.prequery(), *queries)
        ]
    except Problem as problem:
        assert problem.code == "timeout", text
        return [[]]
