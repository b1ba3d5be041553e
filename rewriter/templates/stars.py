"""Folds the OPTIONALs that each fetch one property of the main resource into a single one.

    ?x a Book OPTIONAL { ?x title ?t } OPTIONAL { ?x author|editor ?a }
        ─▶    ?x a Book OPTIONAL { ?x ?p ?o VALUES ?p { title author editor } }

The compiler and the store then have one statement to handle, however many fields a row has.
It needs plain RDF, where one variable can hold the values of any properties.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

from rewriter.algebra import scope
from rewriter.algebra.names import FreshNames
from rewriter.algebra.tree import (
    Group,
    Optional,
    PathStep,
    Pattern,
    PropertyPath,
    Term,
    Triple,
    Variable,
    group,
    one_of,
)
from rewriter.algebra.walk import find, mentioned, occurrences
from rewriter.templates import Template
from schemas.terms import RDF, Iri


class Star(NamedTuple):
    """Tells which of the folded variables each solution of the single OPTIONAL belongs to."""

    predicate: Variable
    object: Variable
    properties: Mapping[Variable, tuple[Iri, ...]]

    def variables(self, members: Callable[[Iri], tuple[Iri, ...]]) -> Mapping[Term, set[Variable]]:
        """Map each stored predicate to the variables that its objects are values of."""
        found = defaultdict[Term, set[Variable]](set)
        for variable, properties in self.properties.items():
            for each in properties:
                for member in members(each):
                    found[member].add(variable)
        return found


class FoldedTemplate(NamedTuple):
    """A template that has the same matches as another, and reports the same values."""

    template: Template
    star: Star | None = None


def fold_star(template: Template) -> FoldedTemplate:
    query, fetches = template.query, list(_fetches(template))
    if len(fetches) < 2:
        return FoldedTemplate(template)
    names = FreshNames(mentioned(query.where) | template.parameters)
    predicate, object_ = names.fresh(query.main, "field"), names.fresh(query.main, "value")
    properties = {variable: listed for _, variable, listed in fetches}
    every = dict.fromkeys(each for listed in properties.values() for each in listed)
    single = Optional(group(Triple(query.main, predicate, object_), one_of(predicate, *every)))
    optionals = {optional for optional, _, _ in fetches}
    folded = replace(
        query,
        template=tuple(s for s in query.template if s.object not in properties),
        where=group(*(p for p in query.where.patterns if p not in optionals), single),
        reported=(*(v for v in query.reported if v not in properties), predicate, object_),
    )
    return FoldedTemplate(replace(template, query=folded), Star(predicate, object_, properties))


def _fetches(template: Template) -> Iterator[tuple[Pattern, Variable, tuple[Iri, ...]]]:
    """Yield each OPTIONAL that can be folded, with its variable and its properties."""
    query, main = template.query, template.query.main
    uses = occurrences(query.where)
    uses.update(template.parameters)
    uses.update(variable for key, _ in query.order for variable in mentioned(key))
    uses.update(v for s in query.template if mentioned(s) != {main, s.object} for v in mentioned(s))
    # An annotation gives a property's type by having it as its subject.
    special = {RDF.type, *(statement.subject for statement in find(query.where, Triple))}
    is_bound = False
    for pattern in query.where.patterns:
        match pattern:
            case Optional(Group((Triple(subject, verb, Variable() as value, _, None),))):
                listed, is_field = _alternatives(verb), uses[value] == 1 and value in query.reported
                if is_bound and subject == main and is_field and listed and not special & {*listed}:
                    yield pattern, value, listed
            case _ if mentioned(pattern) == {main}:  # Any other might be pruned.
                is_bound = is_bound or main in scope.certain(pattern)


def _alternatives(predicate: Term) -> tuple[Iri, ...]:
    """List the properties of `a` or `a|b`. Any other predicate has none."""
    match predicate:
        case Iri():
            return (predicate,)
        case PropertyPath(((PathStep(properties, False),),)):
            return properties
    return ()
