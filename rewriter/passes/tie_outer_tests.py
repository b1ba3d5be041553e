"""Stops Virtuoso from moving a filter on outer variables out of NOT EXISTS, which inverts it.

    NOT EXISTS { ?x p ?own FILTER(t(?x)) }
        ─▶    NOT EXISTS { ?x p ?own FILTER(COALESCE(t(?x), isIRI(?own) && isLiteral(?own))) }

The added argument uses an inner variable. It is always false, as a filter's error would be anyway.
"""

from rewriter.algebra import scope
from rewriter.algebra.tree import Exists, Filter, Group, Op, Pattern, all_of, call
from rewriter.algebra.walk import find, map_groups, map_subgroups, mentioned, occurrences
from rewriter.passes.context import PassContext


def tie_outer_tests(where: Group, _context: PassContext) -> Group:
    uses = occurrences(where)

    def tied(body: Group) -> Group:
        own = {variable for variable, count in occurrences(body).items() if count >= uses[variable]}
        if not (anchor := min(own & scope.certain(body), default=None)):
            return body
        never = all_of(call(Op.IS_IRI, anchor), call(Op.IS_LITERAL, anchor))
        return Group(
            tuple(
                Filter(call(Op.COALESCE, p.condition, never))
                if isinstance(p, Filter) and not mentioned(p) & own and not any(find(p, Exists))
                else p
                for p in body.patterns
            )
        )

    def in_pattern(pattern: Pattern) -> Pattern:
        return map_subgroups(pattern, tied) if isinstance(pattern, Filter) else pattern

    return map_groups(where, lambda group: Group(tuple(map(in_pattern, group.patterns))))
