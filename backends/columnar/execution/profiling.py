"""Records each operator's rows and time, for `explain`."""

import time
from collections.abc import Callable, Iterator, Mapping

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
from rewriter.algebra.tree import Filter, Pattern, SelectQuery


class ProfilingEvaluator(PatternEvaluator):
    """Each operator gives all its rows in one batch, without repeats where they do not count.

    Otherwise its numbers would depend on where batches end, and so on the hidden rows.
    """

    def __init__(self, view: ReadView, budget: Budget, prefixes: Mapping[str, str]) -> None:
        super().__init__(view, budget)
        self._labels, self._open = OperatorLabels(prefixes), [OperatorProfile("")]
        self._profiles: dict[tuple[int, str, str], OperatorProfile] = {}

    @property
    def profile(self) -> OperatorProfile:
        return self._open[0].children[0]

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
        condition, passes = test.condition, super().passes
        pattern = condition if isinstance(condition, Pattern) else Filter(condition)
        found = list[Flags]()

        def count() -> int:
            found.append(passes(test, rows))
            return int(np.count_nonzero(found[0]))

        self._record(pattern, count)
        return found[0]

    def _gathered(self, pattern: Pattern, batches: Iterator[Relation], demand: Demand) -> Relation:
        found = list[Relation]()

        def count() -> int:
            found.append(collected(batches, demand, self.budget))
            return found[0].size

        self._record(pattern, count)
        return found[0]

    def _record(self, pattern: Pattern, count: Callable[[], int]) -> None:
        parent, label = self._open[-1], self._labels.label(pattern)
        if (own := self._profiles.get(key := (id(parent), *label))) is None:
            own = self._profiles[key] = OperatorProfile(*label)
            parent.children.append(own)
        self._open.append(own)
        began = time.perf_counter()
        own.rows += count()
        own.seconds += time.perf_counter() - began
        self._open.pop()
