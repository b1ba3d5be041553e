"""Estimates the cost and cardinality of triple patterns and text searches, per input row.

Joins assume containment, as in System R: the smaller set of join values lies within the larger.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple, TypeAlias

from rewriter.algebra import scope
from rewriter.algebra.tree import (
    COMPARISONS,
    Call,
    Exists,
    Expression,
    Filter,
    HasWords,
    Op,
    Pattern,
    Term,
    TextSearch,
    Triple,
    Values,
    Variable,
    all_of,
)
from rewriter.algebra.walk import contains, find, memoized, mentioned, renamed
from rewriter.layouts import Layout
from rewriter.optimizer.statistics import VALUE, Statistics, TripleColumn
from schemas.terms import RDF, TRUE, XSD, Iri, Literal

Domains: TypeAlias = Mapping[Variable, float]
"""Maps each bound variable to its domain size: the number of distinct values it is drawn from."""

PARAMETER_ROWS = 50  # The assumed number of IRIs in a `BoundParameter`.
_MAX_SUMMED = 40


class Estimate(NamedTuple):
    """The cost in microseconds and the number of output rows, both for one input row."""

    cost: float = 0
    rows: float = 1

    def then(self, other: "Estimate") -> "Estimate":
        """Combine this with a step that runs once for each of its rows, as in a nested loop."""
        return Estimate(self.cost + self.rows * other.cost, min(self.rows * other.rows, 1e30))

    @property
    def rank(self) -> float:
        """Score a step for ordering, lowest first: most rows removed per cost, then fan-out."""
        return (self.rows - 1) / max(self.cost, 0.01) if self.rows < 1 else self.rows - 1


class Estimator:
    """Estimates a group's triple patterns, each with the VALUES and filters on its variables."""

    def __init__(self, patterns: Sequence[Pattern], statistics: Statistics, layout: Layout) -> None:
        self.statistics, self.cost_model, self.layout = statistics, statistics.cost_model, layout
        self.statements = [p for p in patterns if isinstance(p, Triple)]
        self.value_lists = {v: p for p in patterns if (v := scope.restricted_variable(p))}
        self.filters: dict[Variable, list[Expression]] = {}
        for test in (p.condition for p in patterns if isinstance(p, Filter)):
            if (variable := filtered_variable(test)) is not None:
                self.filters.setdefault(variable, []).append(_assume_exists(test))

    def constants(self, term: Term) -> tuple[Term, ...]:
        """Return the constants that a term is restricted to, or () if it is unrestricted."""
        if not isinstance(term, Variable):
            return (term,)
        values = self.value_lists.get(term)
        rows = values.rows if isinstance(values, Values) else ()
        return tuple(cell for (cell,) in rows if cell is not None)

    def predicates(self, statement: Triple) -> tuple[Iri, ...]:
        return tuple(term for term in self.constants(statement.predicate) if isinstance(term, Iri))

    def column_of(self, statement: Triple, variable: Variable) -> TripleColumn:
        predicates = self.predicates(statement)
        classes = self.constants(statement.object) if predicates == (RDF.type,) else ()
        return TripleColumn(predicates, statement.subject == variable, classes)

    def driving_values(self, statement: Triple, bound: Domains) -> Pattern | None:
        """Choose the VALUES, if any, that drives the index lookups. Other lists then filter."""
        subject, predicate, object_ = statement.terms
        narrows = object_ in bound and predicate not in self.layout.unselective
        for term in (object_, subject, predicate) if narrows else (subject, object_, predicate):
            if not isinstance(term, Variable) or term in bound:
                break
            if term in self.value_lists:
                return self.value_lists[term]
        return None

    def statement(self, statement: Triple, bound: Domains) -> tuple[Estimate, Domains]:
        """Estimate a triple pattern and its filters, and give its variables' domain sizes."""
        subject, predicate, object_ = statement.terms
        predicates = self.predicates(statement)
        rows, subjects, objects = self.statistics.size(predicates)
        if object_ not in bound and (constants := self.constants(object_)):
            rows = self._with_objects(predicates, constants)
            subjects = rows if predicates == (RDF.type,) else subjects
        if subject not in bound and (constants := self.constants(subject)):
            rows *= min(len(constants) / subjects, 1)
        domains: dict[Variable, float] = {}
        for term, distinct in ((subject, subjects), (object_, objects)):
            if isinstance(term, Variable):
                rows /= max(bound[term], distinct) if term in bound else 1
                domains[term] = min(bound.get(term, distinct), distinct)
        if predicate in bound:
            rows /= len(predicates) or 10
        start = self.driving_values(statement, bound)
        lookups = len(start.rows) if isinstance(start, Values) else 1
        found = Estimate(lookups * self.cost_model.lookup + rows * self.cost_model.row, rows)
        for variable in (v for v in domains if v not in bound and v in self.filters):
            found = found.then(self._filtered(statement, variable, bound))
        return found, domains

    def search(self, search: TextSearch, bound: Domains) -> tuple[Estimate, Domains]:
        hits = self.statistics.hits(search.predicates, search.query)
        subjects = self.statistics.size(search.predicates).subjects
        if search.subject not in bound:
            return Estimate(hits * self.cost_model.hit, hits), {search.subject: subjects}
        fraction = min(hits / max(bound[search.subject], subjects), 1)
        return Estimate(self.cost_model.text_test or self.cost_model.lookup, fraction), {}

    def _with_objects(self, predicates: Sequence[Iri], objects: Sequence[Term]) -> float:
        if not predicates:
            return 10 * len(objects)
        some = [(p, o) for p in predicates[:_MAX_SUMMED] for o in objects[:_MAX_SUMMED]]
        rows = sum(self.statistics.count_with_object(*pair) for pair in some)
        return max(rows * len(predicates) * len(objects) / len(some), 0.1)

    def _filtered(self, statement: Triple, variable: Variable, bound: Domains) -> Estimate:
        """Estimate a variable's filters, taking the two ends of a date as fully correlated."""
        column, filters = self.column_of(statement, variable), self.filters_on(variable)
        other_ends = () if column.is_subject else self.other_range_ends(statement)
        earlier = [test for end in other_ends if end in bound for test in self.filters_on(end)]
        statistics, condition = self.statistics, all_of(*earlier, *filters)
        fraction = statistics.selectivity(column, condition) if column.predicates else None
        if fraction is not None and earlier:
            fraction /= statistics.selectivity(column, all_of(*earlier)) or 1
        rows = min(map(default_selectivity, filters)) if fraction is None else min(fraction, 1)
        return Estimate(self.cost_model.test * _filter_weight(filters), rows)

    def filters_on(self, variable: Term) -> list[Expression]:
        """Return the filters on a variable, written in terms of `VALUE` for the statistics."""
        if not isinstance(variable, Variable):
            return []
        return [renamed(test, {variable: VALUE}) for test in self.filters.get(variable, ())]

    def other_range_ends(self, statement: Triple) -> Iterator[Variable]:
        ends = self.layout.range_ends
        for other in self.statements if statement.predicate in ends else ():
            is_pair = other.subject == statement.subject and other.predicate in ends
            if is_pair and other is not statement and isinstance(other.object, Variable):
                yield other.object


