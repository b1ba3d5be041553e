"""What a pass may know besides the tree."""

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
    together: tuple[frozenset[Variable], ...] = ()
    """Sets of variables that make up one value, and so are read from one solution."""
    outputs: frozenset[Variable] = frozenset()
    """The variables that are read from the solutions."""
