"""Describes a query's plan. It uses neither the store nor statistics, so it leaks nothing."""

from dataclasses import replace
from typing import Any

from gateway.engine import Engine
from gateway.runtime.threads import run_cpu
from rewriter.algebra.tree import Query, Variable
from rewriter.analysis.sorts import CLASS, PROPERTY, describe
from rewriter.optimizer.prepared import PreparedQuery, main_query
from rewriter.optimizer.statistics import Statistics
from rewriter.passes import REQUIRED
from schemas.access import Access
from schemas.terms import Iri


async def explain(engine: Engine, query: Query, access: Access) -> dict[str, Any]:
    return await run_cpu(_explained, engine, query, access)


def _explained(engine: Engine, query: Query, access: Access) -> dict[str, Any]:
    guesses = Statistics(engine.layout, engine._backend.cost_model)
    compiler = replace(engine.compiler, statistics=guesses, required=REQUIRED, is_for_explain=True)
    prepared = PreparedQuery(plan := compiler.compile(query, access))
    show, size = engine._backend.show, engine.limits.page_size
    stages, matches = prepared.stages(), prepared.matches()
    prequery = replace(prepared.prequery(), limit=size + 1, offset=query.page * size)
    before = [None, *(stage.where for stage in stages)]
    return {
        "types": {
            plan.query.spelling(term): describe(type_)
            for term, type_ in plan.types.items()
            if isinstance(term, Variable)
            or (isinstance(term, Iri) and type_ not in (CLASS, PROPERTY))
        },
        "plan": {
            "mainResource": str(query.main),
            "page": query.page,
            "pageSize": size,
            "passes": [
                {"name": name, "changedQuery": where != earlier}
                for (name, where), earlier in zip(stages, before, strict=False)
            ],
        },
        "sparql": {
            "prequery": show(prequery),
            **({"matchQuery": show(matches)} if matches else {}),
            "mainQuery": show(main_query(compiler, access, with_history=query.with_history)),
            "countQuery": show(prepared.count()),
        },
    }
