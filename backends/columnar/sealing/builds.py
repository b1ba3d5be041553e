"""Materialises derived graphs on a thread of their own, so that a build outlives its request."""

import math
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import closing
from threading import Lock
from typing import NamedTuple

from backends.columnar.budget import Budget, Scheduler
from backends.columnar.execution.evaluator import PatternEvaluator, ReadView
from backends.columnar.sealing.derived_graph import MaterialisedGraph
from backends.columnar.sealing.materialisation import materialise
from backends.columnar.storage.snapshot import StoreSnapshot
from rewriter.algebra.derived_graph import DerivedGraph, GraphDefinition
from schemas.checkpoints import before_long_step
from schemas.errors import Code, Problem

_POLL_SECONDS = 0.02
_ANY_MEGABYTES = 1 << 30


class _Build(NamedTuple):
    definition: GraphDefinition
    version: tuple[int, int]
    budget: Budget
    result: Future[MaterialisedGraph]

    def is_of(self, graph: DerivedGraph, snapshot: StoreSnapshot) -> bool:
        return self.definition is graph.definition and self.version == snapshot.version

    @property
    def has_failed(self) -> bool:
        return self.result.done() and self.result.exception() is not None


class GraphBuilder:
    """Runs one build at a time, and keeps the graph of the latest snapshot."""

    def __init__(self, scheduler: Scheduler | None) -> None:
        self._scheduler, self._lock = scheduler, Lock()
        self._thread = ThreadPoolExecutor(1, "materialising")
        self._latest: _Build | None = None
        self._last_started: _Build | None = None

    def graph(self, graph: DerivedGraph, view: ReadView, budget: Budget) -> MaterialisedGraph:
        """Wait for the graph of the view's snapshot, for as long as the budget allows."""
        while not (build := self._join(graph, view)).is_of(graph, view.snapshot):
            _wait_for(build, budget)
        _wait_for(build, budget)
        return build.result.result()

    def close(self) -> None:
        with self._lock:
            if self._last_started:
                self._last_started.budget.cancel()
            self._latest = self._last_started = None
        self._thread.shutdown(wait=False)

    def _join(self, graph: DerivedGraph, view: ReadView) -> _Build:
        """Return the build of this graph, or else the one that must end before it can start."""
        with self._lock:
            latest, last = self._latest, self._last_started
            for build in filter(None, (latest, last)):
                if build.is_of(graph, view.snapshot) and not build.has_failed:
                    return build
            if last and not last.result.done():
                return last
            # A request's limits would stop a large build every time.
            budget = Budget(math.inf, _ANY_MEGABYTES, self._scheduler)
            result = self._thread.submit(_built, graph, view, budget)
            build = _Build(graph.definition, view.snapshot.version, budget, result)
            self._last_started = build
            if latest is None or latest.version <= build.version:
                self._latest = build
            return build


def _built(graph: DerivedGraph, view: ReadView, budget: Budget) -> MaterialisedGraph:
    with closing(PatternEvaluator(view, budget)) as evaluator:
        found = materialise(graph.definition, len(graph.rules), evaluator)
    budget.check()
    return MaterialisedGraph(view.snapshot, found)


def _wait_for(build: _Build, budget: Budget) -> None:
    while not build.result.done():
        before_long_step()
        if budget.seconds_left() < 5 * _POLL_SECONDS:
            cause = "The graph that SPARQL runs on is still being built from the data."
            raise Problem(Code.STORE_BUSY, cause, "The build goes on. Try again shortly.")
        budget.check()
        wait([build.result], _POLL_SECONDS)
