"""Drops an OPTIONAL whose bindings are never read. That is safe, as it removes no solution.

    ?x a Letter OPTIONAL { ?x hasText ?t }    ─▶    ?x a Letter        (when only ?x is read)

That takes the parts that merely fetch values out of the prequery and the count.
"""

from rewriter.algebra import scope
from rewriter.algebra.tree import Group, Optional
from rewriter.algebra.walk import contains, map_groups, occurrences
from rewriter.passes.context import PassContext


def drop_idle_optionals(where: Group, context: PassContext) -> Group:
    if not contains(where, Optional):
        return where
    uses = occurrences(where)

    def in_group(group: Group) -> Group:
        if Optional not in map(type, group.patterns):
            return group
        kept, before = list(group.patterns), list(scope.certain_before(group.patterns))
        for index, pattern in reversed(list(enumerate(group.patterns))):
            if isinstance(pattern, Optional):
                inside = occurrences(pattern)
                adds = scope.possible(pattern) - before[index]
                if all(uses[v] == inside[v] and v not in context.outputs for v in adds):
                    uses.subtract(inside)
                    del kept[index]
        return Group(tuple(kept))

    return map_groups(where, in_group)
