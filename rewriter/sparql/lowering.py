"""Translates SPARQL's syntax to the operators of its algebra, as in section 18.2 of the standard.

SELECT ?a (COUNT(?b) AS ?n) { ?a p/q ?b } GROUP BY ?a
    ─▶    SELECT ?a ?n { Aggregation({ ?a p ?via . ?via q ?b }, ?a, COUNT(?b) AS ?n) }
"""

from collections.abc import Iterator
from dataclasses import replace

from rewriter.algebra import scope
from rewriter.algebra.names import FreshNames
from rewriter.algebra.operators import SetFunction
from rewriter.algebra.sparql import SparqlQuery
from rewriter.algebra.tree import (
    BLANK_MARK,
    Aggregate,
    Aggregation,
    Bind,
    Call,
    Exists,
    Expression,
    Filter,
    GraphPattern,
    Group,
    HasWords,
    Minus,
    Op,
    Optional,
    PathPattern,
    Pattern,
    SelectQuery,
    Term,
    Triple,
    Union,
    Variable,
    group,
)
from rewriter.algebra.walk import contains, mentioned, operands
from rewriter.sparql.blank_nodes import with_solution_nodes
from rewriter.sparql.paths import PathLowering
from rewriter.text.lucene import parse_text_query
from schemas.checkpoints import checkpoint
from schemas.errors import Code, Problem
from schemas.terms import Literal


class Lowering:
    """Each method takes the variable of the active graph, or None outside GRAPH."""

    def __init__(self, query: SparqlQuery, now: Literal) -> None:
        self._names, self._now = FreshNames(mentioned(query.select)), now

    def select(self, query: SelectQuery, graph: Variable | None = None) -> SelectQuery:
        where = self._group(query.where, graph)
        assignments = [self._bind(each, graph) for each in query.assignments]
        tests = [self._expression(each, graph) for each in query.having]
        keys = [self._expression(key.expression, graph) for key in query.order]
        read = (*(each.expression for each in assignments), *tests, *keys)
        if query.group_by or any(type(o) is Aggregate for e in read for o in operands(e)):
            aggregates = _Aggregates(self, *self._keyed(where, query, graph), query)
            assignments = [replace(a, expression=aggregates(a.expression)) for a in assignments]
            tests, keys = list(map(aggregates, tests)), list(map(aggregates, keys))
            where = group(aggregates.pattern(graph))
        if tests:
            where = group(where, *map(Filter, tests))
        assigned = {each.variable for each in assignments}
        is_sorted_by_them = any(assigned & mentioned(key) for key in keys)
        late: list[Bind] = []
        if query.limit is not None and not query.is_distinct and not is_sorted_by_them:
            assignments, late = late, assignments
        if query.values or assignments:
            where = group(
                where, *filter(None, [query.values]), *with_solution_nodes(assignments, self.fresh)
            )
        order = tuple(key._replace(expression=e) for key, e in zip(query.order, keys, strict=True))
        modifiers = query.is_distinct, query.offset, query.limit
        return SelectQuery(query.columns, where, order, *modifiers, query.at, graph, tuple(late))

    def fresh(self, role: str) -> Variable:
        return self._names.fresh(Variable(BLANK_MARK), role)

    def _keyed(
        self, where: Group, query: SelectQuery, graph: Variable | None
    ) -> tuple[Group, tuple[Variable, ...]]:
        """Give each key of GROUP BY a variable."""
        keys, binds = list[Variable](), list[Bind]()
        for key in query.group_by:
            if isinstance(key, Bind) and key.expression is key.variable:
                key = key.variable
            if not isinstance(key, Variable):
                named = key if isinstance(key, Bind) else Bind(key, self.fresh("key"))
                binds.append(self._bind(named, graph))
                key = named.variable
            keys.append(key)
        return group(where, *binds) if binds else where, tuple(dict.fromkeys(keys))

    def _group(self, whole: Group, graph: Variable | None) -> Group:
        checkpoint()
        patterns = (p for pattern in whole.patterns for p in self._pattern(pattern, graph))
        return Group(tuple(with_solution_nodes(patterns, self.fresh)))

    def _pattern(self, pattern: Pattern, graph: Variable | None) -> Iterator[Pattern]:
        match pattern:
            case Triple():
                yield replace(pattern, graph=graph) if graph else pattern
            case PathPattern(subject, path, object_):
                yield from PathLowering(self.fresh, graph).patterns(subject, path, object_)
            case Filter(condition, at):
                yield Filter(self._expression(condition, graph), at)
            case Bind():
                yield self._bind(pattern, graph)
            case Group():
                yield self._group(pattern, graph)
            case Union(branches):
                yield Union(tuple(self._group(branch, graph) for branch in branches))
            case Optional(body) | Minus(body):
                yield type(pattern)(self._group(body, graph))
            case GraphPattern(name, body, at):
                inner = self._group(body, active := self.fresh("graph"))
                is_simple = name not in mentioned(inner) and _is_in_one_graph(inner)
                yield _in_graph(inner, name) if is_simple else GraphPattern(name, inner, at, active)
            case SelectQuery():
                yield self.select(pattern, graph)
            case _:
                yield pattern

    def _bind(self, bind: Bind, graph: Variable | None) -> Bind:
        return replace(bind, expression=self._expression(bind.expression, graph))

    def _expression(self, expression: Expression, graph: Variable | None) -> Expression:
        match expression:
            case Call(Op.NOW):
                return self._now
            case Call(Op.MATCH_TEXT, (text, words), at):
                if not isinstance(words, Literal):
                    cause, hint = (
                        "matchText needs a string of words.",
                        'Write matchText(?v, "a b").',
                    )
                    raise Problem(Code.INVALID_QUERY, cause, hint, at)
                try:
                    return HasWords((self._expression(text, graph),), parse_text_query(words.text))
                except Problem as problem:
                    raise Problem(problem.code, problem.cause, problem.hint, at) from None
            case Call(op, arguments, at):
                return Call(op, tuple(self._expression(each, graph) for each in arguments), at)
            case Exists(body):
                return Exists(self._group(body, graph))
            case Aggregate(_, argument) if argument is not None:
                return replace(expression, argument=self._expression(argument, graph))
        return expression


