"""Stops Virtuoso from moving a filter on outer variables out of NOT EXISTS, which inverts it.

    NOT EXISTS { ?x p ?own FILTER(t(?x)) }
        ─▶    NOT EXISTS { ?x p ?own FILTER(COALESCE(t(?x), isIRI(?own) && isLiteral(?own))) }

The added argument uses an inner variable. It is always false, as a filter's error would be anyway.
"""

from rewriter.algebra import scope
from rewriter.algebra.tree import Exists, Filter, Group, Op, all_of, call
from rewriter.algebra.walk import contains, map_patterns, map_subgroups, mentioned, occurrences
from rewriter.passes.context import PassContext


def tie_outer_tests(where: Group, _context: PassContext) -> Group:
    uses = occurrences(where)

    def tied(body: Group) -> Group:
        own = {variable for variable, count in occurrences(body).items() if count >= uses[variable]}
        if not (anchor := min(own & scope.certain(body), default=None)):
            return body
        never = all_of(call(Op.IS_IRI, anchor), call(Op.IS_LITERAL, anchor))
        patterns = list(body.patterns)
        for index, p in enumerate(body.patterns):
            if isinstance(p, Filter) and not mentioned(p) & own and not contains(p, Exists):
                patterns[index] = Filter(call(Op.COALESCE, p.condition, never))
        return Group(tuple(patterns))

    return map_patterns(where, Filter, lambda test: [map_subgroups(test, tied)])
