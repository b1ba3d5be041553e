"""Drops an OPTIONAL whose bindings are never read. That is safe, as it removes no solution.

    ?x a Letter OPTIONAL { ?x hasText ?t }    ─▶    ?x a Letter        (when only ?x is read)

That takes the parts that merely fetch values out of the prequery and the count.
"""

from collections import Counter
from collections.abc import Mapping, Set

from rewriter.algebra import scope
from rewriter.algebra.tree import Group, Optional, Variable
from rewriter.algebra.walk import contains, find, map_groups, occurrences
from rewriter.passes.context import PassContext


def drop_idle_optionals(where: Group, context: PassContext) -> Group:
    if not contains(where, Optional):
        return where
    uses = occurrences(where)

    def in_group(group: Group) -> Group:
        if Optional not in map(type, group.patterns):
            return group
        members = enumerate(zip(group.patterns, scope.certain_before(group.patterns), strict=True))
        added = {n: scope.possible(p) - before for n, (p, before) in members if type(p) is Optional}
        return without_idle(group, added, uses, context.outputs)

    return map_groups(where, in_group)


def without_idle(
    group: Group, added: Mapping[int, Set[Variable]], uses: Counter[Variable], read: Set[Variable]
) -> Group:
    """Drop the OPTIONALs whose variables only dropped ones use, and take them out of `uses`.

    `added` has the position of each candidate, and the variables that it adds to a solution.
    """
    idle = [n for n in added if read.isdisjoint(added[n])]
    while idle:
        inside = Counter([v for n in idle for v in find(group.patterns[n], Variable)])
        left = [n for n in idle if all(uses[v] == inside[v] for v in added[n])]
        if left == idle:
            uses.subtract(inside)
            return Group(tuple([p for n, p in enumerate(group.patterns) if n not in idle]))
        idle = left
    return group
