"""SPARQL's algebra as the specification defines it, from the inside out and with no index.

As in the store, patterns match literals by value. The scalar functions are the store's own, which
`test_functions.py` compares with Oxigraph's.
"""

from collections import defaultdict
from functools import cache

from backends.columnar.budget import Budget
from backends.columnar.expressions.functions import FUNCTIONS
from backends.columnar.expressions.regexes import regex_functions
from backends.columnar.expressions.values import (
    boolean,
    canonical,
    effective_boolean_value,
    order_key,
)
from rewriter.algebra import scope
from rewriter.algebra.tree import (
    BoundParameter,
    Call,
    Exists,
    Filter,
    Group,
    HasWords,
    Minus,
    Op,
    Optional,
    Subquery,
    TransitivePath,
    Triple,
    Union,
    Values,
    Variable,
    Visible,
    call,
)
from schemas.terms import TRUE, Literal, integer

_STRICT = {**FUNCTIONS, **regex_functions(Budget(10**9, 10**9))}
_MOST_PAIRS = 60_000


class TooLarge(Exception):
    """A join would take the reference too long."""


@cache
def by_value(term):
    return canonical(term) if isinstance(term, Literal) else term


def sort_key(term):
    return (-1,) if term is None else order_key(term)


def _agree(one, other):
    return all(by_value(one[key]) == by_value(other[key]) for key in one.keys() & other.keys())


def _join(left, right):
    if len(left) * len(right) > _MOST_PAIRS:
        raise TooLarge
    return [other | one for one in left for other in right if _agree(one, other)]


