"""Tests stored statements against the rules of a `StoredGraph`, through the visibility masks."""

import numpy as np

from backends.columnar.arrays import (
    NO_IDS,
    Flags,
    Ids,
    Integers,
    distinct,
    equal_ranges,
    expand,
    is_member,
    sorted_with_positions,
)
from backends.columnar.budget import Budget
from backends.columnar.execution.masks import MaskLookup
from backends.columnar.expressions.values import Kind
from backends.columnar.sealing.snapshot import RowMasks
from backends.columnar.storage.snapshot import StoreSnapshot
from backends.columnar.storage.statements import PREDICATE, StatementIndex
from rewriter.algebra.sparql import StoredGraph
from schemas.checkpoints import before_long_step

_CHUNK = 1 << 18


class StoredGraphRules:
    def __init__(
        self,
        graph: StoredGraph,
        snapshot: StoreSnapshot,
        known: RowMasks,
        masks: MaskLookup,
        budget: Budget,
    ) -> None:
        self._graph, self._snapshot, self._known = graph, snapshot, known
        self._masks, self._budget = masks, budget

    def rows(self, index: StatementIndex, rows: Integers) -> Flags:
        passes = self._rows_apart_from_paths(index, rows)
        if self._graph.hides_unreached:
            # A blank object is reached by this very statement, if its subject is.
            subjects = index.subjects.take(rows)
            if (self._kinds(subjects[passes]) == Kind.BLANK).any():
                passes &= self._reached().take(subjects)
        return passes

    def names(self, graphs: Ids) -> Flags:
        """Tell which graphs a query may name. That makes a graph a node of the answer too."""
        return self._graphs(graphs) & self._nodes(graphs)

    def _rows_apart_from_paths(self, index: StatementIndex, rows: Integers) -> Flags:
        self._budget.check()
        passes = self._nodes(index.subjects.take(rows)) & self._nodes(index.objects.take(rows))
        if self._graph.hidden_predicates:
            hidden = filter(None, self._snapshot.dictionary.find(self._graph.hidden_predicates))
            passes &= ~is_member(index.column(PREDICATE, rows), np.array(sorted(hidden), np.int32))
        if self._graph.graphs:
            passes &= index.in_any_graph(rows, self._graphs)
        return passes

    def _nodes(self, ids: Ids) -> Flags:
        passes = np.ones(len(ids), np.bool_)
        if self._graph.nodes and len(nodes := (self._kinds(ids) <= Kind.IRI).nonzero()[0]):
            passes[nodes] = self._masks.test(self._graph.nodes, ids.take(nodes))
        return passes

    def _graphs(self, ids: Ids) -> Flags:
        rule = self._graph.graphs
        return self._masks.test(rule, ids) if rule else np.ones(len(ids), np.bool_)

    def _kinds(self, ids: Ids) -> Integers:
        return self._snapshot.dictionary.column("kind", ids)

    def _reached(self) -> Flags:
        """Flag the terms that are not blank, that nothing leads to, or that a visible path does."""
        if self._known.reached is None:
            before_long_step()
            reached, parents, children = self._links_to_blank_nodes()
            parents, order = sorted_with_positions(parents)
            children = children.take(order)
            found = children[reached.take(parents)]
            while len(found := distinct(found[~reached.take(found)])):
                self._budget.check()
                reached[found] = True
                found = children.take(expand(*equal_ranges(parents, found))[1])
            self._known.reached = reached
        return self._known.reached

    def _links_to_blank_nodes(self) -> tuple[Flags, Ids, Ids]:
        """Flag the terms that need no path, and list the ends of each visible link to the rest."""
        is_root = np.ones(self._snapshot.dictionary.size, np.bool_)
        parents, children = [NO_IDS], [NO_IDS]
        for layer in self._snapshot.layers:
            index = layer.index
            for start in range(0, len(index), _CHUNK):
                is_blank = self._kinds(index.objects[start : start + _CHUNK]) == Kind.BLANK
                rows = is_blank.nonzero()[0] + start
                rows = rows if (live := layer.live(rows)) is None else rows[live]
                is_root[index.objects.take(rows)] = False
                rows = rows[self._rows_apart_from_paths(index, rows)]
                parents.append(index.subjects.take(rows))
                children.append(index.objects.take(rows))
        return is_root, np.concatenate(parents), np.concatenate(children)
