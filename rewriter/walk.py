"""Traversals of the trees."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import fields, replace
from typing import Any, TypeAlias, TypeVar, cast

from rewriter.tree import (
    Call,
    Exists,
    Expression,
    Filter,
    Given,
    Group,
    HasWords,
    Minus,
    Op,
    Optional,
    Pattern,
    Probe,
    Query,
    Term,
    TextSearch,
    Triple,
    Union,
    Values,
    Variable,
)

Tree: TypeAlias = Pattern | Expression
T = TypeVar("T", bound=Tree)
Found = TypeVar("Found")


def children(tree: Tree) -> tuple[Tree, ...]:
    match tree:
        case Triple():
            return tree.terms if tree.graph is None else (*tree.terms, tree.graph)
        case Group(parts) | Union(parts) | Call(_, parts) | HasWords(parts):
            return parts
        case Optional(part) | Minus(part) | Exists(part) | Probe(part) | Filter(part):
            return (part,)
        case Given(variable) | TextSearch(variable):
            return (variable,)
        case Values(variables, rows):
            return (*variables, *(cell for row in rows for cell in row if cell is not None))
    return ()


def find(tree: Tree, kind: type[Found]) -> Iterator[Found]:
    """Every node of one class, in the order written."""
    pending = [tree]
    while pending:
        node = pending.pop()
        if isinstance(node, kind):
            yield node
        pending += reversed(children(node))


def mentioned(tree: Tree) -> frozenset[Variable]:
    return frozenset(find(tree, Variable))


def occurrences(tree: Tree) -> Counter[Variable]:
    return Counter(find(tree, Variable))


def conjuncts(condition: Expression) -> Iterator[Expression]:
    if isinstance(condition, Call) and condition.op is Op.AND:
        for argument in condition.arguments:
            yield from conjuncts(argument)
    else:
        yield condition


def map_subgroups(tree: T, rewrite: Callable[[Group], Group]) -> T:
    """Rewrites the outermost groups in a pattern or expression, those under EXISTS too."""
    result: Tree = tree
    match result:
        case Group():
            result = rewrite(result)
        case Union(branches):
            result = Union(tuple(map(rewrite, branches)))
        case Optional(inner) | Minus(inner) | Exists(inner):
            result = replace(result, group=rewrite(inner))
        case Filter(condition):
            result = replace(result, condition=map_subgroups(condition, rewrite))
        case Call(_, arguments):
            result = replace(result, arguments=tuple(map_subgroups(a, rewrite) for a in arguments))
    return cast(T, result)


def map_groups(root: Group, rewrite: Callable[[Group], Group]) -> Group:
    """Rewrites every group, innermost first."""
    inner = (map_subgroups(p, lambda child: map_groups(child, rewrite)) for p in root.patterns)
    return rewrite(Group(tuple(inner)))


def renamed(tree: T, names: Mapping[Variable, Term]) -> T:
    def visit(node: Any) -> Any:
        if isinstance(node, Variable):
            return names.get(node, node)
        if type(node) is tuple:
            return tuple(map(visit, node))
        if isinstance(node, Pattern | Call | Exists | HasWords):
            return replace(node, **{f.name: visit(getattr(node, f.name)) for f in fields(node)})
        return node

    return cast(T, visit(tree)) if names else tree


def map_terms(query: Query, rename: Callable[[Term], Term]) -> Query:
    """Replaces terms throughout a query. The variables that VALUES binds stay."""

    def in_triple(triple: Triple) -> Triple:
        subject, predicate, object_ = map(rename, triple.terms)
        return Triple(subject, predicate, object_, triple.at, triple.graph and rename(triple.graph))

    def in_expression(expression: Expression) -> Expression:
        match expression:
            case Call(op, arguments, at):
                return Call(op, tuple(map(in_expression, arguments)), at)
            case Exists() | HasWords():
                return expression
        return rename(expression)

    def in_pattern(pattern: Pattern) -> Pattern:
        match pattern:
            case Triple():
                return in_triple(pattern)
            case Filter(condition, at):
                return Filter(in_expression(condition), at)
            case Values(_, rows):
                renamed = (tuple(None if c is None else rename(c) for c in row) for row in rows)
                return replace(pattern, rows=tuple(renamed))
        return pattern

    return replace(
        query,
        template=tuple(map(in_triple, query.template)),
        where=map_groups(query.where, lambda g: Group(tuple(map(in_pattern, g.patterns)))),
        annotations=tuple(map(in_triple, query.annotations)),
    )
