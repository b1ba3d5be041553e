"""Tells BNODE which solution it is called for, since a label gives one node within a solution.

BIND(BNODE(?a) AS ?x) BIND(BNODE(?b) AS ?y)
    ─▶    BIND(BNODE() AS ?row) BIND(BNODE(?a, ?row) AS ?x) BIND(BNODE(?b, ?row) AS ?y)
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

from rewriter.algebra.tree import Bind, Call, Expression, Filter, Op, Pattern, Variable, call
from rewriter.algebra.walk import find


def with_solution_nodes(
    patterns: Iterable[Pattern], fresh: Callable[[str], Variable]
) -> Iterator[Pattern]:
    """The BINDs that follow each other see one solution, and so do all of a group's filters."""
    solution, filters = None, list[Filter]()
    for pattern in patterns:
        if isinstance(pattern, Filter) and _has_label(pattern.condition):
            filters.append(pattern)
            continue
        if isinstance(pattern, Bind) and _has_label(pattern.expression):
            if solution is None:
                yield Bind(call(Op.BNODE), solution := fresh("solution"))
            pattern = replace(pattern, expression=_within(solution, pattern.expression))
        elif not isinstance(pattern, Bind | Filter):
            solution = None
        yield pattern
    if filters:
        yield Bind(call(Op.BNODE), last := fresh("solution"))
        yield from (replace(each, condition=_within(last, each.condition)) for each in filters)


def _is_labelled(each: Call) -> bool:
    return each.op is Op.BNODE and len(each.arguments) == 1


def _has_label(expression: Expression) -> bool:
    return any(map(_is_labelled, find(expression, Call)))


def _within(solution: Variable, expression: Expression) -> Expression:
    if not isinstance(expression, Call):
        return expression
    arguments = tuple(_within(solution, each) for each in expression.arguments)
    return replace(
        expression, arguments=(*arguments, solution) if _is_labelled(expression) else arguments
    )