class Reference:
    def __init__(self, quads, given=()):
        self.quads, self.given = list(quads), given
        self.graphs = defaultdict(list)
        for *fact, graph in quads:
            self.graphs[tuple(fact)].append(graph)
        self._matches, self._passes = cache(self._matches), cache(self._passes)

    def solutions(self, group, fixed=None):
        """`fixed` is the solution for which an enclosing EXISTS is evaluated."""
        fixed = fixed or {}
        return self._filtered(self._unfiltered(group, fixed), group)

    def _filtered(self, rows, group):
        tests = [p.condition for p in scope.steps(group) if isinstance(p, Filter)]
        return [row for row in rows if all(self.truth(test, row) for test in tests)]

    def _unfiltered(self, group, fixed):
        rows = [fixed]
        for place, pattern in enumerate(scope.steps(group)):
            match pattern:
                case Filter():
                    pass
                case Optional(body):
                    right = self._unfiltered(body, fixed)
                    rows = [
                        found
                        for row in rows
                        for found in self._filtered(_join([row], right), body) or [row]
                    ]
                case Minus(body):
                    right = self.solutions(body, fixed)
                    shared = scope.possible(*group.patterns[:place]) & scope.possible(body)
                    rows = [
                        row
                        for row in rows
                        if not any(shared & row.keys() & r.keys() and _agree(row, r) for r in right)
                    ]
                case _:
                    rows = _join(rows, self._alone(pattern, fixed))
            if len(rows) > _MOST_PAIRS // 20:
                raise TooLarge
        return rows

    def _alone(self, pattern, fixed):
        match pattern:
            case Triple():
                return self._matches(pattern)
            case Values(variables, rows):
                cells = (zip(variables, row, strict=True) for row in rows)
                return [{key: term for key, term in row if term is not None} for row in cells]
            case BoundParameter(variable):
                return [{variable: iri} for iri in self.given]
            case Group():
                return self.solutions(pattern, fixed)
            case Subquery(inner, ()):
                return self.solutions(inner)
            case Subquery(inner, variables):
                rows = {tuple(map(row.get, variables)) for row in self.solutions(inner)}
                return [dict(zip(variables, row, strict=True)) for row in rows]
            case Union(branches):
                return [row for branch in branches for row in self.solutions(branch, fixed)]
        raise AssertionError(pattern)

    def _matches(self, triple):
        if isinstance(triple.predicate, TransitivePath):
            terms, rows = (triple.subject, triple.object), self._closure(triple.predicate.path)
        elif triple.graph is None:
            terms, rows = triple.terms, self.graphs
        else:
            terms, rows = (*triple.terms, triple.graph), self.quads
        return [found for row in rows if (found := _unified(terms, row)) is not None]

    def _closure(self, predicate):
        """A path ends in a literal's canonical spelling."""
        edges = [(s, o) for s, p, o in self.graphs if p == predicate]
        pairs, size = {(s, by_value(o)) for s, o in edges}, 0
        while len(pairs) > size:
            size = len(pairs)
            pairs |= {(a, by_value(o)) for a, b in pairs for s, o in edges if s == b}
        return list(pairs)

    def truth(self, expression, row):
        value = self.value(expression, row)
        return None if value is None else effective_boolean_value(value)

    def value(self, expression, row):
        match expression:
            case Variable():
                return row.get(expression)
            case Call(op, arguments):
                return self._call(op, arguments, row)
            case Exists(group):
                return boolean(bool(self.solutions(group, row)))
            case HasWords((text,), query):
                text = self.value(text, row)
                return boolean(query.matches(text.text)) if isinstance(text, Literal) else None
            case Visible(terms, rule):
                terms = tuple(self.value(term, row) for term in terms)
                nodes = terms[-1:]
                if len(terms) == 3:
                    nodes = [q.graph for q in self.quads if _unified(terms, q.fact) is not None]
                return boolean(any(self._passes(rule, node) for node in nodes))
        return expression

    def _passes(self, rule, node):
        return bool(self.solutions(rule.conditions, {rule.node: node}))

    def _call(self, op, arguments, row):
        if op in (Op.AND, Op.OR):
            truths, decisive = [self.truth(each, row) for each in arguments], op is Op.OR
            if decisive in truths:
                return boolean(decisive)
            return None if None in truths else boolean(not decisive)
        if op is Op.IN:
            return self._call(Op.OR, [call(Op.EQUAL, arguments[0], a) for a in arguments[1:]], row)
        if op in (Op.NOT, Op.IF):
            if (truth := self.truth(arguments[0], row)) is None:
                return None
            return boolean(not truth) if op is Op.NOT else self.value(arguments[2 - truth], row)
        values = [self.value(each, row) for each in arguments]
        if op is Op.BOUND:
            return boolean(values[0] is not None)
        if op is Op.COALESCE:
            return next((value for value in values if value is not None), None)
        return None if None in values else _STRICT[op](*values)

    def aggregated(self, expression, rows):
        """Evaluate an expression for a group of solutions. An error in one is the group's error."""
        if not isinstance(expression, Call):
            return self.value(expression, rows[0] if rows else {})
        if expression.op not in (Op.COUNT_DISTINCT, Op.MIN, Op.MAX):
            arguments = [self.aggregated(each, rows) for each in expression.arguments]
            return self._call(expression.op, arguments, {})
        values = [self.value(expression.arguments[0], row) for row in rows]
        if expression.op is Op.COUNT_DISTINCT:
            return integer(len({by_value(value) for value in values} - {None}))
        if not values or None in values:
            return None
        return (min if expression.op is Op.MIN else max)(values, key=sort_key)

    def groups(self, query):
        """Map each value of a `Select`'s column to its sort keys."""
        members = defaultdict(list)
        for row in self.solutions(query.where):
            members[row.get(query.column)].append(row)
        return {
            term: [sort_key(self.aggregated(key.expression, rows)) for key in query.order]
            for term, rows in members.items()
            if self.aggregated(query.having or TRUE, rows) == TRUE
        }


def _unified(pattern, terms):
    found = {}
    for wanted, term in zip(pattern, terms, strict=True):
        if isinstance(wanted, Variable):
            wanted = found.setdefault(wanted, term)
        if by_value(wanted) != by_value(term):
            return None
    return found
