"""What a query would do. Neither the store nor its statistics are asked, so it is no leak."""

from dataclasses import replace
from typing import Any

from gateway.engine import Engine
from gateway.runtime.threads import run_cpu
from rewriter.algebra.tree import Query, Variable
from rewriter.analysis.sorts import CLASS, PROPERTY, describe
from rewriter.compiler import main_query
from schemas.access import Access
from schemas.terms import Iri


async def explain(engine: Engine, query: Query, access: Access) -> dict[str, Any]:
    return await run_cpu(_explained, engine, query, access)


def _explained(engine: Engine, query: Query, access: Access) -> dict[str, Any]:
    compiler = replace(engine.compiler, statistics=engine.guesses, is_for_show=True)
    plan = compiler.compile(query, access)
    show, size, stages, matches = (
        engine.backend.show,
        engine.limits.page_size,
        plan.stages(),
        plan.matches(),
    )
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
            "prequery": show(replace(plan.prequery(), limit=size + 1, offset=query.page * size)),
            **({"matchQuery": show(matches)} if matches else {}),
            "mainQuery": show(main_query(compiler, access, with_history=query.with_history)),
            "countQuery": show(plan.count()),
        },
    }
