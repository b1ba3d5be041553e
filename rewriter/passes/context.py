"""What a pass may know besides the tree."""

from dataclasses import dataclass

from rewriter.layouts import Layout, Policy
from rewriter.tree import Variable


@dataclass(frozen=True)
class Context:
    layout: Layout
    policy: Policy
    use_inference: bool
    outputs: frozenset[Variable]
    """The variables that are read from the solutions."""
