"""Expands classes and properties to their hierarchies, so that the store needs no inference.

?x a HierarchyClosure(Source)    ─▶    ?x a ?x_class . VALUES ?x_class { Source Book Letter }
"""

from collections.abc import Iterator
from itertools import product

from rewriter.algebra.names import FreshNames
from rewriter.algebra.tree import (
    Call,
    Expression,
    Filter,
    Group,
    HierarchyClosure,
    Pattern,
    Term,
    Triple,
    Values,
    one_of,
)
from rewriter.algebra.walk import map_groups, mentioned
from rewriter.passes.context import PassContext


def expand(where: Group, context: PassContext) -> Group:
    names = FreshNames(mentioned(where))

    def members(term: Term) -> tuple[Term, ...]:
        return context.members(term.head) if isinstance(term, HierarchyClosure) else (term,)

    def in_statement(statement: Triple) -> Iterator[Pattern]:
        terms = list(statement.terms)
        for index, role in ((1, "property"), (2, "class")):
            if isinstance(closure := terms[index], HierarchyClosure):
                found = members(closure)
                if len(found) == 1:
                    terms[index] = found[0]
                else:
                    terms[index] = variable = names.fresh(statement.subject, role)
                    yield one_of(variable, *found)
        subject, predicate, object_ = terms
        yield Triple(subject, predicate, object_, graph=statement.graph)

    def in_expression(expression: Expression) -> tuple[Expression, ...]:
        """Expand the closures in an expression, where they occur only in the list after IN."""
        if isinstance(expression, HierarchyClosure):
            return members(expression)
        if isinstance(expression, Call):
            arguments = (e for argument in expression.arguments for e in in_expression(argument))
            return (Call(expression.op, tuple(arguments)),)
        return (expression,)

    def in_pattern(pattern: Pattern) -> Iterator[Pattern]:
        match pattern:
            case Triple():
                yield from in_statement(pattern)
            case Filter(condition):
                yield from map(Filter, in_expression(condition))
            case Values(variables, rows):
                cells = ([(None,) if c is None else members(c) for c in r] for r in rows)
                yield Values(variables, tuple(row for r in cells for row in product(*r)))
            case _:
                yield pattern

    return map_groups(where, lambda g: Group(tuple(p for q in g.patterns for p in in_pattern(q))))
