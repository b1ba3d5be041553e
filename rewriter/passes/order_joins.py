"""Orders each group by cost, starting with the most selective pattern.

    ?x a Letter . ?x hasAuthor ?a . ?a hasName "Euler"
        ─▶    ?a hasName "Euler" ▸ ?x hasAuthor ?a ▸ ?x a Letter

Stores do not move a selective pattern ahead of a type pattern. Each step after the first becomes a
`LateralJoin` where that is safe, which lets a dialect pin the order. A NOT EXISTS with very many
input rows becomes a MINUS instead, which the store evaluates only once.
"""

from rewriter.algebra.tree import Group
from rewriter.optimizer.join_order import JoinOrderSearch
from rewriter.passes.context import PassContext


def order_joins(where: Group, context: PassContext) -> Group:
    return JoinOrderSearch(context.statistics, context.layout).whole(where).group
