"""Evaluates a GRAPH block for all named graphs at once.

The active graph is a variable that is substituted into the block, as EXISTS substitutes a row.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from backends.columnar.arrays import Ids, distinct, is_member
from backends.columnar.execution.pipeline import Demand, collected
from backends.columnar.execution.subgroups import GroupEvaluator
from backends.columnar.relation import UNIT, Relation
from rewriter.algebra import scope
from rewriter.algebra.tree import GraphPattern, SelectQuery, Triple, Variable, group
from rewriter.algebra.walk import mentioned
from schemas.terms import Iri

_S, _P, _O, _GRAPH = map(Variable, "spog")
_ANY_STATEMENT = group(Triple(_S, _P, _O, graph=_GRAPH))


def in_named_graphs(
    evaluator: GroupEvaluator,
    rows: Relation,
    block: GraphPattern,
    listed: Sequence[Iri] | None,
    demand: Demand,
) -> Iterator[Relation]:
    name, active = block.name, block.active
    assert active
    graphs = _graphs(evaluator, rows, block, listed)
    substituted = rows.project(mentioned(block.group) & demand.fixed).distinct()
    wanted = demand.keep | rows.columns.keys() | {active}
    inner = Demand(wanted | mentioned(name), demand.is_set, demand.fixed | {active})
    starts = Relation({active: graphs}, len(graphs))
    for start in evaluator.join(substituted, starts, inner.keep):
        for batch in evaluator.solutions(block.group, start, inner):
            columns = dict(batch.columns)
            found, batch = columns.pop(active), Relation(columns, batch.size, batch.nullable)
            if isinstance(name, Variable):  # The block's own patterns may bind it too.
                own = batch.column(name)
                batch = Relation({**columns, name: found}, batch.size, batch.nullable - {name})
                batch = batch.take(((own == found) | (own == 0)).nonzero()[0])
            yield from evaluator.join(rows, batch, demand.keep)


def for_each_graph(
    evaluator: GroupEvaluator, rows: Relation, query: SelectQuery, demand: Demand
) -> Iterator[Relation]:
    """Join a subquery, whose groups and slices are those of one graph at a time."""
    assert query.graph
    wanted = Demand(frozenset(query.columns), is_set=False)
    for graph in distinct(rows.columns[query.graph])[:, None]:
        evaluator.budget.check()
        for found in evaluator.selected(query, Relation({query.graph: graph}, 1), wanted):
            columns = {**found.columns, query.graph: graph.repeat(found.size)}
            own = Relation(columns, found.size, found.nullable)
            yield from evaluator.join(rows, own, demand.keep)


def _graphs(
    evaluator: GroupEvaluator, rows: Relation, block: GraphPattern, listed: Sequence[Iri] | None
) -> Ids:
    """List the named graphs in which the block can have solutions for the rows."""
    name, known = block.name, None
    if not isinstance(name, Variable) or (name in rows.columns and name not in rows.nullable):
        known = distinct(evaluator.expressions.values(name, rows))
        if block.active in scope.certain(block.group) and type(block.group.patterns[0]) is Triple:
            return known
    if listed is not None:
        every = distinct(evaluator.terms.ids_of(listed))
    else:
        start = UNIT if known is None else Relation({_GRAPH: known}, len(known))
        demand = Demand(frozenset([_GRAPH]))
        batches = evaluator.solutions(_ANY_STATEMENT, start, demand)
        every = np.sort(collected(batches, demand, evaluator.budget).column(_GRAPH))
    return every if known is None else known[is_member(known, every)]
