"""Runs plans. Every read, by any surface, comes through here."""

import asyncio
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from backends.protocol import Backend, Visit
from gateway.config import Limits
from rewriter.compiler import compile_query
from rewriter.layouts import Layout
from rewriter.outline import Outline
from rewriter.passes import OPTIMISATIONS, Pass
from rewriter.plan import Plan
from rewriter.syntax.parser import parse
from rewriter.tree import Query
from schemas.graph import Graph
from schemas.knora.permissions import Access
from schemas.terms import Iri, Literal


@dataclass(frozen=True)
class Page:
    resources: list[Iri]
    has_more: bool
    matches: Graph
    """For each main resource, the values that took part in a match, by the outline's labels."""
    graph: Graph
    """Describes those resources and values. It can name hidden ones, so show only `matches`."""
    outline: Outline
    host: str | None


@dataclass(frozen=True)
class Engine:
    backend: Backend
    layout: Layout
    limits: Limits
    optimisations: tuple[Pass, ...] = OPTIMISATIONS

    async def parse(self, text: str) -> Query:
        return await asyncio.to_thread(parse, text, self.limits.for_queries)

    async def page(self, query: Query, access: Access, size: int | None = None) -> Page:
        visit = Visit.lasting(self.limits.timeout_seconds)
        plan = await self._plan(query, access, size)
        found = await self.backend.select(plan.prequery, visit)
        resources = [term for term in found[: plan.page_size] if isinstance(term, Iri)]
        matches, facts = [], []
        if resources and plan.matches:
            matches = await self.backend.construct(plan.matches, visit, resources)
        if resources:
            nodes = {*resources, *(node for _, _, node in matches if isinstance(node, Iri))}
            facts = await self.backend.construct(plan.main_query, visit, sorted(nodes))
        has_more = len(found) > plan.page_size
        return Page(resources, has_more, Graph(matches), Graph(facts), plan.outline, plan.host)

    async def count(self, query: Query, access: Access) -> int:
        visit = Visit.lasting(self.limits.timeout_seconds)
        plan = await self._plan(query, access)
        (number,) = await self.backend.select(plan.count, visit)
        assert isinstance(number, Literal)
        return int(number.text)

    async def explain(self, query: Query, access: Access) -> Mapping[str, Any]:
        """Asks the store nothing, so it cannot tell anything about the data."""
        plan = await self._plan(query, access)
        return await asyncio.to_thread(self._explained, plan)

    def _explained(self, plan: Plan) -> Mapping[str, Any]:
        show, main = self.backend.show, plan.prequery.column
        before = [None, *(stage.where for stage in plan.stages)]
        return {
            "types": plan.types,
            "plan": {
                "mainResource": str(main),
                "page": plan.prequery.offset // plan.page_size,
                "pageSize": plan.page_size,
                "passes": [
                    {"name": name, "changedQuery": where != earlier}
                    for (name, where), earlier in zip(plan.stages, before, strict=False)
                ],
            },
            "sparql": {
                "prequery": show(plan.prequery),
                **({"matchQuery": show(plan.matches)} if plan.matches else {}),
                "mainQuery": show(plan.main_query),
                "countQuery": show(plan.count),
            },
        }

    async def _plan(self, query: Query, access: Access, size: int | None = None) -> Plan:
        size = size or self.limits.page_size
        return await asyncio.to_thread(
            compile_query, query, self.layout, access, size, self.optimisations, self.backend.passes
        )
