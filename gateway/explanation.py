"""What a query would do. The store is not asked, so this cannot tell anything about the data."""

import asyncio
from dataclasses import replace
from typing import Any

from gateway.engine import Engine
from rewriter.tree import Query, Variable
from rewriter.types.sorts import CLASS, PROPERTY, describe
from schemas.access import Access
from schemas.terms import Iri


async def explain(engine: Engine, query: Query, access: Access) -> dict[str, Any]:
    return await asyncio.to_thread(_explained, engine, query, access)


def _explained(engine: Engine, query: Query, access: Access) -> dict[str, Any]:
    plan = replace(engine.compiler, is_for_show=True).compile(query, access)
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
            "prequery": show(plan.prequery(size)),
            **({"matchQuery": show(matches)} if matches else {}),
            "mainQuery": show(plan.main_query()),
            "countQuery": show(plan.count()),
        },
    }
