"""What one step of a group costs, and how many solutions it makes of each one that reaches it.

As in System R, of two sets of values that are joined, the smaller is taken to lie in the larger.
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
from rewriter.algebra.walk import contains, find, mentioned, remembered, renamed
from rewriter.layouts import Layout
from rewriter.optimizer.statistics import VALUE, End, Statistics
from schemas.terms import RDF, TRUE, XSD, Iri, Literal

Domains: TypeAlias = Mapping[Variable, float]
"""For each bound variable, among how many values its own were found."""

GIVEN_IRIS = 50
_LONGEST_SUMMED = 40


class Estimate(NamedTuple):
    cost: float = 0
    rows: float = 1

    def then(self, other: "Estimate") -> "Estimate":
        return Estimate(self.cost + self.rows * other.cost, min(self.rows * other.rows, 1e30))

    @property
    def rank(self) -> float:
        """Steps go best in this order: most removed for the price first, most added last."""
        return (self.rows - 1) / max(self.cost, 0.01) if self.rows < 1 else self.rows - 1


class Estimator:
    """Of a group's statements, each with the lists and the simple filters on its variables."""

    def __init__(self, patterns: Sequence[Pattern], statistics: Statistics, layout: Layout) -> None:
        self.statistics, self.cost_model, self.layout = statistics, statistics.cost_model, layout
        self.statements = [p for p in patterns if isinstance(p, Triple)]
        self.lists = {v: p for p in patterns if (v := scope.restricted_variable(p))}
        self.tests: dict[Variable, list[Expression]] = {}
        for test in (p.condition for p in patterns if isinstance(p, Filter)):
            if (variable := tested_variable(test)) is not None:
                self.tests.setdefault(variable, []).append(_hopeful(test))

    def listed(self, term: Term) -> tuple[Term, ...]:
        """Empty if it can be anything."""
        if not isinstance(term, Variable):
            return (term,)
        values = self.lists.get(term)
        return (
            tuple(c for (c,) in values.rows if c is not None) if isinstance(values, Values) else ()
        )

    def predicates(self, statement: Triple) -> tuple[Iri, ...]:
        return tuple(term for term in self.listed(statement.predicate) if isinstance(term, Iri))

    def end(self, statement: Triple, variable: Variable) -> End:
        predicates = self.predicates(statement)
        classes = self.listed(statement.object) if predicates == (RDF.type,) else ()
        return End(predicates, statement.subject == variable, classes)

    def starting_list(self, statement: Triple, bound: Domains) -> Pattern | None:
        """One known term is enough to start from; other lists then test what it finds."""
        subject, predicate, object_ = statement.terms
        is_few = 0 < len(self.listed(predicate)) <= self.cost_model.few_predicates
        if subject in bound and predicate not in bound and predicate in self.lists and is_few:
            return self.lists[predicate]
        narrows = object_ in bound and predicate not in self.layout.coarse
        for term in (object_, subject, predicate) if narrows else (subject, object_, predicate):
            if not isinstance(term, Variable) or term in bound:
                break
            if term in self.lists:
                return self.lists[term]
        return None

    def statement(self, statement: Triple, bound: Domains) -> tuple[Estimate, Domains]:
        subject, predicate, object_ = statement.terms
        predicates = self.predicates(statement)
        rows, subjects, objects = self.statistics.size(predicates)
        if object_ not in bound and (listed := self.listed(object_)):
            rows = self._with_objects(predicates, listed)
            subjects = rows if predicates == (RDF.type,) else subjects
        if subject not in bound and (listed := self.listed(subject)):
            rows *= min(len(listed) / subjects, 1)
        domains: dict[Variable, float] = {}
        for term, distinct in ((subject, subjects), (object_, objects)):
            if isinstance(term, Variable):
                rows /= max(bound[term], distinct) if term in bound else 1
                domains[term] = min(bound.get(term, distinct), distinct)
        if predicate in bound:
            rows /= len(predicates) or 10
        start = self.starting_list(statement, bound)
        lookups = len(start.rows) if isinstance(start, Values) else 1
        found = Estimate(lookups * self.cost_model.lookup + rows * self.cost_model.row, rows)
        for variable in (v for v in domains if v not in bound and v in self.tests):
            found = found.then(self._tested(statement, variable, bound))
        return found, domains

    def search(self, search: TextSearch, bound: Domains) -> tuple[Estimate, Domains]:
        hits = self.statistics.hits(search.predicates, search.query)
        subjects = self.statistics.size(search.predicates).subjects
        if search.subject not in bound:
            return Estimate(hits * self.cost_model.hit, hits), {search.subject: subjects}
        share = min(hits / max(bound[search.subject], subjects), 1)
        return Estimate(self.cost_model.local_test or self.cost_model.lookup, share), {}

    def _with_objects(self, predicates: Sequence[Iri], objects: Sequence[Term]) -> float:
        if not predicates:
            return 10 * len(objects)
        some = [(p, o) for p in predicates[:_LONGEST_SUMMED] for o in objects[:_LONGEST_SUMMED]]
        rows = sum(self.statistics.with_object(*pair) for pair in some)
        return max(rows * len(predicates) * len(objects) / len(some), 0.1)

    def _tested(self, statement: Triple, variable: Variable, bound: Domains) -> Estimate:
        """The two ends of a date are so alike that a test of one is as good as one of the other."""
        end, tests = self.end(statement, variable), self.on_value(variable)
        earlier = [
            t for twin in self.twins(statement) if twin in bound for t in self.on_value(twin)
        ]
        earlier = [] if end.is_subject else earlier
        share = self.statistics.share(end, all_of(*earlier, *tests)) if end.predicates else None
        if share is not None and earlier:
            share /= self.statistics.share(end, all_of(*earlier)) or 1
        guess = min(map(guessed_share, tests))
        return Estimate(
            self.cost_model.test * _effort(tests), guess if share is None else min(share, 1)
        )

    def on_value(self, variable: Term) -> list[Expression]:
        if not isinstance(variable, Variable):
            return []
        return [renamed(test, {variable: VALUE}) for test in self.tests.get(variable, ())]

    def twins(self, statement: Triple) -> Iterator[Variable]:
        for other in self.statements if statement.predicate in self.layout.spans else ():
            is_twin = other.subject == statement.subject and other.predicate in self.layout.spans
            if is_twin and other is not statement and isinstance(other.object, Variable):
                yield other.object


