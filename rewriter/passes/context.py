"""The information that every pass gets besides the tree."""

from collections.abc import Callable
from dataclasses import dataclass

from rewriter.algebra.tree import Variable
from rewriter.layouts import Layout, Policy
from rewriter.optimizer.statistics import Statistics
from schemas.terms import Iri


@dataclass(frozen=True)
class PassContext:
    layout: Layout
    statistics: Statistics
    policy: Policy
    members: Callable[[Iri], tuple[Iri, ...]]
    main: Variable
    value_parts: tuple[frozenset[Variable], ...] = ()
    """Sets of variables that make up one value, and so must be bound in the same solution."""
    outputs: frozenset[Variable] = frozenset()
    """The variables that are read from the solutions."""
