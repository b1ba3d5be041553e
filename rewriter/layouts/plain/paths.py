"""Spells property paths out as statements, so that each step is guarded.

?x author/(name|label) ?n    ─▶    ?x author ?x_via . ?x_via ?p ?n VALUES ?p { name label }
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

from rewriter.names import Names
from rewriter.tree import Group, Pattern, Query, Step, Term, Triple, Union, Ways, group, one_of
from rewriter.walk import find, map_groups, mentioned
from schemas.terms import RDF, Iri


def spell_out_paths(query: Query) -> Query:
    """CONSTRUCT may repeat a path to show its steps, or join its ends by a name of its own."""
    names = Names(mentioned(query.where))
    paths = [s for s in find(query.where, Triple) if isinstance(s.predicate, Ways)]
    ends = {(path.subject, path.object) for path in paths}
    asked = {statement.terms for statement in query.template}
    shown: list[Triple] = []

    def spelt(pattern: Pattern) -> tuple[Pattern, ...]:
        if not (isinstance(pattern, Triple) and isinstance(pattern.predicate, Ways)):
            return (pattern,)
        branches = tuple(_branches(pattern, pattern.predicate, names))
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
    where = map_groups(query.where, lambda g: group(*(p for q in g.patterns for p in spelt(q))))
    kept = (s for s in query.template if not any(s.terms == path.terms for path in paths))
    template, annotations = (*kept, *shown), query.annotations + named
    return replace(query, where=where, template=template, annotations=annotations)


def _branches(path: Triple, ways: Ways, names: Names) -> Iterator[Group]:
    """Ways that differ only in their last property share a branch, unless that is `a`."""
    endings: dict[tuple[tuple[Step, ...], bool, bool], list[Iri]] = {}
    for *start, (predicate, is_backwards) in ways.ways:
        endings.setdefault((tuple(start), is_backwards, predicate == RDF.type), []).append(
            predicate
        )
    for (first_steps, is_backwards, _), choices in endings.items():
        last = choices[0] if len(choices) == 1 else names.fresh(path.subject, "property")
        stops = [
            path.subject,
            *(names.fresh(path.subject, "via") for _ in first_steps),
            path.object,
        ]
        steps: list[tuple[Term, bool]] = [*first_steps, (last, is_backwards)]
        statements = [
            Triple(there, verb, here, path.at, path.graph)
            if backwards
            else Triple(here, verb, there, path.at, path.graph)
            for (here, there), (verb, backwards) in zip(pairwise(stops), steps, strict=True)
        ]
        listed = [] if isinstance(last, Iri) else [one_of(last, *choices)]
        yield group(*statements, *listed)
