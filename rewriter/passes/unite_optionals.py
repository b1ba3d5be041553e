"""Merges OPTIONALs that only fetch values into a UNION, so their rows add instead of multiplying.

    ?x a Book OPTIONAL { ?x author ?a } OPTIONAL { ?x subject ?s }
        ─▶    ?x a Book OPTIONAL { { ?x author ?a } UNION { ?x subject ?s } }

The solutions differ, but nothing reads the bindings of two such OPTIONALs together. Only those
that join on the same variables are merged, since GraphDB gets the others wrong.
"""

from rewriter.algebra import scope
from rewriter.algebra.tree import Group, Optional, Union, Variable, group
from rewriter.algebra.walk import contains, map_groups, occurrences
from rewriter.passes.context import PassContext


def unite_optionals(where: Group, context: PassContext) -> Group:
    if not contains(where, Optional):
        return where
    uses = occurrences(where)

    def join_variables(body: Group, before: frozenset[Variable]) -> frozenset[Variable]:
        """Return the join variables of an OPTIONAL that only fetches values, or else none."""
        shared = frozenset(v for v, count in occurrences(body).items() if count < uses[v])
        adds = scope.possible(body) - shared
        only_fetches = (
            shared <= before & scope.certain(body)
            and scope.joins_like_substitution(body, shared)
            and all(parts <= adds or not parts & adds for parts in context.value_parts)
        )
        return shared if only_fetches else scope.NONE

    def in_group(whole: Group) -> Group:
        if sum(type(pattern) is Optional for pattern in whole.patterns) < 2:
            return whole
        alike: dict[frozenset[Variable], dict[int, Group]] = {}
        for index, before in enumerate(scope.certain_before(whole.patterns)):
            pattern = whole.patterns[index]
            if isinstance(pattern, Optional) and (shared := join_variables(pattern.group, before)):
                alike.setdefault(shared, {})[index] = pattern.group
        united = [bodies for bodies in alike.values() if len(bodies) > 1]
        moved = set[int]().union(*united)
        rest = (pattern for index, pattern in enumerate(whole.patterns) if index not in moved)
        return group(*rest, *(Optional(group(Union(tuple(u.values())))) for u in united))

    return map_groups(where, in_group)
