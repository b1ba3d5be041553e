"""Lets only what the caller may see take part in a match.

    ?x hasText ?t                     ?x hasText ?t . Visible(?x) . Visible(?t)
    MINUS { ?x hasNote ?n }     ─▶    MINUS { ?x hasNote ?n . Visible(?n) }

This is the one place that adds permission and deletion checks, and it visits every group. A
node's checks are left out of an inner group only where the node is sure to be the very one that
an outer group has checked.
"""

from collections.abc import Sequence

from rewriter.algebra import scope
from rewriter.algebra.tree import Filter, Group, Pattern, Term, Triple, Variable
from rewriter.algebra.walk import map_subgroups
from rewriter.layouts import Policy
from rewriter.passes.context import PassContext


def guard(where: Group, context: PassContext) -> Group:
    return _Guard(context.policy).group(where, frozenset())


class _Guard:
    def __init__(self, policy: Policy) -> None:
        self.policy = policy

    def group(self, group: Group, inherited: frozenset[Term]) -> Group:
        cleared = set(inherited)
        guarded: list[Pattern] = []
        for segment, barrier in scope.segments(group):
            checks = self.checks(tuple(p for p in segment if isinstance(p, Triple)), cleared)
            for pattern in segment:
                if isinstance(pattern, Filter):
                    guarded.append(self.inner(pattern, _surely_bound(cleared, [group])))
                else:
                    guarded.append(self.inner(pattern, frozenset(cleared)))
            guarded += checks
            if barrier:
                guarded.append(self.inner(barrier, _surely_bound(cleared, guarded)))
        return Group(tuple(guarded))

    def inner(self, pattern: Pattern, cleared: frozenset[Term]) -> Pattern:
        return map_subgroups(pattern, lambda group: self.group(group, cleared))

    def checks(self, statements: tuple[Triple, ...], cleared: set[Term]) -> list[Pattern]:
        checks: list[Pattern] = []
        for term in (end for s in statements for end in (s.subject, s.object)):
            if term not in cleared:
                own = self.policy.node_checks(term, statements)
                if own is not None:
                    cleared.add(term)
                    checks += own
        for statement in statements:
            checks += self.policy.statement_checks(statement)
        return checks


def _surely_bound(cleared: set[Term], patterns: Sequence[Pattern]) -> frozenset[Term]:
    """Keep the terms that are surely bound. Others could match hidden nodes in an inner group."""
    bound = scope.certain(*patterns)
    return frozenset(term for term in cleared if not isinstance(term, Variable) or term in bound)
