"""For a store that keeps each literal as it was written, and joins literals by value.

Such a join leaves open which spelling its variable has, and the join order depends on hidden data
too. So no part of an answer may show that spelling.
"""

from collections import Counter
from typing import NamedTuple

from rewriter.algebra import scope
from rewriter.algebra.tree import (
    Closure,
    Expression,
    Group,
    Minus,
    Op,
    Optional,
    Query,
    Term,
    Triple,
    Values,
    Variable,
    call,
)
from rewriter.algebra.walk import find
from schemas.terms import RDF


class Spellings(NamedTuple):
    """The default is for a store whose joins need no such care."""

    are_kept: bool = False
    shared: frozenset[Term] = frozenset()
    """The variables that several patterns bind, each of which may spell the value its own way."""
    joined: frozenset[Term] = frozenset()
    """Those of them that get their value from whichever pattern the store runs first."""

    @classmethod
    def of(cls, query: Query) -> "Spellings":
        bindings = [s.object for s in find(query.where, Triple) if s.predicate != RDF.type]
        bindings += (v for values in find(query.where, Values) for v in values.variables)
        bindings += (end for c in find(query.where, Closure) for end in (c.subject, c.object))
        nodes = {query.main, *(p.subject for p in query.where.patterns if isinstance(p, Triple))}
        counts = Counter(term for term in bindings if isinstance(term, Variable))
        shared = frozenset[Term](v for v, count in counts.items() if count > 1 and v not in nodes)
        groups = find(query.where, Group) if shared else ()
        return cls(True, shared, shared & {v for group in groups for v in _joined_in(group)})

    def canonical(self, expression: Expression) -> Expression:
        """Take a term by its value, as comparisons and sort keys do."""
        is_stored = self.are_kept and isinstance(expression, Variable)
        return call(Op.CANONICAL, expression) if is_stored else expression

    def written(self, expression: Expression) -> Expression:
        """Take a term as it was written, unless that is open."""
        is_open = isinstance(expression, Variable) and expression in self.joined
        return self.canonical(expression) if is_open else expression


def _joined_in(group: Group) -> list[Variable]:
    steps = (p for p in group.patterns if not isinstance(p, Optional | Minus))
    counts = Counter(variable for step in steps for variable in scope.possible(step))
    return [variable for variable, count in counts.items() if count > 1]
