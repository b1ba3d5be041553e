"""Removes the parts of a SELECT template that serve only parameters which a call leaves out."""

from collections.abc import Iterator, Set
from dataclasses import replace

from rewriter.algebra import scope
from rewriter.algebra.tree import (
    Bind,
    Call,
    GraphPattern,
    Group,
    Op,
    PathPattern,
    Pattern,
    SelectQuery,
    Triple,
    Variable,
)
from rewriter.algebra.walk import find, mentioned
from rewriter.templates.pruning import Pruner
from rewriter.templates.transform import transformed
from schemas.errors import Code, Problem

_ALLOW_FOR_UNBOUND = (Op.BOUND, Op.COALESCE, Op.IF)


def without_absent(
    query: SelectQuery, absent: frozenset[Variable], given: frozenset[Variable]
) -> SelectQuery:
    if absent.isdisjoint(mentioned(query)):
        return query
    # A parameter that is shown, and that a statement can bind, is an ordinary variable.
    shown = {*query.columns, *query.group_by, *(key.expression for key in query.order)}
    missing = absent - (shown & scope.possible(query.where))
    gone = _with_dependants(query.where, missing, given)
    tests = Pruner(Group(()), gone, given, scope.NONE)
    query = replace(query, having=tuple(t for each in query.having for t in tests.tested(each)))
    read = read_variables(query) - gone
    pruner = _SelectPruner(query.where, gone, given, read)
    where = pruner.result()
    for variable in sorted((read & scope.certain(query.where)) - mentioned(where)):
        names = " or ".join(sorted(each.name for each in missing & mentioned(query.where)))
        cause = f"Without the parameter {names}, no statement is left that binds {variable}."
        hint = "Make the parameter required, or add a statement that does not depend on it."
        raise Problem(Code.INVALID_QUERY, cause, hint)
    values = query.values and next(pruner.remains(query.values), None)
    return replace(query, where=where, values=values)  # type: ignore[arg-type]


def read_variables(query: SelectQuery) -> frozenset[Variable]:
    """List what the clauses around WHERE read, and what its rows and its subqueries' are about."""
    subjects = (_first_subject(each.where) for each in find(query, SelectQuery))
    return mentioned(replace(query, where=Group(()))).union(*subjects)


def _first_subject(where: Group) -> list[Variable]:
    """Find the counterpart of Gravsearch's main resource, whose statements never dangle."""
    statements = (each for each in where.patterns if isinstance(each, Triple | PathPattern))
    return [s.subject for s in statements if isinstance(s.subject, Variable)][:1]


def _with_dependants(
    where: Group, absent: frozenset[Variable], given: frozenset[Variable]
) -> frozenset[Variable]:
    """Add each variable that BIND computes from an absent parameter, and no statement binds."""
    stated = mentioned(Group((*find(where, Triple), *find(where, PathPattern))))
    for bind in find(where, Bind):
        used = mentioned(bind.expression)
        has_fallback = any(each.op in _ALLOW_FOR_UNBOUND for each in find(bind, Call))
        if used & absent and not (used & given or has_fallback or bind.variable in stated):
            absent |= {bind.variable}
    return absent


class _SelectPruner(Pruner):
    def remains(self, pattern: Pattern) -> Iterator[Pattern]:
        match pattern:
            case _ if self.absent.isdisjoint(mentioned(pattern)):
                yield pattern
            case Bind(_, variable):
                yield from [] if variable in self.absent else [pattern]
            case Group((SelectQuery() as inner,)) | (SelectQuery() as inner):
                yield without_absent(inner, self.absent, self.given)
            case GraphPattern(name, body) if name in self.absent:
                yield from [self.pruned(body)] if self.is_wanted(pattern) else []
            case GraphPattern(_, body):
                if (left := self.pruned(body)).patterns:
                    yield replace(pattern, group=left)
            case _:
                yield from super().remains(pattern)

    def without_dangling(self, where: Group, dangling: Set[Variable]) -> Group:
        def stays(pattern: Pattern) -> bool:
            if isinstance(pattern, GraphPattern):  # An empty one would match once for each graph.
                return bool(pattern.group.patterns) or not any(
                    each.at == pattern.at and each.group.patterns
                    for each in find(where, GraphPattern)
                )
            return not (
                isinstance(pattern, Triple | PathPattern) and self.dangles(pattern, dangling)
            )

        def rewrite(node: object) -> object:
            return Group(tuple(filter(stays, node.patterns))) if isinstance(node, Group) else node

        return transformed(where, rewrite)
