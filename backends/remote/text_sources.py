"""Works out which statements can supply the texts that a query searches or tests."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from rewriter.algebra import scope
from rewriter.algebra.tree import (
    Closure,
    Expression,
    Filter,
    Group,
    HasWords,
    Pattern,
    Term,
    TextSearch,
    TransitivePath,
    Triple,
    Values,
    Variable,
    one_of,
)
from rewriter.algebra.walk import contains, find, mentioned, operands, renamed
from rewriter.text.query import TextQuery
from schemas.terms import Iri, Literal

SUBJECT, TEXT, START, END = map(Variable, ("subject", "text", "start", "end"))


class TextSource(NamedTuple):
    """A text query, and the statements whose objects are its candidate texts."""

    query: TextQuery
    predicates: tuple[Iri, ...] = ()
    """The predicates to search. With neither these nor `patterns`, all are searched."""
    patterns: tuple[Pattern, ...] = ()
    parts: tuple[Variable, ...] = (TEXT,)
    """The variables to fetch: the text, and for a standoff tag its start and end too."""
    context: tuple[Pattern, ...] = ()
    """The earlier steps of the query, which restrict the subjects to search."""
    given: tuple[Iri, ...] = ()


def sources_of_searches(where: Group, given: Sequence[Iri]) -> dict[TextSearch, TextSource]:
    searches = list(find(where, TextSearch))
    sources = {each: TextSource(each.query, each.predicates) for each in searches}
    for index, step in enumerate(scope.steps(where)):
        if isinstance(step, TextSearch) and step.is_local and searches.count(step) == 1:
            before = Group(where.patterns[:index])
            if not any(contains(before, kind) for kind in (TextSearch, HasWords, Closure)):
                names = {v: Variable(f"{v.name}_context") for v in mentioned(before)}
                context = renamed(before, names | {step.subject: SUBJECT}).patterns
                sources[step] = sources[step]._replace(context=context, given=tuple(given))
    return sources


def sources_of_tests(where: Group) -> Iterator[tuple[HasWords, list[TextSource]]]:
    for group in find(where, Group):
        filters = (step for step in scope.steps(group) if isinstance(step, Filter))
        for test in (test for each in filters for test in operands(each.condition)):
            if isinstance(test, HasWords):
                yield test, _sources(test, group, where)


def _sources(test: HasWords, own: Group, where: Group) -> list[TextSource]:
    if len(test.arguments) > 1:
        spans = _span_patterns(test, where)
        predicates = scope.listed_predicates(spans[0], Group(()))
        return [TextSource(test.query, predicates, spans, (TEXT, START, END))]

    def binding(group: Group) -> list[TextSource]:
        statements = (step for step in scope.steps(group) if isinstance(step, Triple))
        binders = (s for s in statements if test.arguments[0] in _literal_ends(s))
        return [TextSource(test.query, scope.listed_predicates(s, group)) for s in binders]

    if beside := binding(own):
        return beside[:1]
    sources = [source for group in find(where, Group) for source in binding(group)]
    if listed := list(_listed(test.arguments[0], where)):
        sources.append(TextSource(test.query, (), (one_of(TEXT, *listed),)))
    return sources


def _literal_ends(statement: Triple) -> tuple[Term, ...]:
    """A path may start at a literal, by a step backwards or by no step at all."""
    is_path = isinstance(statement.predicate, TransitivePath)
    return (statement.subject, statement.object) if is_path else (statement.object,)


def _span_patterns(test: HasWords, where: Group) -> tuple[Triple, ...]:
    statements, tag = list(find(where, Triple)), Variable("tag")
    whole, start, end = (next(s for s in statements if s.object == a) for a in test.arguments)
    tagging = next(s for s in statements if (s.subject, s.object) == (whole.subject, start.subject))
    return (
        Triple(SUBJECT, whole.predicate, TEXT),
        Triple(SUBJECT, tagging.predicate, tag),
        Triple(tag, start.predicate, START),
        Triple(tag, end.predicate, END),
    )


def _listed(variable: Expression, where: Group) -> Iterator[Literal]:
    for values in find(where, Values):
        if variable in values.variables:
            cells = (row[values.variables.index(variable)] for row in values.rows)
            yield from (cell for cell in cells if isinstance(cell, Literal))
