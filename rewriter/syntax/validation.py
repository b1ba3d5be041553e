"""The rules of SPARQL that its grammar states only in notes, and the limits on a whole query."""

from collections.abc import Iterable, Set

from rewriter.algebra import scope
from rewriter.algebra.paths import AlternativePath, InversePath, Path, RepeatedPath, SequencePath
from rewriter.algebra.tree import (
    Aggregate,
    Bind,
    Call,
    Expression,
    Filter,
    Group,
    Op,
    PathPattern,
    SelectQuery,
    Term,
    Triple,
    Values,
    Variable,
)
from rewriter.algebra.walk import find, operands
from rewriter.analysis.limits import QueryLimits, exceeded
from schemas.errors import Code, Position, Problem
from schemas.terms import Literal


def validate(query: SelectQuery, limits: QueryLimits) -> None:
    if (count := _pattern_count(query)) > limits.patterns:
        raise exceeded(f"The query has {count} patterns", "patterns", limits.patterns, query.at)
    _check_regex_size(query, limits.regex_characters)
    _check_blank_nodes(query)
    for whole in find(query, Group):
        _check_group(whole)
    for select in find(query, SelectQuery):
        _check_keys(select)
    for aggregate in find(query, Aggregate):
        if aggregate.argument is not None:
            _refuse_aggregates(aggregate.argument, "another aggregate")


def is_grouped(query: SelectQuery) -> bool:
    values = (each.expression for each in query.assignments)
    read = (*values, *query.having, *(key.expression for key in query.order))
    return bool(query.group_by) or any(type(o) is Aggregate for e in read for o in operands(e))


def check_projection(
    query: SelectQuery, items: Iterable[tuple[Variable | Bind, Position]], constants: Set[Variable]
) -> None:
    """Check that AS names a new variable, and that a grouped SELECT reads only its keys."""
    keys = (key.variable if isinstance(key, Bind) else key for key in query.group_by)
    readable = {key for key in keys if isinstance(key, Variable)}
    has_groups = is_grouped(query)
    taken = set(readable if has_groups else scope.possible(query.where))
    taken.update(query.values.variables if query.values else ())
    readable |= constants
    for item, at in items:
        for operand in operands(item.expression if isinstance(item, Bind) else item):
            if has_groups and isinstance(operand, Variable) and operand not in readable:
                cause = f"{operand} is selected, but it is neither grouped nor aggregated."
                hint = f"Add it to GROUP BY, or use an aggregate such as SAMPLE({operand})."
                raise Problem(Code.INVALID_QUERY, cause, hint, at)
        if isinstance(item, Bind):
            _check_new(item, taken)
            readable.add(item.variable)
        taken.add(item.variable if isinstance(item, Bind) else item)


def _pattern_count(query: SelectQuery) -> int:
    """Count patterns. Each step of a path is one, and so is each variable of a VALUES."""
    count = sum(1 for kind in (Triple, Group, Filter, Bind) for _ in find(query, kind))
    count += sum(len(values.variables) or 1 for values in find(query, Values))
    return count + sum(_step_count(pattern.path) for pattern in find(query, PathPattern))


def _step_count(path: Path) -> int:
    match path:
        case SequencePath(parts) | AlternativePath(parts):
            return sum(map(_step_count, parts))
        case InversePath(inner) | RepeatedPath(inner):
            return _step_count(inner)
    return 1


def _check_regex_size(query: SelectQuery, most: int) -> None:
    size = 0
    for call in find(query, Call):
        if call.op in (Op.REGEX, Op.REPLACE) and isinstance(pattern := call.arguments[1], Literal):
            size += len(pattern.text)
            if size > most:
                cause = f"The regular expressions have over {most} characters in all."
                raise Problem(Code.LIMIT_EXCEEDED, cause, "For a list of texts, use IN.", call.at)


def _check_blank_nodes(query: SelectQuery) -> None:
    """Check that each blank node stays in one basic graph pattern, which a FILTER does not end."""
    homes: dict[Term, int] = {}
    current = 0
    for whole in find(query, Group):
        current += 1
        for pattern in whole.patterns:
            if not isinstance(pattern, Triple | PathPattern):
                current += not isinstance(pattern, Filter)
                continue
            for end in (pattern.subject, pattern.object):
                is_blank = isinstance(end, Variable) and end.is_blank
                if is_blank and homes.setdefault(end, current) != current:
                    cause = "A blank node's label is used in two basic graph patterns."
                    raise Problem(Code.INVALID_QUERY, cause, "Use a variable.", pattern.at)


def _check_group(whole: Group) -> None:
    bound: set[Variable] = set()
    for pattern in whole.patterns:
        if isinstance(pattern, Filter):
            _refuse_aggregates(pattern.condition, "FILTER")
        elif isinstance(pattern, Bind):
            _refuse_aggregates(pattern.expression, "BIND")
            _check_new(pattern, bound)
        bound |= scope.possible(pattern)


def _check_keys(query: SelectQuery) -> None:
    bound = set(scope.possible(query.where))
    for key in query.group_by:
        _refuse_aggregates(key.expression if isinstance(key, Bind) else key, "GROUP BY")
        if isinstance(key, Bind) and key.expression is not key.variable:
            _check_new(key, bound)
            bound.add(key.variable)


def _check_new(bind: Bind, bound: set[Variable]) -> None:
    if bind.variable in bound:
        cause = f"AS cannot assign {bind.variable}, which is already in use here."
        raise Problem(Code.INVALID_QUERY, cause, "Give the result a new name.", bind.at)


def _refuse_aggregates(expression: Expression, place: str) -> None:
    for operand in operands(expression):
        if isinstance(operand, Aggregate):
            cause = f"The aggregate {operand.function} cannot be used in {place}."
            hint = "Aggregates go in SELECT, HAVING and ORDER BY. A subquery can pass one on."
            raise Problem(Code.INVALID_QUERY, cause, hint, operand.at)
