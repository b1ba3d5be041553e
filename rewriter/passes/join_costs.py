"""Which pattern to join next, judged by its shape alone."""

from collections.abc import Callable, Sequence
from enum import IntEnum, auto

from rewriter import scope
from rewriter.layouts import Layout
from rewriter.tree import (
    Call,
    Filter,
    Given,
    Group,
    Minus,
    Op,
    Optional,
    Pattern,
    Term,
    TextSearch,
    Triple,
    Union,
    Values,
    Variable,
)
from rewriter.walk import mentioned
from schemas.terms import RDF


class Cost(IntEnum):
    """How many solutions a step makes of each one, from fewest to most."""

    TEST = auto()
    FILTERED_LOOKUP = auto()
    LOOKUP = auto()
    KNOWN_SUBJECT = auto()
    REVERSE_LOOKUP = auto()
    ANY_PROPERTY = auto()
    KNOWN_OBJECT = auto()
    TEXT_SEARCH = auto()
    SCAN_FOR_EQUAL = auto()
    SCAN_OF_CLASS = auto()
    SCAN_OF_COARSE = auto()
    SCAN_OF_PROPERTY = auto()
    SCAN_OF_UBIQUITOUS = auto()
    SCAN_OF_ALL = auto()
    AFTER_ALL_JOINS = auto()


def restricted_variable(pattern: Pattern) -> Variable | None:
    """The variable, if the pattern does no more than list its values."""
    match pattern:
        case Given(variable):
            return variable
        case Values((variable,), rows) if (None,) not in rows:
            return variable
    return None


class Costs:
    def __init__(
        self, layout: Layout, available: Sequence[Pattern], filters: Sequence[Filter]
    ) -> None:
        self.layout, self.available = layout, available
        self.lists = {v: p for p in available if (v := restricted_variable(p))}
        self.in_statements = {t for p in available if isinstance(p, Triple) for t in p.terms}
        conditions = [test.condition for test in filters]
        self.filtered = {
            argument
            for condition in conditions
            if isinstance(condition, Call)
            for argument in condition.arguments
            if isinstance(argument, Variable)
        }
        self.equated = {
            condition.arguments[0]
            for condition in conditions
            if isinstance(condition, Call) and condition.op in (Op.EQUAL, Op.IN)
            if len(mentioned(condition)) == 1
        }

    def next_steps(
        self, bound: frozenset[Variable], sees_bindings: Callable[[Pattern], bool]
    ) -> list[Pattern]:
        """The cheapest pattern, after the lists of values that it needs to start from."""

        def cost(pattern: Pattern) -> Cost:
            is_nested = isinstance(pattern, Group | Union)
            return self.of(
                pattern, frozenset() if is_nested and not sees_bindings(pattern) else bound
            )

        best = min(self.available, key=cost)
        return [*self.starting_list(best, bound), best] if isinstance(best, Triple) else [best]

    def starting_list(self, statement: Triple, bound: frozenset[Variable]) -> list[Pattern]:
        """One known term is enough to start from; other lists then test what it finds."""
        subject, predicate, object_ = statement.terms
        narrows = object_ in bound and predicate not in self.layout.coarse
        for term in (object_, subject, predicate) if narrows else (subject, object_, predicate):
            if not isinstance(term, Variable) or term in bound:
                break
            if term in self.lists:
                return [self.lists[term]]
        return []

    def of(self, pattern: Pattern, bound: frozenset[Variable]) -> Cost:
        match pattern:
            case Triple():
                return self.of_statement(pattern, bound)
            case TextSearch(subject):
                return Cost.TEST if subject in bound else Cost.TEXT_SEARCH
            case Optional() | Minus():
                return Cost.AFTER_ALL_JOINS
            case Union(branches):
                return max(self.of(branch, bound) for branch in branches)
            case Group(patterns):
                joins = [p for p in patterns if not isinstance(p, Filter)]
                inner = Costs(self.layout, joins, [p for p in patterns if isinstance(p, Filter)])
                # Parts that share no free variable multiply, so each needs a cheap start.
                required = (p for p in joins if not isinstance(p, Optional | Minus))
                parts = scope.components(required, bound)
                starts = (min(inner.of(p, bound) for p in part) for part in parts)
                return max((*starts, Cost.KNOWN_SUBJECT))
        if mentioned(pattern) <= bound:
            return Cost.TEST
        # A list that a statement uses is taken together with that statement.
        is_used = restricted_variable(pattern) in self.in_statements
        return Cost.SCAN_OF_ALL if is_used else Cost.KNOWN_SUBJECT

    def of_statement(self, statement: Triple, bound: frozenset[Variable]) -> Cost:
        subject, predicate, object_ = statement.terms

        def is_listed(term: Term) -> bool:
            return not isinstance(term, Variable) or term in self.lists

        has_predicate = is_listed(predicate) or predicate in bound
        if subject in bound:
            if object_ in bound or is_listed(object_):
                return Cost.TEST
            if not has_predicate:
                return Cost.ANY_PROPERTY
            return Cost.FILTERED_LOOKUP if object_ in self.filtered else Cost.LOOKUP
        if is_listed(subject):
            return Cost.KNOWN_SUBJECT
        if object_ in bound or is_listed(object_):
            if predicate in self.layout.coarse:
                return Cost.SCAN_OF_CLASS if predicate == RDF.type else Cost.SCAN_OF_COARSE
            return Cost.REVERSE_LOOKUP if object_ in bound else Cost.KNOWN_OBJECT
        if not has_predicate:
            return Cost.SCAN_OF_ALL
        if predicate in self.layout.ubiquitous:
            return Cost.SCAN_OF_UBIQUITOUS
        return Cost.SCAN_FOR_EQUAL if object_ in self.equated else Cost.SCAN_OF_PROPERTY
