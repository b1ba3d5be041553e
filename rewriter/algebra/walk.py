"""Searches and rewrites query trees."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from functools import wraps
from itertools import chain
from operator import is_
from typing import Any, TypeAlias, TypeVar, cast

from rewriter.algebra.tree import (
    BoundParameter,
    Call,
    Exists,
    Expression,
    Filter,
    Group,
    HasWords,
    LateralJoin,
    Minus,
    Node,
    Op,
    Optional,
    Pattern,
    Query,
    Subquery,
    Term,
    TextSearch,
    Triple,
    Union,
    Values,
    Variable,
    Visible,
)

Tree: TypeAlias = Pattern | Expression
T = TypeVar("T", bound=Tree)
Found = TypeVar("Found")


def children(tree: Tree) -> tuple[Tree, ...]:
    match tree:
        case Triple():
            return tree.terms if tree.graph is None else (*tree.terms, tree.graph)
        case Group(parts) | Union(parts) | Call(_, parts) | HasWords(parts) | Visible(parts):
            return parts
        case Optional(part) | Minus(part) | Exists(part) | LateralJoin(part) | Filter(part):
            return (part,)
        case Subquery(part, distinct):
            return (part, *distinct)
        case BoundParameter(variable) | TextSearch(variable):
            return (variable,)
        case Values(variables, rows):
            return (*variables, *(cell for row in rows for cell in row if cell is not None))
    return ()


def memoized(compute: Callable[[T], Found]) -> Callable[[T], Found]:
    """Cache a function's result on each frozen node, since the passes ask for it repeatedly."""
    name = f"_{compute.__name__}"

    @wraps(compute)
    def cached(tree: T) -> Found:
        if not issubclass(type(tree), Node):
            return compute(tree)
        memo = tree.__dict__
        if name not in memo:
            memo[name] = compute(tree)
        return cast(Found, memo[name])

    return cached


@memoized
def _descendants(tree: Tree) -> tuple[Tree, ...]:
    found: list[Tree] = []
    for child in children(tree):
        found.append(child)
        if isinstance(child, Node):
            found += _descendants(child)
    return tuple(found)


def find(tree: Tree, kind: type[Found]) -> Iterator[Found]:
    """Yield every node of one class, in the order of the query text."""
    return (node for node in (tree, *_descendants(tree)) if isinstance(node, kind))


@memoized
def _kinds(tree: Tree) -> frozenset[type]:
    return frozenset(map(type, (tree, *_descendants(tree))))


def contains(tree: Tree, kind: type) -> bool:
    return kind in _kinds(tree)


def size(tree: Tree) -> int:
    return 1 + len(_descendants(tree))


@memoized
def _variables(tree: Tree) -> list[Variable]:
    return [node for node in (tree, *_descendants(tree)) if type(node) is Variable]


@memoized
def mentioned(tree: Tree) -> frozenset[Variable]:
    return frozenset(_variables(tree))


def occurrences(tree: Tree) -> Counter[Variable]:
    return Counter(_variables(tree))


def conjuncts(condition: Expression) -> Iterator[Expression]:
    if isinstance(condition, Call) and condition.op is Op.AND:
        for argument in condition.arguments:
            yield from conjuncts(argument)
    else:
        yield condition


def operands(expression: Expression) -> Iterator[Expression]:
    """Yield the leaves under an expression's calls. An EXISTS is one, and is not looked into."""
    if isinstance(expression, Call):
        for argument in expression.arguments:
            yield from operands(argument)
    else:
        yield expression


def map_subgroups(tree: T, rewrite: Callable[[Group], Group]) -> T:
    """Rewrite the outermost groups in a pattern or expression, including those under EXISTS."""
    if isinstance(tree, Group):
        return cast(T, rewrite(tree))
    if not contains(tree, Group):
        return tree
    before = children(tree)
    after: tuple[Any, ...] = tuple(map_subgroups(child, rewrite) for child in before)
    result: Tree = tree
    match result:
        case _ if all(map(is_, before, after)):
            pass  # Reusing an unchanged node keeps its memoized results.
        case Union():
            result = Union(after)
        case Optional() | Minus() | Exists():
            result = type(result)(*after)
        case Filter(_, at):
            result = Filter(after[0], at)
        case Call(op, _, at):
            result = Call(op, after, at)
    return cast(T, result)


def map_groups(root: Group, rewrite: Callable[[Group], Group]) -> Group:
    """Rewrite every group, innermost first."""

    def rewritten(whole: Group) -> Group:
        inner = tuple(map_subgroups(pattern, rewritten) for pattern in whole.patterns)
        result = rewrite(whole if all(map(is_, inner, whole.patterns)) else Group(inner))
        same_length = len(result.patterns) == len(inner)
        return whole if same_length and all(map(is_, result.patterns, whole.patterns)) else result

    return rewritten(root)


def map_patterns(root: Group, kind: type[T], rewrite: Callable[[T], Iterable[Pattern]]) -> Group:
    """Replace each pattern of one class, in every group, with any number of patterns."""

    def in_group(whole: Group) -> Group:
        parts = (rewrite(p) if isinstance(p, kind) else [p] for p in whole.patterns)
        return Group(tuple(chain.from_iterable(parts)))

    return map_groups(root, in_group)


def renamed(tree: T, names: Mapping[Variable, Term]) -> T:
    def visit(node: Any) -> Any:
        if isinstance(node, Variable):
            return names.get(node, node)
        if type(node) is tuple:
            return tuple(map(visit, node))
        if isinstance(node, Pattern | Call | Exists | HasWords | Visible):
            if mentioned(node).isdisjoint(names):
                return node
            return type(node)(*(visit(getattr(node, name)) for name in node.__match_args__))
        return node

    return cast(T, visit(tree)) if names else tree


def map_terms(query: Query, rename: Callable[[Term], Term]) -> Query:
    """Replace terms throughout a query, except for the variables in the header of a VALUES."""

    def in_triple(triple: Triple) -> Triple:
        subject, predicate, object_ = map(rename, triple.terms)
        return Triple(subject, predicate, object_, triple.at, triple.graph and rename(triple.graph))

    def in_expression(expression: Expression) -> Expression:
        match expression:
            case Call(op, arguments, at):
                return Call(op, tuple(map(in_expression, arguments)), at)
            case Exists() | HasWords() | Visible():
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
