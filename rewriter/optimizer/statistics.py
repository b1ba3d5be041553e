"""The store's cost model, and the statistics' interface with defaults for unsampled data."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from rewriter.algebra.tree import Expression, Term, Variable
from rewriter.layouts import Layout
from rewriter.text.query import TextQuery
from schemas.terms import RDF, Iri, Literal

VALUE = Variable("value")
"""Stands for a column's value in the expressions that statistics evaluate."""


class CostModel(NamedTuple):
    """The costs of a store's basic operations, in microseconds."""

    lookup: float = 8
    """The cost of one index seek."""
    row: float = 0.4
    """The cost of reading one statement after a seek."""
    test: float = 2.5
    """The cost of fetching one term and evaluating a filter on it."""
    hit: float = 5
    """The cost of each hit of a text search."""
    text_test: float | None = None
    """The cost of matching one text, if the store can search just the current rows."""
    anti_join: float = math.inf
    """The cost of a MINUS (an anti-join) for each row of either side. Infinity rules it out."""


class CardinalityEstimate(NamedTuple):
    """The numbers of statements, distinct subjects and distinct objects."""

    statements: float
    subjects: float
    objects: float


class TripleColumn(NamedTuple):
    """The subject column or the object column of the statements with some predicates."""

    predicates: tuple[Iri, ...]
    is_subject: bool = False
    classes: tuple[Term, ...] = ()
    """For `rdf:type`, keeps only the statements with these objects."""
    owners: tuple[Term, ...] = ()
    """Keeps only the statements whose subjects are instances of these classes."""
    via: tuple[Iri, ...] = ()
    """If given, the subjects are instead one step from such instances, along these predicates."""


class Statistics:
    """Default statistics, which are fixed guesses. An empty list of predicates means all."""

    is_measured = False

    def __init__(self, layout: Layout, cost_model: CostModel | None = None) -> None:
        self.layout, self.cost_model = layout, cost_model or CostModel()

    def size(self, predicates: Sequence[Iri]) -> CardinalityEstimate:
        if not predicates:
            return CardinalityEstimate(1e7, 1e6, 2e6)
        sizes = map(self.size_of, predicates)
        return CardinalityEstimate(*map(sum, zip(*sizes, strict=True)))

    def size_of(self, predicate: Iri) -> CardinalityEstimate:
        count = 1e6 if predicate in self.layout.ubiquitous else 1e5
        if predicate in self.layout.unselective:
            return CardinalityEstimate(count, count, 50 if predicate == RDF.type else 5)
        return CardinalityEstimate(count, count, count / 5)

    def count_with_object(self, predicate: Iri, object_: Term) -> float:
        statements, _, objects = self.size_of(predicate)
        return statements / objects

    def hits(self, predicates: Sequence[Iri], query: TextQuery) -> float:
        return 200

    def selectivity(self, column: TripleColumn, condition: Expression) -> float | None:
        """Estimate the fraction of a column that passes a condition, or None if unknown."""
        return None

    def sorted_keys(
        self, column: TripleColumn, condition: Expression, key: Expression, *, descending: bool
    ) -> Sequence[Literal]:
        """Return the sort keys of a random sample of the values that pass, in order."""
        return ()
