"""Matches `predicate+`, breadth first and for all start nodes at once."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from backends.columnar.arrays import Ids, Integers, distinct, factorize, is_member, row_keys
from backends.columnar.budget import Budget
from backends.columnar.execution.scans import Scan
from backends.columnar.expressions.query_terms import QueryTerms
from backends.columnar.relation import UNIT, Key, Relation
from backends.columnar.storage.snapshot import StoreSnapshot
from rewriter.algebra.tree import TransitivePath, Triple, Variable
from schemas.terms import Iri, Literal

_START, _NEAR, _FAR = map(Variable, ("start", "near", "far"))
_PAIR_BYTES = 56


def transitive_matches(
    triple: Triple, rows: Relation, snapshot: StoreSnapshot, terms: QueryTerms, budget: Budget
) -> Relation:
    """Return the matches that may join with the rows. The search starts from an end they bind."""
    assert isinstance(triple.predicate, TransitivePath)

    def known(end: object) -> Ids | None:
        if isinstance(end, Iri | Literal):
            return terms.ids_of([end])
        is_bound = isinstance(end, Variable) and end in rows.columns and end not in rows.nullable
        return distinct(rows.columns[end]) if is_bound else None  # type: ignore[index]

    ends, step = [triple.subject, triple.object], Triple(_NEAR, triple.predicate.predicate, _FAR)
    if (starts := known(ends[0])) is None and (starts := known(ends[1])) is not None:
        ends.reverse()
        step = Triple(_FAR, step.predicate, _NEAR)
    scan = Scan(step, None, {}, None, snapshot, terms, budget)

    def matches(frontier: Relation, *keys: Key) -> Iterator[list[Ids]]:
        for batch in scan.matches(
            scan.access_path(frontier), frontier, frozenset(keys), is_set=True
        ):
            yield [batch.columns[key] for key in keys]

    def successors(origins: Ids, nodes: Ids) -> Iterator[list[Ids]]:
        return matches(Relation({_START: origins, _NEAR: nodes}, len(nodes)), _START, _FAR)

    if starts is None:
        subjects = [near for (near,) in matches(UNIT, _NEAR)]
        starts = distinct(np.concatenate([np.zeros(0, np.int32), *subjects]))
    columns: dict[Key, Ids] = {}
    pairs = _closure(starts, successors, budget)
    is_match = np.zeros(len(pairs[0]), np.bool_)
    # Of several spellings at one end, one stands for all.
    is_match[factorize(row_keys([terms.values(column) for column in pairs]))[0]] = True
    for end, column in zip(ends, pairs, strict=True):
        if isinstance(end, Variable):
            is_match &= columns.setdefault(end, column) == column
        elif isinstance(end, Iri | Literal):
            is_match &= terms.values(column) == terms.values(terms.ids_of([end]))
    return Relation(columns, len(is_match)).take(is_match.nonzero()[0])


def _closure(
    starts: Ids, successors: Callable[[Ids, Ids], Iterable[list[Ids]]], budget: Budget
) -> tuple[Ids, Ids]:
    """Pair each start with every node that one or more steps reach from it."""
    reached: Integers = np.zeros(0, np.int64)
    frontier = starts, starts
    while len(frontier[0]):
        found = [reached[:0]]
        for origins, nodes in successors(*frontier):
            pairs = distinct(origins.astype(np.int64) << 32 | nodes)
            found.append(pairs[~is_member(pairs, reached)])
            budget.require(_PAIR_BYTES * (len(reached) + sum(map(len, found))))
        new = distinct(np.concatenate(found))
        reached, frontier = np.insert(reached, reached.searchsorted(new), new), _unpacked(new)
    return _unpacked(reached)


def _unpacked(pairs: Integers) -> tuple[Ids, Ids]:
    return (pairs >> 32).astype(np.int32), pairs.astype(np.int32)
