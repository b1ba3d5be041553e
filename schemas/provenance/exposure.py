"""Who sees each statement of an entity's state, as far as graphs decide that."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import TypeAlias

from schemas.plain.audiences import PUBLIC, Audience
from schemas.provenance.states import State
from schemas.terms import BlankNode, Fact, Iri, Term

Graphs: TypeAlias = tuple[Iri | None, ...]
"""All the graphs that hold one statement."""
GraphAudience: TypeAlias = Callable[[Iri | None], Audience]


def widest(audiences: Iterable[Audience]) -> Audience:
    return min(audiences, key=lambda audience: audience.narrowness, default=PUBLIC)


class Exposure:
    """A statement is seen if one of its graphs is, and a blank node if a seen link leads to it."""

    def __init__(self, entity: Iri, state: State, audience: GraphAudience) -> None:
        self._of_graph = audience
        self.graphs: dict[Fact, Graphs] = {}
        about = defaultdict[Term, list[Fact]](list)
        for quad in sorted(state, key=str):
            if quad.fact not in self.graphs:
                about[quad.subject].append(quad.fact)
            self.graphs[quad.fact] = (*self.graphs.get(quad.fact, ()), quad.graph)
        self.links: dict[Term, Fact] = {}
        """For each blank node, the link by which most callers reach it."""
        self._limits: dict[Term, Graphs] = {entity: ()}
        for node in (queue := list[Term]([entity])):
            for link in (fact for fact in about[node] if isinstance(fact[2], BlankNode)):
                limit, known = self.limit(link), self._limits.get(link[2])
                if known is None or self.rank(limit) < self.rank(known):
                    self._limits[link[2]], self.links[link[2]] = limit, link
                    queue.append(link[2])

    def limit(self, fact: Fact) -> Graphs:
        """Give the graphs that decide who sees a statement: its own, or a link's above it."""
        return max(self.graphs[fact], self._limits.get(fact[0], ()), key=self.rank)

    def audience(self, graphs: Graphs) -> Audience:
        return widest(map(self._of_graph, graphs))

    def rank(self, graphs: Graphs) -> tuple[int, int]:
        return self.audience(graphs).narrowness

    def is_hidden(self, fact: Fact) -> bool:
        return not self.audience(self.limit(fact)).is_public
