"""Evaluates a GRAPH block for all named graphs at once.

The active graph is a variable that is substituted into the block, as EXISTS substitutes a row.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from backends.columnar.arrays import Ids, distinct, is_member
from backends.columnar.execution.pipeline import Demand, collected
from backends.columnar.execution.subgroups import GroupEvaluator
from backends.columnar.relation import UNIT, Relation, coalesced
from rewriter.algebra import scope
from rewriter.algebra.tree import GraphPattern, Group, SelectQuery, Triple, Union, Variable, group
from rewriter.algebra.walk import memoized, mentioned
from schemas.terms import Iri

_S, _P, _O = map(Variable, "spo")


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
    active = query.graph
    assert active
    wanted = Demand(frozenset([*query.columns, active]), is_set=False)
    every, is_sliced = distinct(rows.columns[active]), query.limit is not None or query.offset

    def batches() -> Iterator[Relation]:
        for graphs in every[:, None] if is_sliced else [every]:
            evaluator.budget.check()
            yield from evaluator.selected(query, Relation({active: graphs}, len(graphs)), wanted)

    for found in coalesced(batches()):
        yield from evaluator.join(rows, found, demand.keep)


def _graphs(
    evaluator: GroupEvaluator, rows: Relation, block: GraphPattern, listed: Sequence[Iri] | None
) -> Ids:
    """List the named graphs in which the block can have solutions for the rows."""
    name, active, known = block.name, block.active, None
    assert active
    if not isinstance(name, Variable) or (name in rows.columns and name not in rows.nullable):
        known = distinct(evaluator.expressions.values(name, rows))
        if active in scope.certain(block.group) and type(block.group.patterns[0]) is Triple:
            return known
    if listed is not None:
        every = distinct(evaluator.terms.ids_of(listed))
    else:
        start = UNIT if known is None else Relation({active: known}, len(known))
        demand = Demand(frozenset([active]))
        batches = evaluator.solutions(_precondition(block), start, demand)
        every = np.sort(collected(batches, demand, evaluator.budget).column(active))
    return every if known is None else known[is_member(known, every)]


@memoized
def _precondition(block: GraphPattern) -> Group:
    """Give a cheap pattern that matches in each graph in which the block does."""
    active = block.active
    return _required(block.group, active) or group(Triple(_S, _P, _O, graph=active))


def _required(whole: Group, graph: Variable | None) -> Group | None:
    """Find a statement in a graph that each solution has, or a union of which it has one."""
    if statements := [p for p in whole.patterns if type(p) is Triple and p.graph is graph]:
        statement = min(statements, key=lambda each: len(mentioned(each)))
        lists = (p for p in whole.patterns if scope.restricted_variable(p) in mentioned(statement))
        return group(statement, *lists)
    for pattern in whole.patterns:
        if isinstance(pattern, Group | Union):
            branches = pattern.branches if isinstance(pattern, Union) else (pattern,)
            found = tuple(filter(None, (_required(branch, graph) for branch in branches)))
            if len(found) == len(branches):
                return group(Union(found)) if found[1:] else found[0]
    return None
