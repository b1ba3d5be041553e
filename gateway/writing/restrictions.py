"""Tells a writer who can see the statements of each graph under the access rules.

    restrictions = Restrictions.of(service)                  # plain data, and picklable
    audience = await restrictions.of_graphs(lookups, quads)  # no query without graph_status
    audience(quad.graph).is_public
    audience(new.graph).is_within(audience(old.graph))       # the new graph shows it to no more

`restrictions.rules` gives the audiences of properties and nodes.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cache
from typing import Self

from gateway.runtime.service import Service
from gateway.writing.lookups import Lookups
from schemas.plain.audiences import AccessRules, Audience
from schemas.terms import Iri, Quad


@dataclass(frozen=True)
class Restrictions:
    rules: AccessRules = field(default_factory=AccessRules)

    @classmethod
    def of(cls, service: Service) -> Self:
        return cls(service.layout.access_rules)

    async def of_graphs(
        self, lookups: Lookups, quads: Iterable[Quad], *others: Iri
    ) -> Callable[[Iri | None], Audience]:
        """Return a function from graph to audience, for the quads' graphs and `others`."""
        needs_statuses = any(rule.hides.graph_statuses for rule in self.rules.rules)
        graphs = {*(quad.graph for quad in quads if quad.graph), *others} if needs_statuses else ()
        stored = await lookups.own_quads(graphs)
        return cache(lambda graph: self.rules.of_graph(graph, stored[graph] if graph else ()))
