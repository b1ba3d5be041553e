"""Makes the view on which a SPARQL query runs: the caller's graph, within the query's dataset."""

from collections import OrderedDict
from collections.abc import Callable, Hashable, Sequence
from functools import partial
from threading import Lock

import numpy as np

from backends.columnar.arrays import Flags, Ids, is_member
from backends.columnar.budget import Scheduler
from backends.columnar.execution.evaluator import GraphScope, PatternEvaluator, ReadView
from backends.columnar.sealing.builds import GraphBuilder
from backends.columnar.sealing.snapshot import RowMasks, SealedSnapshot
from backends.columnar.sealing.stored_graph import StoredGraphRules
from backends.columnar.storage.snapshot import StoreSnapshot
from rewriter.algebra.derived_graph import DerivedGraph
from rewriter.algebra.sparql import RdfDataset, SparqlPlan, StoredGraph
from schemas.terms import DEFAULT_GRAPH, Iri

_BYTES = 128 << 20
_LEAST_MASKS, _MOST_MASKS = 4, 64


class SealedViews:
    """Keeps the row masks that were used last. A save outdates them, but not the terms' masks."""

    def __init__(self, scheduler: Scheduler | None = None) -> None:
        self._lock, self._builder = Lock(), GraphBuilder(scheduler)
        self._known: OrderedDict[Hashable, tuple[tuple[int, int], RowMasks]] = OrderedDict()

    def open(self, plan: SparqlPlan, view: ReadView, privileged: PatternEvaluator) -> ReadView:
        """`privileged` reads the whole view. It evaluates the rules, and nothing else."""
        snapshot, graph, names = view.snapshot, plan.graph, None
        if isinstance(graph, DerivedGraph):
            view = self._derived(graph, view, privileged)
            snapshot = view.snapshot
        elif graph != StoredGraph():
            known = self._row_masks(graph, snapshot)
            rules = StoredGraphRules(
                graph, snapshot, known, privileged.visibility, privileged.budget
            )
            snapshot, names = SealedSnapshot.of(snapshot, known, rules.rows), rules.names
        return view._replace(snapshot=snapshot, graphs=_scope(plan.query.dataset, snapshot, names))

    def close(self) -> None:
        self._builder.close()

    def _derived(
        self, graph: DerivedGraph, view: ReadView, privileged: PatternEvaluator
    ) -> ReadView:
        built = self._builder.graph(graph, view, privileged.budget)
        resolved = built.resolved(graph.base)
        key = graph.definition, graph.rules, resolved.is_renumbered and graph.base
        known = self._row_masks(key, resolved.snapshot)
        test = partial(resolved.rows, graph.rules, privileged.visibility, privileged.budget)
        snapshot = SealedSnapshot.of(resolved.snapshot, known, test)
        return view._replace(snapshot=snapshot, derived=built.columns, hits={})

    def _row_masks(self, graph: Hashable, snapshot: StoreSnapshot) -> RowMasks:
        version = snapshot.version
        most = min(max(_BYTES // (len(snapshot) + 1), _LEAST_MASKS), _MOST_MASKS)
        with self._lock:
            latest, known = self._known.get(graph, ((-1, -1), None))
            if known is None or latest != version:
                known = RowMasks(snapshot)
            if latest <= version:
                self._known[graph] = version, known
                self._known.move_to_end(graph)
            while len(self._known) > most:
                self._known.popitem(last=False)
        return known


def _scope(
    dataset: RdfDataset | None, snapshot: StoreSnapshot, names: Callable[[Ids], Flags] | None
) -> GraphScope:
    (unnamed,) = snapshot.dictionary.find([DEFAULT_GRAPH])

    def is_named(graphs: Ids) -> Flags:
        flags: Flags = graphs != unnamed
        return flags & names(graphs) if names else flags

    def among(iris: Sequence[Iri]) -> Callable[[Ids], Flags]:
        ids = np.array(sorted(filter(None, snapshot.dictionary.find(iris))), np.int32)
        chosen = ids[is_named(ids)]
        return lambda graphs: is_member(graphs, chosen)

    if dataset is None:
        return GraphScope(None, is_named)
    return GraphScope(among(dataset.default), among(dataset.named), dataset.named)
