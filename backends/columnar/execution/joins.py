"""Joins two relations, by sorting one and looking the other's keys up in it."""

import time
from collections.abc import Iterator

import numpy as np

from backends.columnar.arrays import (
    Ids,
    Integers,
    Selection,
    equal_ranges,
    expand_in_batches,
    row_keys,
    sorted_with_positions,
)
from backends.columnar.budget import Budget
from backends.columnar.expressions.query_terms import QueryTerms
from backends.columnar.relation import BATCH_ROWS, Key, Keys, Relation
from rewriter.algebra.tree import Variable
from schemas.errors import Code, Problem

_HUGE, _PATIENCE_SECONDS, _HOPELESS = 10**8, 2, 3
"""A join of so many pairs gets so long for a LIMIT to end it, and so many times the time left."""


def join(
    left: Relation,
    right: Relation,
    keep: Keys,
    terms: QueryTerms,
    budget: Budget,
    must_share: Keys | None = None,
) -> Iterator[Relation]:
    """Merge the compatible rows, in batches. Literals are compatible if their values are the same.

    With `must_share`, two rows also need one of those variables in common, as MINUS demands.
    """
    shared = left.columns.keys() & right.columns.keys()
    others = list(right.partitions(shared))
    for one in left.partitions(shared):
        for other in others:
            budget.check()
            keys = [key for key in one.columns if key in other.columns]
            if one.size and other.size and (must_share is None or not must_share.isdisjoint(keys)):
                (total, pairs), began, done = _pairs(one, other, keys, terms), time.monotonic(), 0
                for own, theirs in pairs:
                    budget.check()
                    if done and total > _HUGE and not terms.by_value:
                        _require_end_in_sight(time.monotonic() - began, done / total, budget)
                    done += len(theirs)
                    yield merged(one.project(keep).take(own), other.project(keep).take(theirs))


def merged(left: Relation, right: Relation) -> Relation:
    """Put two relations of the same size side by side."""
    return Relation({**right.columns, **left.columns}, left.size, left.nullable | right.nullable)


def _require_end_in_sight(seconds: float, share_done: float, budget: Budget) -> None:
    """Stop a join early that would take far longer than its query may."""
    if seconds > _PATIENCE_SECONDS and seconds / share_done > _HOPELESS * budget.seconds_left():
        cause = "A join in this query has too many rows to end before the deadline."
        raise Problem(
            Code.TIMEOUT, cause, "Do all its patterns share variables? Check their names."
        )


def _pairs(
    left: Relation, right: Relation, keys: list[Key], terms: QueryTerms
) -> tuple[int, Iterator[tuple[Selection, Integers]]]:
    """Return the number of compatible pairs, and their positions on each side."""
    if not keys:
        starts, counts = np.zeros(left.size, np.intp), np.full(left.size, right.size)
        total = left.size * right.size
        return total, expand_in_batches(starts, counts, total, BATCH_ROWS)

    def comparable(side: Relation, key: Key) -> Ids:
        column = side.columns[key]
        return terms.values(column) if isinstance(key, Variable) else column

    sides = [(comparable(left, key), comparable(right, key)) for key in keys]
    probes: Integers
    if len(keys) == 1:
        probes, (ordered, order) = sides[0][0], sorted_with_positions(sides[0][1])
    else:
        probes, own = np.split(row_keys([np.concatenate(pair) for pair in sides]), [left.size])
        ordered = own[order := own.argsort()]  # type: ignore[assignment]
    starts, counts = equal_ranges(ordered, probes)
    batches = expand_in_batches(starts, counts, total := int(counts.sum()), BATCH_ROWS)
    return total, ((owners, order.take(positions)) for owners, positions in batches)
