"""Expands classes and properties to their hierarchies, so that the store needs no inference.

?x a HierarchyClosure(Source)    ─▶    ?x a ?x_class . VALUES ?x_class { Source Book Letter }
"""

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
from rewriter.algebra.walk import contains, map_groups, mentioned
from rewriter.analysis.limits import ValuesBudget
from rewriter.passes.context import PassContext


def expand(where: Group, context: PassContext) -> Group:
    names, budget = FreshNames(mentioned(where)), ValuesBudget()

    def members(term: Term | None) -> tuple[Term | None, ...]:
        return context.members(term.head) if isinstance(term, HierarchyClosure) else (term,)

    def in_term(term: Term, subject: Term, role: str, expanded: list[Pattern]) -> Term:
        if not isinstance(term, HierarchyClosure):
            return term
        if len(found := context.members(term.head)) == 1:
            return found[0]
        variable = names.fresh(subject, role)
        expanded.append(one_of(variable, *found))
        return variable

    def in_expression(expression: Expression) -> tuple[Expression, ...]:
        """Expand the closures in an expression, where they occur only in the list after IN."""
        if isinstance(expression, HierarchyClosure):
            budget.spend(len(found := context.members(expression.head)))
            return found
        if isinstance(expression, Call):
            arguments = (e for argument in expression.arguments for e in in_expression(argument))
            return (Call(expression.op, tuple(arguments)),)
        return (expression,)

    def in_values(values: Values) -> Values:
        match values:
            case Values((variable,), ((HierarchyClosure(head),),)):
                # It stands for one statement's class or property, however large the ontology.
                return one_of(variable, *context.members(head))
        rows = budget.expand(map(members, row) for row in values.rows)
        return Values(values.variables, tuple(rows))

    def in_group(whole: Group) -> Group:
        expanded: list[Pattern] = []
        for pattern in whole.patterns:
            if isinstance(pattern, Triple):
                subject, predicate, object_ = pattern.terms
                if HierarchyClosure in (type(predicate), type(object_)):
                    predicate = in_term(predicate, subject, "property", expanded)
                    object_ = in_term(object_, subject, "class", expanded)
                    pattern = Triple(subject, predicate, object_, graph=pattern.graph)
            elif isinstance(pattern, Values) and contains(pattern, HierarchyClosure):
                pattern = in_values(pattern)
            elif isinstance(pattern, Filter) and _lists_closure(pattern.condition):
                pattern = Filter(in_expression(pattern.condition)[0])
            expanded.append(pattern)
        return Group(tuple(expanded))

    return map_groups(where, in_group) if contains(where, HierarchyClosure) else where


def _lists_closure(condition: Expression) -> bool:
    return isinstance(condition, Call) and contains(condition, HierarchyClosure)
