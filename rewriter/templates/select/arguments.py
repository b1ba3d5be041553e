"""Puts an argument in a SELECT template, wherever its parameter stands.

As an object or in a test, any one of several values may match, and a row comes once:

?book about $topic    ─▶    { SELECT DISTINCT ?book { VALUES ?t { :a :b } ?book about ?t } }

Anywhere else each value has rows of its own:

$book name ?name    ─▶    { :a name ?name } UNION { :b name ?name }
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import TypeVar, cast

from rewriter.algebra.names import FreshNames
from rewriter.algebra.tree import (
    BLANK_MARK,
    COMPARISONS,
    Bind,
    Call,
    Expression,
    Filter,
    GraphPattern,
    Group,
    Minus,
    Op,
    PathPattern,
    Pattern,
    SelectQuery,
    Term,
    Triple,
    Union,
    Values,
    Variable,
    all_of,
    any_of,
    call,
    exists,
    group,
    one_of,
)
from rewriter.algebra.walk import Tree, children, mentioned, size
from rewriter.analysis.literals import check_regex
from rewriter.syntax.validation import is_grouped
from rewriter.templates import AnyOf, Argument, EachOf, for_each
from rewriter.templates.select.absent import read_variables
from rewriter.templates.select.comparisons import MIRRORED, compared_with
from rewriter.templates.transform import transformed
from schemas.errors import Code, Problem
from schemas.terms import TRUE, Iri, Literal

T = TypeVar("T", bound=Tree)
_MAX_NODES = 100_000
_BRACKETS = (Op.AND, Op.OR, Op.NOT)


def with_argument(query: SelectQuery, parameter: Variable, argument: Argument) -> SelectQuery:
    terms = argument.terms if isinstance(argument, AnyOf | EachOf) else (argument,)
    if size(query) * len(terms) > _MAX_NODES and terms[1:]:
        cause = f"With {len(terms)} values of {parameter.name}, the query grows too large."
        raise Problem(Code.LIMIT_EXCEEDED, cause, "Give fewer values, in several calls.")
    binder = _Binder(parameter, terms, FreshNames(mentioned(query)))
    if isinstance(argument, EachOf):
        return transformed(query, binder.for_each)
    return binder.for_any(query) if terms[1:] else binder.for_one(query)


class _Binder:
    def __init__(self, parameter: Variable, terms: tuple[Term, ...], names: FreshNames) -> None:
        self._parameter, self._terms, self._names = parameter, terms, names

    def for_one(self, tree: T) -> T:
        return transformed(transformed(tree, self._matched), self._substituted)

    def for_each(self, node: object) -> object:
        if not isinstance(node, SelectQuery):
            return node
        where = for_each(node.where, self._parameter, self._terms, read_variables(node))
        return self._checked(replace(node, where=group(*where)))

    def for_any(self, query: SelectQuery) -> SelectQuery:
        places = {id(place): place for place in self._places_to_copy(query)}
        copies = {key: self._copied(place) for key, place in places.items()}
        query = transformed(query, lambda node: copies.get(id(node), node))
        return transformed(query, self._matched_by_any, skipped=[*copies.values()])

    def _each(self, tree: T) -> list[T]:
        return [_Binder(self._parameter, (t,), self._names).for_one(tree) for t in self._terms]

    def _is_in(self, tree: Tree) -> bool:
        return self._parameter in mentioned(tree)

    def _checked(self, query: SelectQuery) -> SelectQuery:
        if self._is_in(replace(query, where=group())):
            cause = f"${self._parameter.name} can have several values, but stands for one."
            hint = "Outside WHERE and HAVING, compare it with = or IN, or make it a column."
            raise Problem(Code.INVALID_QUERY, cause, hint)
        return query

    # One value

    def _substituted(self, node: object) -> object:
        (term,), parameter = self._terms, self._parameter
        if isinstance(node, SelectQuery) and term in node.columns:
            columns = tuple(parameter if column == term else column for column in node.columns)
            assignments = (Bind(term, parameter), *node.assignments)
            return replace(node, columns=columns, assignments=assignments)
        return term if node is parameter else node

    # Rows for each value

    def _places_to_copy(self, tree: Tree) -> Iterator[Group | SelectQuery]:
        """Find the smallest parts within which all uses must agree on one value."""
        if self._needs_copies(tree):
            yield cast(Group | SelectQuery, tree)
        else:
            yield from (place for child in children(tree) for place in self._places_to_copy(child))

    def _needs_copies(self, tree: Tree) -> bool:
        match tree:
            case SelectQuery():
                return self._parameter in (*tree.columns, *tree.group_by)
            case Group(patterns):
                return (
                    any(map(self._takes_one, patterns)) or sum(map(self._holds_one, patterns)) > 1
                )
        return False

    def _takes_one(self, tree: Tree) -> bool:
        match tree:
            case Triple(subject, predicate):
                return self._parameter in (subject, predicate)
            case PathPattern(subject) | GraphPattern(subject):
                return subject is self._parameter
            case Bind(expression):
                return self._is_in(transformed(expression, self._matched))
        return False

    def _holds_one(self, tree: Tree) -> bool:
        if isinstance(tree, Filter | Minus):
            return False
        return self._takes_one(tree) or any(map(self._holds_one, children(tree)))

    def _copied(self, place: Group | SelectQuery) -> Group | SelectQuery:
        if isinstance(place, SelectQuery):
            pairs = zip(self._terms, self._each(place.where), strict=True)
            branches = (group(copy, one_of(self._parameter, term)) for term, copy in pairs)
            lacks_key = is_grouped(place) and self._parameter not in place.group_by
            keys = (*place.group_by, self._parameter) if lacks_key else place.group_by
            return replace(place, where=group(Union(tuple(branches))), group_by=keys)
        # The other filters stay outside, since in an OPTIONAL they can read earlier variables.
        outside = [p for p in place.patterns if isinstance(p, Filter) and not self._is_in(p)]
        inside = Group(tuple(p for p in place.patterns if p not in outside))
        return group(Union(tuple(self._each(inside))), *outside)

    # Any one of the values

    def _matched_by_any(self, node: object) -> object:
        match node:
            case Filter(condition):
                return replace(node, condition=self._passed_by_any(condition))
            case SelectQuery():
                having = tuple(map(self._passed_by_any, node.having))
                return self._checked(replace(node, having=having))
        return self._matched(node)

    def _passed_by_any(self, test: Expression) -> Expression:
        if not self._is_in(test):
            return test
        if isinstance(test, Call) and test.op in _BRACKETS:
            return replace(test, arguments=tuple(map(self._passed_by_any, test.arguments)))
        return any_of(*self._each(test))

    def _matched(self, node: object) -> object:
        """Rewrite the uses that do not take the values just as they are."""
        parameter = self._parameter
        match node:
            case Triple(object=object_) | PathPattern(object=object_) if object_ is parameter:
                return self._with_object(node)
            case Values(_, rows) if any(parameter in row for row in rows):
                copies = (
                    tuple(t if c is parameter else c for c in r) for r in rows for t in self._terms
                )
                return replace(node, rows=tuple(dict.fromkeys(copies)))
            case Call(Op.BOUND, (operand,)) if operand is parameter:
                return TRUE
            case Call(op, (left, right)) if op in COMPARISONS and parameter in (left, right):
                if left is parameter:
                    op, left = MIRRORED.get(op, op), right
                return self._compared(op, left)
            case Call(Op.IN, (left, *options)) if parameter in options:
                others = [option for option in options if option is not parameter]
                rest = [call(Op.IN, left, *others)] if others else []
                return any_of(self._compared(Op.EQUAL, left), *rest)
            case Call(Op.REGEX, (_, _, Literal(flags))) if "q" in flags:
                pass  # The pattern is a plain text.
            case Call(Op.REGEX | Op.REPLACE, (_, pattern, *_)) if pattern is parameter:
                # The store would just find nothing for a faulty one.
                for term in (term for term in self._terms if isinstance(term, Literal)):
                    check_regex(term.text, "", None)
        return node

    def _compared(self, op: Op, other: Expression) -> Expression:
        tests = [compared_with(op, other, term) for term in self._terms]
        return all_of(*tests) if op is Op.UNEQUAL else any_of(*tests)

    def _with_object(self, statement: Triple | PathPattern) -> Pattern:
        """Match a literal as `=` would. Several objects can match, and must not repeat the row."""
        are_iris = all(isinstance(term, Iri) for term in self._terms)
        if are_iris and not self._terms[1:]:
            return statement
        value = self._names.fresh(Variable(BLANK_MARK), "argument")
        test = one_of(value, *self._terms) if are_iris else Filter(self._compared(Op.EQUAL, value))
        found = replace(statement, object=value)
        if columns := tuple(sorted(mentioned(found) - {value, self._parameter})):
            return SelectQuery(columns, group(found, test), is_distinct=True)
        return Filter(exists(found, test))