def _effort(tests: Sequence[Expression]) -> float:
    """A store keeps a number in its index, and has to fetch a text."""
    operations = [call for test in tests for call in find(test, Call)]
    literals = (literal for test in tests for literal in find(test, Literal))
    if all(call.op in COMPARISONS for call in operations) and all(
        each.datatype == XSD.integer for each in literals
    ):
        return 0.1
    return 1 + min(len(operations), 30) / 10


@remembered
def tested_variable(test: Expression) -> Variable | None:
    """The one variable that a test reads, apart from the lookups of an alternative."""
    hopeful = _hopeful(test)
    variables = mentioned(hopeful)
    is_simple = len(variables) == 1 and not contains(hopeful, Exists)
    return min(variables) if is_simple and not contains(hopeful, HasWords) else None


def _hopeful(test: Expression) -> Expression:
    """As if every `… || (… && EXISTS)` found what it looks for, as a project's members do."""
    match test:
        case Call(Op.OR, alternatives) if contains(test, Exists):
            return Call(Op.OR, tuple(map(_hopeful, alternatives)))
        case Call(Op.AND, parts) if contains(test, Exists):
            return Call(Op.AND, tuple(TRUE if isinstance(p, Exists) else p for p in parts))
    return test


def guessed_share(test: Expression) -> float:
    """Guards let most through, and they are the negations, the regular expressions and isIRI."""
    match test:
        case Call(Op.EQUAL | Op.IN | Op.PORTABLE_REGEX) | HasWords():
            return 0.02
        case Call(Op.NOT | Op.REGEX | Op.IS_IRI | Op.IS_LITERAL | Op.UNEQUAL | Op.OR):
            return 0.9
    return 0.3
