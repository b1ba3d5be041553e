"""Estimates cardinalities from a store's counts and a random sample of its statements.

The sample is kept in a small in-memory Oxigraph store, so any filter can be evaluated on it.
"""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

import pyoxigraph as ox

from backends.sparql.renderer import property_patterns
from backends.sparql.standard import StandardRenderer
from rewriter.algebra.tree import Expression, Filter, Group, Term, Triple, Variable, group, one_of
from rewriter.algebra.walk import size
from rewriter.layouts import Layout
from rewriter.optimizer.statistics import (
    VALUE,
    CardinalityEstimate,
    CostModel,
    Statistics,
    TripleColumn,
)
from rewriter.text.query import Clause, Clauses, Near, Phrase, TextQuery, Wildcard
from rewriter.text.words import words
from schemas.rdf_terms import TermCache, to_oxigraph
from schemas.terms import RDF, Fact, Iri, Literal


class StatisticsSample(NamedTuple):
    statements: Mapping[Iri, int]
    """The number of statements with each predicate."""
    instances: Mapping[Iri, int]
    """The number of instances of each class."""
    sample: Sequence[Fact]
    """About `SAMPLE_SIZE` statements of each frequent predicate, and of each frequent class."""
    keys: Sequence[Fact]
    """Sort keys of some instances of each frequent class: literals, and numbers one link away."""


SAMPLE_SIZE = 400
# This Oxigraph runs in the gateway's own process, where no deadline can stop it.
_LARGEST_TEST = 1000


class _Profile(NamedTuple):
    size: CardinalityEstimate
    step: float
    """How many statements each one in the sample stands for."""
    objects: Counter[object]
    words: Counter[str]


class SampledStatistics(Statistics):
    is_measured = True

    def __init__(self, layout: Layout, cost_model: CostModel, data: StatisticsSample) -> None:
        super().__init__(layout, cost_model)
        self._statements, self._instances = data.statements, data.instances
        self._sample, self._key_sample = ox.Store(), ox.Store()
        facts = defaultdict[Iri, list[Fact]](list)
        for fact in data.sample:
            facts[fact[1]].append(fact)
        self._profiles = {p: _profile(data.statements.get(p, 1), f) for p, f in facts.items()}
        self._sample.extend(filter(None, map(to_oxigraph, data.sample)))
        self._key_sample.extend(filter(None, map(to_oxigraph, data.keys)))
        self._total = sum(data.statements.values())
        self._selectivities = lru_cache(1024)(self._selectivity)
        self._keys = lru_cache(64)(self._sorted_keys)

    def size(self, predicates: Sequence[Iri]) -> CardinalityEstimate:
        if predicates:
            return super().size(predicates)
        return CardinalityEstimate(self._total, max(self._statements.values()), self._total / 4)

    def size_of(self, predicate: Iri) -> CardinalityEstimate:
        count = self._statements.get(predicate, 1)
        if predicate == RDF.type:
            return CardinalityEstimate(count, count, len(self._instances) or 1)
        profile = self._profiles.get(predicate)
        return profile.size if profile else CardinalityEstimate(count, count, count)

    def count_with_object(self, predicate: Iri, object_: Term) -> float:
        if predicate == RDF.type:
            return self._instances.get(object_, 0.1) if isinstance(object_, Iri) else 0.1
        if not (profile := self._profiles.get(predicate)):
            return 1
        if (seen := profile.objects[object_]) > 1:
            return seen * profile.step
        return min(profile.size.statements / profile.size.objects, profile.step / (2 - seen))

    def hits(self, predicates: Sequence[Iri], query: TextQuery) -> float:
        profiles = [each for p, each in self._profiles.items() if p in predicates or not predicates]
        return max(sum(_sample_hits(query.clause, each.words) * each.step for each in profiles), 30)

    def selectivity(self, column: TripleColumn, condition: Expression) -> float | None:
        return self._selectivities(column, condition) if size(condition) < _LARGEST_TEST else None

    def sorted_keys(
        self, column: TripleColumn, condition: Expression, key: Expression, *, descending: bool
    ) -> Sequence[Literal]:
        keys = self._keys(column, condition, key) if size(condition) < _LARGEST_TEST else []
        return keys[::-1] if descending else keys

    def _selectivity(self, column: TripleColumn, condition: Expression) -> float | None:
        renderer = StandardRenderer()
        passes = f"IF(COALESCE({renderer.expression(condition)}, false), 1, 0)"
        where = renderer.group(_where(column))
        select = f"SELECT (SUM({passes}) AS ?sum) (COUNT(*) AS ?all) {where}"
        for passed, tried in _rows(self._sample, renderer.declared(select)):
            if int(tried.text):  # No match in the sample does not mean none in the store.
                return max(int(passed.text), 0.3) / int(tried.text)
        return None

    def _sorted_keys(
        self, column: TripleColumn, condition: Expression, key: Expression
    ) -> list[Literal]:
        renderer = StandardRenderer()
        where = renderer.group(group(*_where(column).patterns, Filter(condition)))
        select = f"SELECT ({renderer.expression(key)} AS ?key) {where} ORDER BY ?key"
        store = self._key_sample if column.owners else self._sample
        return [key for (key,) in _rows(store, renderer.declared(select))]


