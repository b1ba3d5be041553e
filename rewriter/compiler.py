"""Compiles a parsed query to a plan. It does no I/O, and the same input gives the same plan."""

from dataclasses import dataclass

from rewriter.algebra.tree import Query
from rewriter.analysis.checks import check, check_regexes
from rewriter.layouts import Layout
from rewriter.optimizer.statistics import Statistics
from rewriter.passes import OPTIMISATIONS, REQUIRED, Pass
from rewriter.passes.context import PassContext
from rewriter.passes.match_either_accents import with_either_accents
from rewriter.plan import Plan, Stage, run_passes
from schemas.access import Access


@dataclass(frozen=True)
class Compiler:
    layout: Layout
    for_store: tuple[Pass, ...] = ()
    """The passes that the store needs besides the required ones."""
    optimisations: tuple[Pass, ...] = OPTIMISATIONS
    statistics: Statistics | None = None
    required: tuple[Pass, ...] = REQUIRED
    is_for_explain: bool = False
    """Its plans leave out the checks that would reveal the rules, so they must never be run."""

    def compile(self, query: Query, access: Access) -> Plan:
        """Resolve names, check, infer types, lower to the stored form, and guard."""
        check_regexes(query)
        resolved = self.layout.read(with_either_accents(query), access)
        check(resolved.query)
        types = resolved.infer_types()
        lowered = resolved.lower(types)
        policy = lowered.policy.redacted() if self.is_for_explain else lowered.policy
        value_parts = tuple(frozenset(column.parts) for column in lowered.columns.values())
        statistics = self.statistics or Statistics(self.layout)
        context = PassContext(
            self.layout, statistics, policy, resolved.members, query.main, value_parts
        )
        stages = run_passes(self.required + self.for_store, Stage("lower", lowered.where), context)
        return Plan(
            resolved.query, resolved.host, types, lowered, context, stages, self.optimisations
        )
