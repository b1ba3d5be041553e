"""Records each operator's rows and time, for `explain`."""

import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

import numpy as np

from backends.columnar.arrays import Flags
from backends.columnar.budget import Budget
from backends.columnar.execution.evaluator import PatternEvaluator, ReadView
from backends.columnar.execution.group_plan import JoinStep, Test
from backends.columnar.execution.join_order import Choice
from backends.columnar.execution.pipeline import Demand, collected
from backends.columnar.execution.scans import Scan
from backends.columnar.relation import Relation
from backends.protocol import OperatorProfile
from backends.sparql.operators import OperatorLabels
from rewriter.algebra.sparql import SparqlQuery
from rewriter.algebra.tree import Filter, Group, Pattern, SelectQuery
from rewriter.algebra.walk import Tree


class ProfilingEvaluator(PatternEvaluator):
    """Each operator gives all its rows in one batch, without repeats where they do not count.

    Otherwise its numbers would depend on where batches end, and so on the hidden rows.
    """

    def __init__(self, view: ReadView, budget: Budget, query: SparqlQuery) -> None:
        super().__init__(view, budget)
        self._labels, self._open = OperatorLabels(query), [OperatorProfile("")]
        self._profiles: dict[tuple[int, int], tuple[Tree, OperatorProfile]] = {}

    @property
    def profile(self) -> OperatorProfile:
        return self._open[0].children[0]

    def solutions(self, group: Group, rows: Relation, demand: Demand) -> Iterator[Relation]:
        return super().solutions(group, rows, demand._replace(may_stop_early=False))

    def selected(self, query: SelectQuery, graph: Relation, demand: Demand) -> Iterator[Relation]:
        batches = super().selected(query, graph, demand)
        yield self._gathered(query, batches, demand._replace(is_set=False))

    def apply(
        self, choice: Choice, rows: Relation, scans: Mapping[JoinStep, Scan], demand: Demand
    ) -> Iterator[Relation]:
        pattern = choice.step.pattern
        batches = (b.project(demand.keep) for b in super().apply(choice, rows, scans, demand))
        if isinstance(pattern, SelectQuery):
            yield collected(batches, demand, self.budget)
        else:
            yield self._gathered(pattern, batches, demand)

    def passes(self, test: Test, rows: Relation) -> Flags:
        with self._running(test.condition) as profile:
            flags = super().passes(test, rows)
            profile.rows += int(np.count_nonzero(flags))
        return flags

    def _gathered(self, pattern: Pattern, batches: Iterator[Relation], demand: Demand) -> Relation:
        with self._running(pattern) as profile:
            rows = collected(batches, demand, self.budget)
            profile.rows += rows.size
        return rows

    @contextmanager
    def _running(self, node: Tree) -> Iterator[OperatorProfile]:
        if (known := self._profiles.get(key := (id(self._open[-1]), id(node)))) is None:
            label = self._labels.label(node if isinstance(node, Pattern) else Filter(node))
            known = self._profiles[key] = node, OperatorProfile(*label)
            self._open[-1].children.append(known[1])
        self._open.append(profile := known[1])
        began = time.perf_counter()
        yield profile
        profile.seconds += time.perf_counter() - began
        self._open.pop()
