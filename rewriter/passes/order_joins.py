"""Starts where the fewest solutions are, and goes on with the step that removes most for least.

    ?x a Letter . ?x hasAuthor ?a . ?a hasName "Euler"
        ─▶    ?a hasName "Euler" ▸ ?x hasAuthor ?a ▸ ?x a Letter

Stores do not move a selective pattern ahead of a type pattern. Each step after the first
becomes a `Probe` where that is safe, which lets a dialect pin the order. A step that very many
solutions reach becomes a `Subquery` or a MINUS instead, which the store reads just once.
"""

from rewriter.algebra.tree import Group
from rewriter.optimizer.search import JoinOrderSearch
from rewriter.passes.context import PassContext


def order_joins(where: Group, context: PassContext) -> Group:
    return JoinOrderSearch(context.statistics, context.layout).whole(where).group
