"""Reads the branches of a UNION that each fetch a property of one subject in a single scan.

    { ?x name ?n } UNION { ?x author ?a }    ─▶    ?x ?p ?o VALUES ?p { name author }

Each match's predicate then says in which column its object goes. A record's optional fields make
such a UNION, and for one page a scan's fixed cost is nearly all that it costs.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from backends.columnar.arrays import equal_ranges, expand_in_batches
from backends.columnar.execution.pipeline import Demand
from backends.columnar.execution.subgroups import GroupEvaluator, join_group
from backends.columnar.relation import BATCH_ROWS, Key, Relation
from rewriter.algebra.tree import (
    Filter,
    Group,
    Pattern,
    Triple,
    Union,
    Values,
    Variable,
    VisibilityRule,
    Visible,
    one_of,
)
from rewriter.algebra.walk import memoized
from schemas.terms import Iri

# No query can write these, since a variable's name has no spaces.
_PREDICATE, _OBJECT = Variable("star predicate"), Variable("star object")


class _Arm(NamedTuple):
    branch: Group
    predicates: Sequence[Iri]
    predicate: Variable | None
    object: Variable


class _Centre(NamedTuple):
    """What the arms of one star have in common."""

    subject: Variable
    node_rule: VisibilityRule | None
    graph_rule: VisibilityRule | None


class _Star(NamedTuple):
    arms: list[_Arm]
    scan: Group
    binds: frozenset[Variable]
    """The arms' own variables."""


def union(
    evaluator: GroupEvaluator, rows: Relation, pattern: Union, demand: Demand
) -> Iterator[Relation]:
    stars, others = _stars(pattern)
    for star in stars:
        if star.binds.isdisjoint(rows.columns):
            yield from _matches(evaluator, rows, star, demand)
        else:
            others = [*others, *(arm.branch for arm in star.arms)]
    for branch in others:
        yield from join_group(evaluator, rows, branch, demand)


def _matches(
    evaluator: GroupEvaluator, rows: Relation, star: _Star, demand: Demand
) -> Iterator[Relation]:
    variables = list(star.binds & demand.keep)
    places = {variable: place for place, variable in enumerate(variables)}
    ids = evaluator.terms.ids_of([each for arm in star.arms for each in arm.predicates])
    # A variable that nothing reads goes to a spare column.
    targets = [
        (places.get(arm.predicate, -1) if arm.predicate else -1, places.get(arm.object, -1))
        for arm in star.arms
        for _ in arm.predicates
    ]
    order = ids.argsort()
    predicates, (of_predicate, of_object) = ids[order], np.array(targets)[order].T
    wanted = demand._replace(keep=demand.keep | {_PREDICATE, _OBJECT})
    most = max(BATCH_ROWS // (len(variables) + 1), 1)
    for batch in join_group(evaluator, rows, star.scan, wanted):
        starts, counts = equal_ranges(predicates, batch.columns[_PREDICATE])
        for owners, arms in expand_in_batches(starts, counts, int(counts.sum()), most):
            found, every = batch.take(owners), np.arange(len(arms))
            cells = np.zeros((len(variables) + 1, len(arms)), np.int32)
            columns = dict[Key, np.ndarray](found.columns)
            cells[of_predicate.take(arms), every] = columns.pop(_PREDICATE)
            cells[of_object.take(arms), every] = columns.pop(_OBJECT)
            columns.update(zip(variables, cells, strict=False))
            yield Relation(columns, found.size, found.nullable.union(variables))


@memoized
def _stars(pattern: Union) -> tuple[list[_Star], list[Group]]:
    """Gather the branches into stars, and list those that fit none."""
    arms, others = dict[_Centre, list[_Arm]](), list[Group]()
    for branch in pattern.branches:
        if found := _arm(branch):
            arms.setdefault(found[0], []).append(found[1])
        else:
            others.append(branch)
    stars = [_star(centre, own) for centre, own in arms.items() if len(own) > 1]
    return stars, others + [own[0].branch for own in arms.values() if len(own) == 1]


def _arm(branch: Group) -> tuple[_Centre, _Arm] | None:
    """Recognise one triple with its list of predicates and its guards."""
    triple, *rest = branch.patterns or (None,)
    if type(triple) is not Triple or triple.graph is not None:
        return None
    subject, predicate, object_ = terms = triple.terms
    if type(subject) is not Variable or type(object_) is not Variable or len(set(terms)) < 3:
        return None
    predicates = [predicate] if type(predicate) is Iri else []
    node_rule = graph_rule = None
    for pattern in rest:
        if type(pattern) is Values and pattern.variables == (predicate,) and not predicates:
            predicates = [cell for (cell,) in pattern.rows if type(cell) is Iri]
            if not predicates or len(predicates) < len(pattern.rows):
                return None
        elif type(pattern) is not Filter or type(check := pattern.condition) is not Visible:
            return None
        elif check.terms == (object_,) and not node_rule:
            node_rule = check.rule
        elif check.terms == terms and not graph_rule:
            graph_rule = check.rule
        else:
            return None
    arm = _Arm(branch, predicates, predicate if type(predicate) is Variable else None, object_)
    return (_Centre(subject, node_rule, graph_rule), arm) if predicates else None


def _star(centre: _Centre, arms: list[_Arm]) -> _Star:
    triple = Triple(centre.subject, _PREDICATE, _OBJECT)
    predicates = dict.fromkeys(each for arm in arms for each in arm.predicates)
    patterns: list[Pattern] = [triple, one_of(_PREDICATE, *predicates)]
    if centre.node_rule:
        patterns.append(Filter(Visible((_OBJECT,), centre.node_rule)))
    if centre.graph_rule:
        patterns.append(Filter(Visible(triple.terms, centre.graph_rule)))
    binds = frozenset(filter(None, (each for arm in arms for each in (arm.predicate, arm.object))))
    return _Star(arms, Group(tuple(patterns)), binds)
