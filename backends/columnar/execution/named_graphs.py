"""Evaluates a GRAPH block for all named graphs at once.

The active graph is a variable that is substituted into the block, as EXISTS substitutes a row.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import TypeGuard

from backends.columnar.arrays import distinct, is_member
from backends.columnar.execution.pipeline import Demand, collected
from backends.columnar.execution.subgroups import GroupEvaluator
from backends.columnar.relation import UNIT, Keys, Relation
from rewriter.algebra import scope
from rewriter.algebra.tree import (
    Closure,
    GraphPattern,
    Group,
    Pattern,
    SelectQuery,
    Triple,
    Union,
    Variable,
    group,
)
from rewriter.algebra.walk import contains, mentioned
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
    wanted = demand.keep | rows.columns.keys() | {active}
    inner = Demand(wanted | mentioned(name), demand.is_set, demand.fixed | {active})
    for start in _starts(evaluator, rows, block, listed, demand.fixed):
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
    wanted = Demand(frozenset([*query.columns, query.graph]), is_set=False)
    for found in evaluator.selected(query, rows.project([query.graph]).distinct(), wanted):
        yield from evaluator.join(rows, found, demand.keep)


def _starts(
    evaluator: GroupEvaluator,
    rows: Relation,
    block: GraphPattern,
    listed: Sequence[Iri] | None,
    fixed: Keys,
) -> Iterable[Relation]:
    """Pair the bindings that the block may see with the graphs in which it can match for them."""
    name, active, shared = block.name, block.active, mentioned(block.group)
    assert active
    substituted, passed = shared & fixed, shared.intersection(rows.columns) - rows.nullable
    if not scope.joins_like_substitution(block.group, passed - fixed):
        passed &= fixed
    required = _required(block.group, active, passed)
    if not isinstance(name, Variable) or (name in rows.columns and name not in rows.nullable):
        columns = rows.project(substituted | passed).columns
        graphs = evaluator.expressions.values(name, rows)
        starts = Relation({**columns, active: graphs}, rows.size).distinct()
        if required:
            return [starts]
        known = Relation({_GRAPH: (graphs := distinct(graphs))}, len(graphs))
        existing = distinct(_graphs(evaluator, known, listed).column(_GRAPH))
        return [starts.take(is_member(starts.column(active), existing).nonzero()[0])]
    if required:
        passed &= scope.certain(required)
        demand = Demand(passed | {active})
        batches = evaluator.solutions(required, rows.project(passed).distinct(), demand)
        pairs = collected(batches, demand, evaluator.budget)
    else:
        passed, graphs = substituted, _graphs(evaluator, UNIT, listed).column(_GRAPH)
        pairs = Relation({active: graphs}, len(graphs))
    inputs = rows.project(substituted | passed).distinct()
    return evaluator.join(inputs, pairs, substituted | passed | {active})


def _graphs(evaluator: GroupEvaluator, among: Relation, listed: Sequence[Iri] | None) -> Relation:
    """List the named graphs. After FROM NAMED, they may be empty."""
    if listed is not None:
        return Relation({_GRAPH: (ids := distinct(evaluator.terms.ids_of(listed)))}, len(ids))
    demand = Demand(frozenset([_GRAPH]))
    return collected(evaluator.solutions(_ANY_STATEMENT, among, demand), demand, evaluator.budget)


@lru_cache(maxsize=64)
def _required(whole: Group, graph: Variable, bound: frozenset[Variable]) -> Group | None:
    """Find a cheap pattern that reads a graph, and that each of a group's solutions matches.

    Its parts are copies, so that explain counts their rows apart.
    """
    if own := [p for p in whole.patterns if _needs_statement(p) and p.graph is graph]:
        best = min(own, key=lambda p: (type(p) is Closure, len(scope.certain(p) - bound)))
        lists = (p for p in whole.patterns if scope.restricted_variable(p) in scope.certain(best))
        return group(replace(best), *map(replace, lists))
    for pattern in whole.patterns:
        if isinstance(pattern, Group | Union):
            branches = pattern.branches if isinstance(pattern, Union) else (pattern,)
            found = tuple(filter(None, (_required(each, graph, bound) for each in branches)))
            if len(found) == len(branches):
                return group(Union(found)) if found[1:] else found[0]
    return None


def _needs_statement(pattern: Pattern) -> TypeGuard[Triple | Closure]:
    if isinstance(pattern, Closure):
        return pattern.nodes is None and not contains(pattern.step, Closure)
    return type(pattern) is Triple
