"""What is known of the data and of the store. This module's own figures are guesses."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from rewriter.algebra.tree import Expression, Term, Variable
from rewriter.layouts import Layout
from rewriter.text.query import TextQuery
from schemas.terms import RDF, Iri, Literal

VALUE = Variable("value")
"""In an expression that statistics evaluate: one end of a statement."""


class CostModel(NamedTuple):
    """Microseconds."""

    lookup: float = 8
    """For finding a place in an index."""
    row: float = 0.4
    """For each statement read from there on."""
    test: float = 2.5
    """For reading a term and testing it."""
    hit: float = 5
    """For each hit of a text search."""
    few_predicates: int = 0
    """Up to so many, a lookup for each beats reading all that is said of a subject."""
    local_test: float | None = None
    """For testing one text for words, where that can be done for just the solutions in hand."""
    hashed: float = math.inf
    """For each row on either side of a join that is not made by lookups."""
    subtracted: float = math.inf
    """The same for a MINUS."""


class Size(NamedTuple):
    statements: float
    subjects: float
    objects: float


class End(NamedTuple):
    """The subjects or the objects of some statements."""

    predicates: tuple[Iri, ...]
    is_subject: bool = False
    classes: tuple[Term, ...] = ()
    """For `rdf:type`, only the statements with these objects."""
    owners: tuple[Term, ...] = ()
    """Only the statements about instances of these classes."""
    via: tuple[Iri, ...] = ()
    """Instead, about what these predicates lead to from such instances."""


class Statistics:
    """Wherever no predicate is given, all are meant."""

    is_measured = False

    def __init__(self, layout: Layout, cost_model: CostModel | None = None) -> None:
        self.layout, self.cost_model = layout, cost_model or CostModel()

    def size(self, predicates: Sequence[Iri]) -> Size:
        if not predicates:
            return Size(1e7, 1e6, 2e6)
        sizes = list(map(self.size_of, predicates))
        return sizes[0] if len(sizes) == 1 else Size(*map(sum, zip(*sizes, strict=True)))

    def size_of(self, predicate: Iri) -> Size:
        count = 1e6 if predicate in self.layout.ubiquitous else 1e5
        objects = (50 if predicate == RDF.type else 5) if predicate in self.layout.coarse else 0
        return Size(count, count, objects or count / 5)

    def with_object(self, predicate: Iri, object_: Term) -> float:
        statements, _, objects = self.size_of(predicate)
        return statements / objects

    def hits(self, predicates: Sequence[Iri], query: TextQuery) -> float:
        return 200

    def share(self, end: End, condition: Expression) -> float | None:
        """Of the statements whose end passes."""
        return None

    def ranked(
        self, end: End, condition: Expression, key: Expression, *, descending: bool
    ) -> Sequence[Literal]:
        """The keys of a fair sample of the ends that pass."""
        return ()
