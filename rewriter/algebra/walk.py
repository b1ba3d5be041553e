"""Searches and rewrites query trees."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial, wraps
from itertools import chain
from operator import attrgetter, is_
from typing import Any, TypeAlias, TypeVar, cast

from rewriter.algebra.tree import (
    Aggregate,
    Aggregation,
    Bind,
    BoundParameter,
    Call,
    Closure,
    Exists,
    Expression,
    Filter,
    GraphPattern,
    Group,
    HasWords,
    LateralJoin,
    Minus,
    Node,
    Op,
    Optional,
    Ordering,
    PathPattern,
    Pattern,
    Query,
    SelectQuery,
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
Analysed = TypeVar("Analysed", bound=Tree | Query)


def _terms(triple: Triple) -> tuple[Term, ...]:
    terms = triple.subject, triple.predicate, triple.object
    return terms if triple.graph is None else (*terms, triple.graph)


def _cells(values: Values) -> tuple[Term, ...]:
    return (*values.variables, *[cell for row in values.rows for cell in row if cell is not None])


def _present(*trees: Tree | None) -> tuple[Tree, ...]:
    return tuple(tree for tree in trees if tree is not None)


def _clauses(query: SelectQuery) -> tuple[Tree, ...]:
    keys = (key.expression for key in query.order)
    modifiers = *query.group_by, *query.having, *keys, query.values, query.graph
    return _present(*query.columns, *query.assignments, query.where, *modifiers)


# A table, since `match` would try the classes one after another for every node and term.
_CHILDREN: dict[type, Callable[[Any], tuple[Tree, ...]]] = {
    Triple: _terms,
    Values: _cells,
    Group: attrgetter("patterns"),
    Union: attrgetter("branches"),
    Visible: attrgetter("terms"),
    **dict.fromkeys((Call, HasWords), attrgetter("arguments")),
    **dict.fromkeys((Optional, Minus, Exists), lambda node: (node.group,)),
    Filter: lambda node: (node.condition,),
    LateralJoin: lambda node: (node.pattern,),
    Subquery: lambda node: (node.group, *node.distinct),
    BoundParameter: lambda node: (node.variable,),
    TextSearch: lambda node: (node.subject,),
    PathPattern: attrgetter("subject", "object"),
    Closure: lambda node: _present(node.subject, node.object, node.step, node.nodes, node.graph),
    Bind: attrgetter("expression", "variable"),
    GraphPattern: lambda node: _present(node.name, node.group, node.active),
    Aggregate: lambda node: _present(node.argument),
    Aggregation: lambda node: (node.where, *node.keys, *node.results),
    SelectQuery: _clauses,
}
_NESTING = frozenset({Group, Union, Optional, Minus, Exists, LateralJoin, Subquery, Closure})


def children(tree: Tree) -> tuple[Tree, ...]:
    of = _CHILDREN.get(type(tree))
    return of(tree) if of else ()


def memoized(compute: Callable[[Analysed], Found]) -> Callable[[Analysed], Found]:
    """Cache a function's result on each frozen node, since the passes ask for it repeatedly.

    A canned query outlives a request, so what follows from its text alone is worked out once.
    """
    name = f"_{compute.__name__}"

    @wraps(compute)
    def cached(tree: Analysed) -> Found:
        found: Found | None = getattr(tree, name, None)
        if found is None:
            found = compute(tree)
            if isinstance(tree, Node):
                object.__setattr__(tree, name, found)
        return found

    return cached


@memoized
def _descendants(tree: Tree) -> Mapping[type, list[Any]]:
    """List all that is under a node, by class and in the order of the query text."""
    found = defaultdict[type, list[Any]](list)
    _collect(children(tree), found)
    return found


def _collect(trees: tuple[Tree, ...], found: defaultdict[type, list[Any]]) -> None:
    for tree in trees:
        found[kind := type(tree)].append(tree)
        if kind is Group:  # Most groups outlive a pass, and so does what is known of them.
            for inner, nodes in _descendants(tree).items():
                found[inner] += nodes
        elif kind in _CHILDREN:
            _collect(_CHILDREN[kind](tree), found)


def find(tree: Tree, kind: type[Found]) -> Iterator[Found]:
    """Yield every node or term of exactly one class, in the order of the query text."""
    below = _descendants(tree).get(kind, ())
    return chain((tree,), below) if type(tree) is kind else iter(below)


def contains(tree: Tree, kind: type) -> bool:
    return kind in _descendants(tree) or type(tree) is kind


def size(tree: Tree) -> int:
    return 1 + sum(map(len, _descendants(tree).values()))


@memoized
def mentioned(tree: Tree) -> frozenset[Variable]:
    if type(tree) is Triple:
        return frozenset([term for term in _terms(tree) if type(term) is Variable])
    if type(tree) is Filter and type(test := tree.condition) is Visible:
        return frozenset([term for term in test.terms if type(term) is Variable])
    return frozenset(find(tree, Variable))


def occurrences(tree: Tree) -> Counter[Variable]:
    return Counter(find(tree, Variable))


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


def _has_groups(tree: Tree) -> bool:
    if type(tree) is Filter:
        tree = tree.condition
    return _has_exists(tree) if type(tree) is Call else type(tree) in _NESTING


@memoized
def _has_exists(call: Call) -> bool:
    return any(map(_has_groups, call.arguments))


def map_subgroups(tree: T, rewrite: Callable[[Group], Group]) -> T:
    """Rewrite the outermost groups in a pattern or expression, including those under EXISTS."""
    return cast(T, _with_subgroups(tree, rewrite)) if _has_groups(tree) else tree


def _with_subgroups(tree: Tree, rewrite: Callable[[Group], Group]) -> Tree:
    """Return the node itself if nothing changes, which keeps its memoized results."""
    if type(tree) is Group:
        return rewrite(tree)
    if isinstance(tree, (Optional, Minus, Exists)):
        return tree if (body := rewrite(tree.group)) is tree.group else type(tree)(body)
    if isinstance(tree, Closure):
        return replace(tree, step=rewrite(tree.step), nodes=tree.nodes and rewrite(tree.nodes))
    before = children(tree)
    after: list[Any] = [_with_subgroups(c, rewrite) if _has_groups(c) else c for c in before]
    if all(map(is_, before, after)):
        return tree
    match tree:
        case Filter():
            return Filter(after[0], tree.at)
        case Call():
            return Call(tree.op, tuple(after), tree.at)
        case Union():
            return Union(tuple(after))
    return tree


def with_patterns(whole: Group, patterns: Sequence[Pattern]) -> Group:
    """Make a group of the patterns, or return `whole` if it has those very ones."""
    is_same = len(patterns) == len(whole.patterns) and all(map(is_, patterns, whole.patterns))
    return whole if is_same else Group(tuple(patterns))


def map_groups(root: Group, rewrite: Callable[[Group], Group]) -> Group:
    """Rewrite every group, innermost first."""
    whole = root
    if nesting := _nesting(root):
        patterns: list[Any] = list(root.patterns)
        inner = partial(map_groups, rewrite=rewrite)
        for index in nesting:
            patterns[index] = _with_subgroups(patterns[index], inner)
        whole = with_patterns(root, patterns)
    result = rewrite(whole)
    return whole if result is whole else with_patterns(root, result.patterns)


@memoized
def _nesting(whole: Group) -> list[int]:
    """List the positions of the patterns that hold groups."""
    return [n for n, p in enumerate(whole.patterns) if type(p) is not Triple and _has_groups(p)]


def map_patterns(root: Group, kind: type[T], rewrite: Callable[[T], Iterable[Pattern]]) -> Group:
    """Replace each pattern of one class, in every group, with any number of patterns."""

    def in_group(whole: Group) -> Group:
        if kind not in map(type, whole.patterns):
            return whole
        parts = [rewrite(p) if isinstance(p, kind) else (p,) for p in whole.patterns]
        return Group(tuple(chain.from_iterable(parts)))

    return map_groups(root, in_group)


def renamed(tree: T, names: Mapping[Variable, Term]) -> T:
    def visit(node: Any) -> Any:
        if isinstance(node, Variable):
            return names.get(node, node)
        if type(node) is tuple:
            return tuple(map(visit, node))
        if type(node) is Ordering:
            return node._replace(expression=visit(node.expression))
        if type(node) not in _CHILDREN or mentioned(node).isdisjoint(names):
            return node
        return type(node)(*[visit(getattr(node, name)) for name in node.__match_args__])

    return cast(T, visit(tree)) if names else tree


def map_terms(query: Query, rename: Callable[[Term], Term]) -> Query:
    """Replace terms throughout a query, except for the variables in the header of a VALUES.

    `rename` is called once for each distinct term.
    """
    known: dict[Term, Term] = {}

    def new(term: Term) -> Term:
        return known.get(term) or known.setdefault(term, rename(term))

    def in_triple(triple: Triple) -> Triple:
        terms = new(triple.subject), new(triple.predicate), new(triple.object)
        return Triple(*terms, triple.at, triple.graph and new(triple.graph))

    def in_expression(expression: Expression) -> Expression:
        if isinstance(expression, Call):
            arguments = tuple(map(in_expression, expression.arguments))
            return Call(expression.op, arguments, expression.at)
        return expression if isinstance(expression, Node) else new(expression)

    def in_pattern(pattern: Pattern) -> Pattern:
        if isinstance(pattern, Triple):
            return in_triple(pattern)
        if isinstance(pattern, Filter):
            return Filter(in_expression(pattern.condition), pattern.at)
        if isinstance(pattern, Values):
            rows = (tuple([None if c is None else new(c) for c in r]) for r in pattern.rows)
            return Values(pattern.variables, tuple(rows), pattern.at)
        if isinstance(pattern, Closure):
            return replace(pattern, subject=new(pattern.subject), object=new(pattern.object))
        return pattern

    return replace(
        query,
        template=tuple(map(in_triple, query.template)),
        where=map_groups(query.where, lambda g: Group(tuple(map(in_pattern, g.patterns)))),
        annotations=tuple(map(in_triple, query.annotations)),
    )
