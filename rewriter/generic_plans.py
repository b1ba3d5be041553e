"""Lets queries that differ only in their resources or search words share one generic plan.

    VALUES ?x { <a> <b> } FILTER matchLabel(?x, "euler")
        ─▶    VALUES ?x { <parameter 0> } FILTER matchLabel(?x, "parameter0")

A constant becomes a parameter only if compiling copies it and decides nothing by it. That holds for
a text query, and for a list of data IRIs that the query does not name elsewhere. It does not hold
for a compared literal, whose value decides its stored forms, nor for an IRI in a statement, which
the guards look at.
"""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from rewriter.algebra.tree import (
    Call,
    Expression,
    Filter,
    Group,
    HasWords,
    Op,
    Pattern,
    Query,
    Term,
    Triple,
    Values,
)
from rewriter.algebra.walk import Tree, contains, find, map_groups, map_subgroups, memoized
from rewriter.compiler import Compiler
from rewriter.layouts import Layout
from rewriter.plan import Plan, Stage, run_passes
from rewriter.text.lucene import parse_text_query
from schemas.access import Access
from schemas.errors import Problem
from schemas.terms import RDF, Iri, Literal

_SEARCHES = (Op.MATCH_FULLTEXT, Op.MATCH_LABEL, Op.MATCH_TEXT)
# No query can write this, since an IRI has no spaces.
_PARAMETER = "parameter "

_Rows = tuple[tuple[Term | None, ...], ...]


@dataclass(frozen=True)
class ParameterisedQuery:
    query: Query
    generic: Query
    """The query with a placeholder for each parameter."""
    lists: Mapping[_Rows, _Rows]
    """Maps the one row that stands for a list of resources to the rows of that list."""
    words: Mapping[Literal, Literal]

    def compile(
        self, compiler: Compiler, access: Access, generic: Plan | None
    ) -> tuple[Plan, Plan | None]:
        """Return the plan that `compiler` gives for the query, and the generic plan for reuse.

        Only its `types`, which nothing but `explain` reads, still name the placeholders.
        """
        try:
            generic = generic or replace(compiler, for_store=()).compile(self.generic, access)
            plan = self._bound(generic)
        except Problem:  # The error must name the query's own constants, at their own positions.
            return compiler.compile(self.query, access), generic
        # A store's own passes may well look at constants.
        for_store = run_passes(compiler.for_store, plan.required[-1], plan.context)[1:]
        return replace(plan, required=plan.required + for_store), generic

    def _bound(self, generic: Plan) -> Plan:
        parsed = {parse_text_query(k.text): parse_text_query(v.text) for k, v in self.words.items()}
        constants: dict[Any, Any] = {**self.lists, **self.words, **parsed}

        def in_group(group: Group) -> Group:
            return Group(
                tuple([in_pattern(p) if _has_parameters(p) else p for p in group.patterns])
            )

        def in_pattern(pattern: Pattern) -> Pattern:
            return map_subgroups(_substituted(pattern, constants), in_group)

        stages = tuple(Stage(name, in_group(where)) for name, where in generic.required)
        query = replace(generic.query, where=in_group(generic.query.where))
        lowered = replace(generic.lowered, where=stages[0].where)
        return replace(generic, query=query, lowered=lowered, required=stages)


def parameterise(query: Query, layout: Layout) -> ParameterisedQuery | None:
    """Replace the constants that can be parameters, or return None if there are none."""
    lists = {rows: ((Iri(f"{_PARAMETER}{n}"),),) for n, rows in enumerate(_lists(query, layout))}
    words = {text: Literal(f"parameter{n}") for n, text in enumerate(_words(query))}
    if not lists and not words:
        return None
    placeholders: dict[Any, Any] = {**lists, **words}

    def in_group(group: Group) -> Group:
        return Group(tuple([_substituted(pattern, placeholders) for pattern in group.patterns]))

    replaced = {*words, *(iri for rows in lists for (iri,) in rows)}
    mentions = {term: mention for term, mention in query.mentions.items() if term not in replaced}
    generic = replace(query, where=map_groups(query.where, in_group), mentions=mentions)
    return ParameterisedQuery(
        query, generic, {v: k for k, v in lists.items()}, {v: k for k, v in words.items()}
    )


def _lists(query: Query, layout: Layout) -> list[_Rows]:
    """Find the rows of each VALUES that lists only resources, and only ones named nowhere else."""
    if not contains(query.where, Values):
        return []
    statements = [*find(query.where, Triple), *query.template, *query.annotations]
    names = {s.object if s.predicate == RDF.type else s.predicate for s in statements}
    uses = Counter([*find(query.where, Iri), *find(Group(query.template + query.annotations), Iri)])
    if any(iri.startswith(_PARAMETER) for iri in uses):  # A store can hold such a malformed IRI.
        return []
    return [
        values.rows
        for values in find(query.where, Values)
        if len(values.variables) == 1 and values.variables[0] not in names and values.rows
        if all(type(c) is Iri and uses[c] == 1 and layout.is_data_iri(c) for (c,) in values.rows)
    ]


def _words(query: Query) -> list[Literal]:
    """Find the text queries. It is all or none, so that none is mistaken for a placeholder."""
    words: dict[Literal, None] = {}
    for call in find(query.where, Call):
        text = call.arguments[-1] if call.op in _SEARCHES else None
        if isinstance(text, Literal) and text == Literal(text.text):
            words[text] = None
        elif text or call.op is Op.MATCH_TEXT_IN_STANDOFF:
            return []
    return list(words)


@memoized
def _has_parameters(tree: Tree) -> bool:
    searches = contains(tree, HasWords) or any(call.op in _SEARCHES for call in find(tree, Call))
    return searches or any(iri.startswith(_PARAMETER) for iri in find(tree, Iri))


def _substituted(pattern: Pattern, new: Mapping[Any, Any]) -> Pattern:
    """Replace the lists and the text queries of a VALUES or a filter, outside any nested group."""

    def in_test(test: Expression) -> Expression:
        if isinstance(test, HasWords):
            return HasWords(test.arguments, new.get(test.query, test.query))
        if not isinstance(test, Call):
            return test
        if test.op in _SEARCHES:
            searched, text = test.arguments
            return Call(test.op, (searched, new.get(text, text)), test.at)
        if test.op is Op.IN and (rows := new.get((test.arguments[1:],))):
            # VALUES becomes this where a statement beside it binds its variable.
            return Call(Op.IN, (test.arguments[0], *(iri for (iri,) in rows)), test.at)
        return Call(test.op, tuple(map(in_test, test.arguments)), test.at)

    if isinstance(pattern, Values):
        return Values(pattern.variables, new.get(pattern.rows, pattern.rows), pattern.at)
    if isinstance(pattern, Filter):
        return Filter(in_test(pattern.condition), pattern.at)
    return pattern