def _rows(store: ox.Store, select: str) -> list[list[Literal]]:
    """Run a query on a sample, and return the rows that consist only of literals."""
    terms, solutions = TermCache(), store.query(select)
    assert isinstance(solutions, ox.QuerySolutions)
    rows = ([terms[cell] if cell is not None else None for cell in each] for each in solutions)
    return [kept for row in rows if (kept := [c for c in row if isinstance(c, Literal)]) == row]


def _where(column: TripleColumn) -> Group:
    other, predicate, class_, step = map(Variable, ("other", "p", "class", "q"))
    subject, object_ = (VALUE, other) if column.is_subject else (other, VALUE)
    owner = Variable("owner") if column.via else other
    patterns = property_patterns(subject, column.predicates, predicate, object_)
    if column.classes:
        patterns.append(one_of(object_, *column.classes))
    if column.owners:
        patterns += [one_of(class_, *column.owners), Triple(owner, RDF.type, class_)]
    if column.via:
        patterns += property_patterns(owner, column.via, step, other)
    return group(*patterns)


def _profile(count: int, sample: Sequence[Fact]) -> _Profile:
    step, objects = max(count / SAMPLE_SIZE, 1), Counter[object](o for _, _, o in sample)
    subjects = Counter[object](s for s, _, _ in sample)
    texts = (o.text for _, _, o in sample if isinstance(o, Literal))
    frequent = Counter(word for text in texts for word in set(words(text)))
    cardinality = CardinalityEstimate(count, _distinct(subjects, count), _distinct(objects, count))
    repeated = Counter({word: n for word, n in frequent.items() if n > 1})
    return _Profile(cardinality, step, objects, repeated)


def _distinct(frequencies: Counter[object], count: int) -> float:
    """Estimate the number of distinct values from a sample, by Haas and Stokes's estimator."""
    taken, once = frequencies.total(), list(frequencies.values()).count(1)
    return min(max(taken * len(frequencies) / (taken - once + once * taken / count), 1), count)


def _sample_hits(clause: Clause, frequent: Counter[str]) -> float:
    match clause:
        case Phrase(several) | Near(several):
            return min(frequent[word] for word in several) / len(several)
        case Wildcard(pattern):
            longest = max(pattern.replace("?", "*").split("*"), key=len)
            has = str.startswith if pattern.startswith(longest) else str.__contains__
            return min(sum(n for word, n in frequent.items() if has(word, longest)), SAMPLE_SIZE)
        case Clauses(required) if required:
            return min(_sample_hits(part, frequent) for part in required)
        case Clauses(_, optional):
            return sum(_sample_hits(part, frequent) for part in optional)
    return frequent[clause.word]
