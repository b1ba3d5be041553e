"""OPTIONALs that only fetch values multiply each other's rows; as a UNION they add up.

    ?x a Book OPTIONAL { ?x author ?a } OPTIONAL { ?x subject ?s }
        ─▶    ?x a Book OPTIONAL { { ?x author ?a } UNION { ?x subject ?s } }

The solutions differ, but nothing reads the bindings of two such OPTIONALs together.
"""

from rewriter import scope
from rewriter.passes.context import Context
from rewriter.tree import Group, Optional, Union, group
from rewriter.walk import map_groups, occurrences


def unite_optionals(where: Group, context: Context) -> Group:
    uses = occurrences(where)

    def only_fetches(body: Group, before: Group) -> bool:
        shared = frozenset(v for v, count in occurrences(body).items() if count < uses[v])
        adds = scope.possible(body) - shared
        return (
            shared <= scope.certain(before)
            and scope.joins_like_substitution(body, shared)
            and all(parts <= adds or not parts & adds for parts in context.together)
        )

    def in_group(whole: Group) -> Group:
        fetches = {
            index: pattern.group
            for index, pattern in enumerate(whole.patterns)
            if isinstance(pattern, Optional)
            and only_fetches(pattern.group, Group(whole.patterns[:index]))
        }
        if len(fetches) < 2:
            return whole
        rest = (pattern for index, pattern in enumerate(whole.patterns) if index not in fetches)
        return group(*rest, Optional(group(Union(tuple(fetches.values())))))

    return map_groups(where, in_group)