class _Aggregates:
    """Replaces the aggregates of one SELECT with variables, which an `Aggregation` binds."""

    def __init__(
        self, lowering: Lowering, where: Group, keys: tuple[Variable, ...], query: SelectQuery
    ) -> None:
        self._lowering, self._where, self._keys = lowering, where, keys
        self._ungrouped = scope.possible(where).difference(keys, query.columns)
        self._results: dict[Aggregate, Variable] = {}

    def __call__(self, expression: Expression) -> Expression:
        if isinstance(expression, Variable) and expression in self._ungrouped:
            expression = Aggregate(SetFunction.SAMPLE, expression)
        if isinstance(expression, Aggregate):
            if expression not in self._results:
                self._results[expression] = self._lowering.fresh("aggregate")
            return self._results[expression]
        if isinstance(expression, Call | HasWords):
            return replace(expression, arguments=tuple(map(self, expression.arguments)))
        return expression

    def pattern(self, graph: Variable | None) -> Aggregation:
        results = tuple(Bind(*each) for each in self._results.items())
        return Aggregation(self._where, self._keys, results, graph)


def _is_in_one_graph(whole: Group) -> bool:
    """Tell whether a group means the same with its graph's name written on each statement."""
    return type(next(iter(whole.patterns), None)) is Triple and all(
        type(pattern) is Triple
        or (isinstance(pattern, Filter | Bind) and not contains(pattern, Exists))
        or (isinstance(pattern, Optional) and _is_in_one_graph(pattern.group))
        for pattern in whole.patterns
    )


def _in_graph(whole: Group, name: Term) -> Group:
    def moved(pattern: Pattern) -> Pattern:
        if isinstance(pattern, Optional):
            return Optional(_in_graph(pattern.group, name))
        return replace(pattern, graph=name) if isinstance(pattern, Triple) else pattern

    return Group(tuple(map(moved, whole.patterns)))
