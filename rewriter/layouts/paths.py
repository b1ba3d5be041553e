"""Expands property paths into statements and closures, so that each step is guarded.

?x author/(name|label) ?n    ─▶    ?x author ?x_via . ?x_via ?p ?n VALUES ?p { name label }
?x broader+ ?top             ─▶    Closure(?x, ?top, { ?near broader ?far })
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

from rewriter.algebra.names import FreshNames
from rewriter.algebra.tree import (
    Closure,
    Group,
    PathStep,
    Pattern,
    PropertyPath,
    Query,
    Repetition,
    Term,
    Triple,
    Union,
    Variable,
)
from rewriter.algebra.walk import find, map_groups, mentioned


def paths_in(query: Query) -> list[Triple]:
    return [s for s in find(query.where, Triple) if isinstance(s.predicate, PropertyPath)]


class PathExpansion(ABC):
    """Expands the paths of one query. CONSTRUCT may repeat a path, to show its steps."""

    def __init__(self, query: Query) -> None:
        self.query, self.names = query, FreshNames(mentioned(query.where))
        self.asked = {statement.terms for statement in query.template}
        self.shown: list[Triple] = []

    @abstractmethod
    def step(self, path: Triple, subject: Term, step: PathStep, object_: Term) -> list[Pattern]:
        """Match one step forwards, along any of its properties."""

    @abstractmethod
    def nodes(self, path: Triple, node: Variable) -> Group:
        """Match each node that a path of no steps leads from to itself."""

    @abstractmethod
    def show(self, path: Triple, patterns: list[Pattern]) -> list[Pattern]:
        """Add a path's steps to `shown`, and return any patterns that are needed to fetch them."""

    def expanded(self) -> Query:
        query, replaced = self.query, {path.terms for path in paths_in(self.query)}
        where = map_groups(query.where, self._in_group)
        kept = (statement for statement in query.template if statement.terms not in replaced)
        return replace(query, where=where, template=(*kept, *self.shown))

    def patterns(self, path: Triple, start: Term, ways: PropertyPath, end: Term) -> list[Pattern]:
        if () in ways.sequences:
            return [self._skippable(path, start, ways.without_empty, end)]
        branches = [[*self._sequence(path, start, each, end)] for each in ways.sequences]
        return either(branches)

    def _in_group(self, whole: Group) -> Group:
        patterns, fetching = list[Pattern](), list[Pattern]()
        for each in whole.patterns:
            if isinstance(each, Triple) and isinstance(each.predicate, PropertyPath):
                patterns += (own := self.patterns(each, each.subject, each.predicate, each.object))
                fetching += self.show(each, own) if each.terms in self.asked else ()
            else:
                patterns.append(each)
        return Group((*patterns, *fetching))

    def hops(
        self, path: Triple, start: Term, steps: tuple[PathStep | Repetition, ...], end: Term
    ) -> Iterator[tuple[Term, PathStep | Repetition, Term]]:
        """Yield each step of a sequence between its subject and its object."""
        stops = [start, *(self.inner_node(path, "via") for _ in steps[1:]), end]
        for (here, there), step in zip(pairwise(stops), steps, strict=True):
            yield (there, step, here) if step.is_backwards else (here, step, there)

    def _sequence(
        self, path: Triple, start: Term, steps: tuple[PathStep | Repetition, ...], end: Term
    ) -> Iterator[Pattern]:
        for subject, step, object_ in self.hops(path, start, steps, end):
            if isinstance(step, Repetition):
                yield self.closure(path, subject, step.path, object_)
            else:
                yield from self.step(path, subject, step, object_)

    def _skippable(self, path: Triple, start: Term, ways: PropertyPath, end: Term) -> Closure:
        match ways.sequences:
            case ((Repetition(inner, is_backwards),),):
                subject, object_ = (end, start) if is_backwards else (start, end)
                closure = self.closure(path, subject, inner, object_)
            case _:
                closure = replace(self.closure(path, start, ways, end), is_repeated=False)
        return replace(closure, nodes=self.nodes(path, closure.near))

    def closure(self, path: Triple, start: Term, ways: PropertyPath, end: Term) -> Closure:
        near, far = self.inner_node(path, "near"), self.inner_node(path, "far")
        step = Group(tuple(self.patterns(path, near, ways, far)))
        graph = path.graph if isinstance(path.graph, Variable) else None
        return Closure(start, end, step, near, far, graph=graph, checks_constants=True, at=path.at)

    def inner_node(self, path: Triple, role: str) -> Variable:
        return self.names.fresh(path.subject, role)


def either(branches: list[list[Pattern]]) -> list[Pattern]:
    return [Union(tuple(Group(tuple(b)) for b in branches))] if branches[1:] else branches[0]
