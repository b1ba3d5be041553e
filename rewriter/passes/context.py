"""What a pass may know besides the tree."""

from collections.abc import Callable
from dataclasses import dataclass

from rewriter.layouts import Layout, Policy
from rewriter.tree import Variable
from schemas.terms import Iri


@dataclass(frozen=True)
class Context:
    layout: Layout
    policy: Policy
    members: Callable[[Iri], tuple[Iri, ...]]
    main: Variable
    outputs: frozenset[Variable] = frozenset()
    """The variables that are read from the solutions."""
    together: tuple[frozenset[Variable], ...] = ()
    """Sets of them that make up one value, and so are read from one solution."""
