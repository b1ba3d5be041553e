"""Rewrites MINUS, which computes its whole right side, to NOT EXISTS, which tests each solution.

    ?x a Letter MINUS { ?x hasText ?t }    ─▶    ?x a Letter FILTER NOT EXISTS { ?x hasText ?t }

The two agree when every variable that the right side has in common with the rest of the query
is surely bound before it, and at least one of them is surely bound inside it.
"""

from rewriter.algebra import scope
from rewriter.algebra.tree import Filter, Group, Minus, Pattern, Variable, not_exists
from rewriter.algebra.walk import contains, map_groups, occurrences
from rewriter.passes.context import PassContext


def minus_to_not_exists(where: Group, _context: PassContext) -> Group:
    if not contains(where, Minus):
        return where
    uses = occurrences(where)

    def rewritten(pattern: Pattern, before: frozenset[Variable]) -> Pattern:
        if not isinstance(pattern, Minus):
            return pattern
        shared = frozenset(v for v, count in occurrences(pattern).items() if count < uses[v])
        if (
            shared <= before
            and shared & scope.certain(pattern.group)
            and scope.joins_like_substitution(pattern.group, shared)
        ):
            return Filter(not_exists(*pattern.group.patterns))
        return pattern

    def in_group(group: Group) -> Group:
        return Group(tuple(map(rewritten, group.patterns, scope.certain_before(group.patterns))))

    return map_groups(where, in_group)
