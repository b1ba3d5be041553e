"""Replaces each `Visible` test with its conditions, for a store that is queried in SPARQL.

    Visible(?x)    ─▶    ?x hasPermissions ?p FILTER REGEX(?p, …) FILTER NOT EXISTS { … }

The columnar store skips this pass, and looks the test up in a mask.
"""

from rewriter.algebra.names import FreshNames
from rewriter.algebra.tree import Filter, Group, Pattern, Visible
from rewriter.algebra.walk import map_patterns, mentioned
from rewriter.passes.context import PassContext


def inline_visibility(where: Group, context: PassContext) -> Group:
    names = FreshNames(mentioned(where))

    def inlined(test: Filter) -> list[Pattern]:
        if isinstance(test.condition, Visible):
            return context.policy.conditions(test.condition, names)
        return [test]

    return map_patterns(where, Filter, inlined)
