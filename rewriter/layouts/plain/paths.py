"""Property paths on plain RDF, where CONSTRUCT may also link a path's ends directly."""

from dataclasses import replace
from itertools import product

from rewriter.algebra.tree import (
    Closure,
    Group,
    Optional,
    PathStep,
    Pattern,
    PropertyPath,
    Query,
    Repetition,
    Term,
    Triple,
    Variable,
    group,
    one_of,
)
from rewriter.algebra.walk import contains, find
from rewriter.layouts.paths import PathExpansion, either, paths_in
from schemas.errors import Code, Problem
from schemas.terms import Iri


def expand_paths(query: Query) -> Query:
    if not (ends := {(path.subject, path.object) for path in paths_in(query)}):
        return query
    written = {statement.terms for statement in find(query.where, Triple)}
    named = tuple(
        statement
        for statement in query.template
        if isinstance(statement.predicate, Iri) and statement.terms not in written
        if (statement.subject, statement.object) in ends
    )
    return replace(_PlainPaths(query).expanded(), annotations=query.annotations + named)


class _PlainPaths(PathExpansion):
    def step(self, path: Triple, subject: Term, step: PathStep, object_: Term) -> list[Pattern]:
        if not step.predicates[1:]:
            return [Triple(subject, step.predicates[0], object_, path.at, path.graph)]
        verb = self.names.fresh(subject, "property")
        return [Triple(subject, verb, object_, path.at, path.graph), one_of(verb, *step.predicates)]

    def nodes(self, path: Triple, node: Variable) -> Group:
        verb, other = self.names.fresh(node, "property"), self.names.fresh(node, "other")
        ways = (node, other), (other, node)
        return group(*either([[Triple(s, verb, o, path.at, path.graph)] for s, o in ways]))

    def show(self, path: Triple, patterns: list[Pattern]) -> list[Pattern]:
        if not any(contains(pattern, Closure) for pattern in patterns):
            self._shown(path, patterns)
            return []
        assert isinstance(path.predicate, PropertyPath)
        ways = path.predicate.without_empty.sequences
        hops = (self.hops(path, path.subject, way, path.object) for way in ways)
        traced = [[p for hop in each for p in self._traced(path, *hop)] for each in hops]
        # As an OPTIONAL, it is dropped from the queries that do not report values.
        return [Optional(group(*either(traced)))]

    def _traced(
        self, path: Triple, start: Term, step: PathStep | Repetition, end: Term
    ) -> list[Pattern]:
        """Match a step so that the solutions hold each of its statements: p+ becomes p*/p/p*."""
        if isinstance(step, PathStep):
            return self._shown(path, self.step(path, start, step, end))
        branches = []
        for is_first, is_last in product((True, False), repeat=2):
            near = start if is_first else self.inner_node(path, "from")
            far = end if is_last else self.inner_node(path, "to")
            before = [] if is_first else [self.closure(path, start, step.path, near)]
            after = [] if is_last else [self.closure(path, far, step.path, end)]
            own = self._shown(path, self.patterns(path, near, step.path, far))
            branches.append([*before, *own, *after])
        return either(branches)

    def _shown(self, path: Triple, patterns: list[Pattern]) -> list[Pattern]:
        if contains(whole := Group(tuple(patterns)), Closure):
            cause = "CONSTRUCT cannot show the steps of a path with one * or + inside another."
            hint = "Connect its two ends with a property of your choice."
            raise Problem(Code.UNSUPPORTED, cause, hint, path.at)
        self.shown += find(whole, Triple)
        return patterns
