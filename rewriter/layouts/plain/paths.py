"""Expands property paths into statements, so that each step is guarded.

?x author/(name|label) ?n    ─▶    ?x author ?x_via . ?x_via ?p ?n VALUES ?p { name label }
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

from rewriter.algebra.names import FreshNames
from rewriter.algebra.tree import (
    PathStep,
    Pattern,
    PropertyPath,
    Query,
    Triple,
    Union,
    group,
    one_of,
)
from rewriter.algebra.walk import find, map_patterns, mentioned
from schemas.terms import Iri


def expand_paths(query: Query) -> Query:
    """Expand the paths. CONSTRUCT may repeat one to show its steps, or link its ends directly."""
    paths = [s for s in find(query.where, Triple) if isinstance(s.predicate, PropertyPath)]
    if not paths:
        return query
    names = FreshNames(mentioned(query.where))
    ends = {(path.subject, path.object) for path in paths}
    asked = {statement.terms for statement in query.template}
    shown: list[Triple] = []

    def expanded(pattern: Triple) -> tuple[Pattern, ...]:
        if not isinstance(pattern.predicate, PropertyPath):
            return (pattern,)
        branches = tuple(group(*_steps(pattern, s, names)) for s in pattern.predicate.sequences)
        if pattern.terms in asked:
            shown.extend(find(Union(branches), Triple))
        return branches[0].patterns if len(branches) == 1 else (Union(branches),)

    written = {statement.terms for statement in find(query.where, Triple)}
    named = tuple(
        statement
        for statement in query.template
        if isinstance(statement.predicate, Iri) and statement.terms not in written
        if (statement.subject, statement.object) in ends
    )
    where = map_patterns(query.where, Triple, expanded)
    replaced = {path.terms for path in paths}
    kept = (statement for statement in query.template if statement.terms not in replaced)
    template, annotations = (*kept, *shown), query.annotations + named
    return replace(query, where=where, template=template, annotations=annotations)


def _steps(path: Triple, sequence: tuple[PathStep, ...], names: FreshNames) -> Iterator[Pattern]:
    stops = [path.subject, *(names.fresh(path.subject, "via") for _ in sequence[1:]), path.object]
    for ends, (predicates, is_backwards) in zip(pairwise(stops), sequence, strict=True):
        subject, object_ = ends[::-1] if is_backwards else ends
        verb = names.fresh(subject, "property") if predicates[1:] else predicates[0]
        yield Triple(subject, verb, object_, path.at, path.graph)
        if not isinstance(verb, Iri):
            yield one_of(verb, *predicates)
