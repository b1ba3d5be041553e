"""A MINUS shares only the variables that are bound before it; the rest are its own.

    ?x a Letter MINUS { ?x hasText ?t } ?x hasNote ?t   ─▶   ... MINUS { ?x hasText ?t_local } ...
    MINUS { ?x hasText ?t } ?x a Letter                 ─▶   ?x a Letter

Saying so lets more of them become NOT EXISTS, and keeps stores from confusing the two.
"""

from functools import partial

from rewriter.algebra import scope
from rewriter.algebra.names import FreshNames
from rewriter.algebra.tree import Filter, Group, Minus, Pattern, Variable
from rewriter.algebra.walk import map_subgroups, occurrences, renamed
from rewriter.passes.context import PassContext


def localise_minus(where: Group, _context: PassContext) -> Group:
    uses = occurrences(where)
    names = FreshNames(uses)

    def in_group(group: Group, substituted: frozenset[Variable]) -> Group:
        """`substituted` are what an enclosing EXISTS hands to everything inside it."""
        kept: list[Pattern] = []
        for pattern in group.patterns:
            if isinstance(pattern, Minus):
                before = scope.possible(*kept)
                if not before & scope.possible(pattern.group):
                    continue
                inside = occurrences(pattern)
                own = [v for v in inside if inside[v] < uses[v] and v not in before | substituted]
                pattern = renamed(pattern, {v: names.fresh(v, "local") for v in own})
            seen = frozenset(uses) if isinstance(pattern, Filter) else substituted
            kept.append(map_subgroups(pattern, partial(in_group, substituted=seen)))
        return Group(tuple(kept))

    return in_group(where, scope.NONE)