def _filter_weight(filters: Sequence[Expression]) -> float:
    """Weigh the cost of filters. A store has integers in its index, but must fetch other terms."""
    operations = [call.op for test in filters for call in find(test, Call)]
    datatypes = {literal.datatype for test in filters for literal in find(test, Literal)}
    if all(op in COMPARISONS for op in operations) and datatypes <= {XSD.integer}:
        return 0.1
    return 1 + min(len(operations), 30) / 10


@memoized
def filtered_variable(test: Expression) -> Variable | None:
    """Return the only variable that a filter reads, ignoring any EXISTS inside a disjunction."""
    simplified = _assume_exists(test)
    variables = mentioned(simplified)
    is_simple = len(variables) == 1 and not contains(simplified, Exists)
    return min(variables) if is_simple and not contains(simplified, HasWords) else None


def _assume_exists(test: Expression) -> Expression:
    """Take the EXISTS in `… || (… && EXISTS)` as true, as it is for a member of the project."""
    match test:
        case Call(Op.OR, alternatives) if contains(test, Exists):
            return Call(Op.OR, tuple(map(_assume_exists, alternatives)))
        case Call(Op.AND, parts) if contains(test, Exists):
            return Call(Op.AND, tuple(TRUE if isinstance(p, Exists) else p for p in parts))
    return test


def default_selectivity(test: Expression) -> float:
    """Guess a filter's selectivity. The operators that guards use let most rows through."""
    match test:
        case Call(Op.EQUAL | Op.IN | Op.PORTABLE_REGEX) | HasWords():
            return 0.02
        case Call(Op.NOT | Op.REGEX | Op.IS_IRI | Op.IS_LITERAL | Op.UNEQUAL | Op.OR):
            return 0.9
    return 0.3
