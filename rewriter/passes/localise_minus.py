"""Renames the variables of a MINUS that are not bound before it, or drops it if it shares none.

    ?x a Letter MINUS { ?x hasText ?t } ?x hasNote ?t   ─▶   ... MINUS { ?x hasText ?t_local } ...
    MINUS { ?x hasText ?t } ?x a Letter                 ─▶   ?x a Letter

More of them can then become NOT EXISTS, and no store mistakes a local variable for a shared one.
"""

from functools import partial

from rewriter.algebra import scope
from rewriter.algebra.names import FreshNames
from rewriter.algebra.tree import Filter, Group, Minus, Pattern, Variable
from rewriter.algebra.walk import contains, map_subgroups, mentioned, occurrences, renamed
from rewriter.passes.context import PassContext


def localise_minus(where: Group, _context: PassContext) -> Group:
    if not contains(where, Minus):
        return where
    uses = occurrences(where)
    names = FreshNames(uses)

    def in_group(group: Group, substituted: frozenset[Variable]) -> Group:
        """Rewrite a group, keeping the `substituted` variables that an enclosing EXISTS binds."""
        kept: list[Pattern] = []
        for pattern in group.patterns:
            if isinstance(pattern, Minus):
                before = scope.possible(*kept)
                if not before & scope.possible(pattern.group):
                    continue
                inside = occurrences(pattern)
                shared = before | substituted
                own = [v for v in inside if inside[v] < uses[v] and v not in shared]
                pattern = renamed(pattern, {v: names.fresh(v, "local") for v in own})
            seen = mentioned(where) if isinstance(pattern, Filter) else substituted
            kept.append(map_subgroups(pattern, partial(in_group, substituted=seen)))
        return Group(tuple(kept))

    return in_group(where, scope.NONE)
