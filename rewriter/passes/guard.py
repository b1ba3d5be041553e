"""Lets only what the caller may see take part in a match.

    ?x hasText ?t                     ?x hasText ?t . Visible(?x) . Visible(?t)
    MINUS { ?x hasNote ?n }     ─▶    MINUS { ?x hasNote ?n . Visible(?n) }

This is the one place that adds permission and deletion checks, and it visits every group. A
node's checks are left out of an inner group only where the node is sure to be the very one that
an outer group has checked.

A closure's ends are checked like those of a statement, and each of its steps like any group. So a
hidden node or statement breaks the path.
"""

from collections.abc import Sequence
from dataclasses import replace

from rewriter.algebra import scope
from rewriter.algebra.tree import Closure, Filter, Group, Pattern, Term, Triple, Variable
from rewriter.algebra.walk import map_subgroups
from rewriter.layouts import Policy
from rewriter.passes.context import PassContext
from schemas.terms import NOTHING


def guard(where: Group, context: PassContext) -> Group:
    return _Guard(context.policy).group(where, frozenset())


class _Guard:
    def __init__(self, policy: Policy, leading: tuple[Triple, ...] = ()) -> None:
        self.policy, self.leading = policy, leading
        """In a closure's step, the path that has led to its near end."""

    def group(self, group: Group, inherited: frozenset[Term]) -> Group:
        cleared = set(inherited)
        guarded: list[Pattern] = []
        for segment, barrier in scope.segments(group):
            checks = self.checks(segment, cleared)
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
        if not isinstance(pattern, Closure):
            return map_subgroups(pattern, lambda group: self.group(group, cleared))
        inside = _Guard(self.policy, (_linked(pattern.subject, pattern.near),))
        # With no step, the near end is the subject, which has its checks.
        nodes = pattern.nodes and inside.group(pattern.nodes, frozenset([pattern.near]))
        return replace(pattern, step=inside.group(pattern.step, frozenset()), nodes=nodes)

    def checks(self, segment: list[Pattern], cleared: set[Term]) -> list[Pattern]:
        statements = [p for p in segment if isinstance(p, Triple)]
        closures = (_linked(p.subject, p.object) for p in segment if isinstance(p, Closure))
        links = (*statements, *closures)
        checks: list[Pattern] = []
        for term in (end for s in links for end in (s.subject, s.object)):
            if term not in cleared:
                own = self.policy.node_checks(term, links + self.leading)
                if own is not None:
                    cleared.add(term)
                    checks += own
        for statement in statements:
            checks += self.policy.statement_checks(statement)
        return checks


def _linked(start: Term, end: Term) -> Triple:
    """State for a policy that guarded steps lead from one node to another, by no known property."""
    return Triple(start, NOTHING, end)


def _surely_bound(cleared: set[Term], patterns: Sequence[Pattern]) -> frozenset[Term]:
    """Keep the terms that are surely bound. Others could match hidden nodes in an inner group."""
    bound = scope.certain(*patterns)
    return frozenset(term for term in cleared if not isinstance(term, Variable) or term in bound)
