"""A materialised graph as a snapshot of its own, with the evidence for each of its rows."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import NamedTuple, Self

import numpy as np

from backends.columnar.arrays import (
    Flags,
    Ids,
    Integers,
    expand,
    factorize,
    row_keys,
    run_starts,
    selected,
    sorted_with_positions,
)
from backends.columnar.budget import Budget
from backends.columnar.execution.masks import MaskLookup
from backends.columnar.expressions.derived_columns import DerivedColumns
from backends.columnar.sealing.materialisation import Materialised
from backends.columnar.storage.snapshot import StoreSnapshot
from backends.columnar.storage.statements import Layer, Quads, StatementIndex
from rewriter.algebra.tree import VisibilityRule
from schemas.checkpoints import before_long_step
from schemas.terms import Iri

_BASES = 8
"""How many bases are kept with their IRIs. Clients choose them."""


@dataclass(frozen=True, eq=False)
class JustifiedStatements:
    """An index, and for each row the evidence of each of its derivations."""

    index: StatementIndex
    bounds: Ids
    """The first derivation of each row, and then the number of derivations."""
    evidence: Ids

    @classmethod
    def of(cls, quads: Quads, evidence: Ids) -> Self:
        _, rows = factorize(row_keys((quads.predicates, quads.subjects, quads.objects)))
        rows, order = sorted_with_positions(rows)
        bounds = np.append(run_starts(rows).nonzero()[0], len(rows)).astype(np.int32)
        return cls(StatementIndex.of(quads), bounds, evidence.take(order, axis=1))

    def are_visible(
        self, rows: Integers, rules: Sequence[VisibilityRule], masks: MaskLookup
    ) -> Flags:
        owners, derivations = self._derivations(rows)
        passes = np.ones(len(derivations), np.bool_)
        for rule, column in zip(rules, self.evidence, strict=True):
            nodes = column.take(derivations)
            if len(tested := (nodes * passes).nonzero()[0]):
                passes[tested] = masks.test(rule, nodes.take(tested))
        flags = np.zeros(len(rows), np.bool_)
        flags[owners[passes]] = True
        return flags

    def renumbered(self, ids: Ids) -> Self:
        """Give each term the id at its place in `ids`."""
        rows, derivations = self._derivations(np.arange(len(self.index)))
        each, _ = self.index.graphs_of(rows)
        quads = Quads(*map(ids.take, self.index.quads(rows)))
        return self.of(quads, self.evidence.take(derivations[each], axis=1))

    def _derivations(self, rows: Integers) -> tuple[Integers, Integers]:
        starts = self.bounds.take(rows)
        owners, derivations = expand(starts, self.bounds[1:].take(rows) - starts)
        return selected(owners, len(rows)), derivations


class ResolvedGraph(NamedTuple):
    """A materialised graph with its relative IRIs resolved against one base."""

    snapshot: StoreSnapshot
    statements: JustifiedStatements
    is_renumbered: bool
    """Whether its rows are its own. Otherwise it shares them, and their masks, with other bases."""

    def rows(
        self,
        rules: Sequence[VisibilityRule],
        masks: MaskLookup,
        budget: Budget,
        _index: StatementIndex,
        rows: Integers,
    ) -> Flags:
        budget.check()
        return self.statements.are_visible(rows, rules, masks)


class MaterialisedGraph:
    """What all callers and all bases share."""

    def __init__(self, stored: StoreSnapshot, found: Materialised) -> None:
        statements = JustifiedStatements.of(found.quads, found.evidence)
        dictionary, objects = found.dictionary, statements.index.object_keys
        objects = objects[run_starts(objects) & (objects < dictionary.size)]
        order, texts = stored.order.extended(dictionary), stored.texts.forked(dictionary, objects)
        empty = StoreSnapshot(stored.folder, dictionary, order, texts, (), stored.number)
        self.columns = DerivedColumns(dictionary.size)
        self.resolved = lru_cache(_BASES)(partial(_resolved, empty, statements, found.relative))


def _resolved(
    empty: StoreSnapshot, statements: JustifiedStatements, relative: list[str], base: str
) -> ResolvedGraph:
    before_long_step()
    known = empty.dictionary
    ids, block = known.encode([Iri(base + each) for each in relative])
    # A term has one id, so an IRI that the data happens to hold keeps the one that it has.
    if is_renumbered := bool((ids < known.size).any()):
        statements = statements.renumbered(np.append(np.arange(known.size, dtype=np.int32), ids))
    snapshot = replace(empty, dictionary=known.forked(block), layers=(Layer(statements.index),))
    return ResolvedGraph(snapshot, statements, is_renumbered)
