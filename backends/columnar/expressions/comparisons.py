"""Compares and sorts columns of ids through the typed side columns.

Where a float or a rank cannot stand for a term, the scalar functions of `values` decide.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from backends.columnar.arrays import Flags, Ids, Integers, are_all, distinct, factorize, is_member
from backends.columnar.expressions.query_terms import QueryTerms
from backends.columnar.expressions.values import Kind, classify, order_key
from backends.columnar.storage.terms import FALSE_ID, NO_KIND, UNBOUND
from rewriter.algebra.tree import Op
from schemas.terms import Literal, Term

_UFUNCS = {
    Op.EQUAL: np.equal,
    Op.UNEQUAL: np.not_equal,
    Op.LESS: np.less,
    Op.GREATER: np.greater,
    Op.AT_MOST: np.less_equal,
    Op.AT_LEAST: np.greater_equal,
}
_FLOATS = (Kind.NUMBER, Kind.BOOLEAN, Kind.TIME)


def kind_table(*kinds: int) -> Flags:
    """Make a table that tells for each kind whether it is one of these."""
    table = np.zeros(NO_KIND + 1, np.bool_)
    table[list(kinds)] = True
    return table


_IS_FLOAT, _IS_NODE = kind_table(*_FLOATS), kind_table(Kind.BLANK, Kind.IRI)
_IS_PLAIN = kind_table(*_FLOATS, Kind.BLANK, Kind.IRI, Kind.STRING, Kind.TAGGED)
"""The kinds whose terms are simply unequal to those of another of these kinds."""

# The classes of ORDER BY, from first to last.
_SORT_CLASSES = (
    (NO_KIND,),
    (Kind.BLANK,),
    (Kind.IRI,),
    (Kind.NUMBER, Kind.SLOW_NUMBER),
    (Kind.BOOLEAN,),
    (Kind.TIME, Kind.SLOW_TIME),
    (Kind.STRING, Kind.TAGGED, Kind.OTHER),
)
_SORT_CLASS = np.argmax([kind_table(*kinds) for kinds in _SORT_CLASSES], axis=0).astype(np.uint8)
_IS_SLOW = kind_table(Kind.SLOW_NUMBER, Kind.SLOW_TIME)


def truth_ids(flags: Flags) -> Ids:
    ids = flags.astype(np.int32)
    ids += FALSE_ID
    return ids


def compared(terms: QueryTerms, op: Op, left: Ids, right: Ids) -> tuple[Ids, Integers]:
    """Compare two columns, of which one may be a single constant.

    Return the truth values, and the rows for which they are yet to be computed.
    """
    kinds, other_kinds, test = terms.kinds(left), terms.kinds(right), _UFUNCS[op]
    is_alike = kinds == other_kinds
    is_decided = is_alike & _IS_FLOAT.take(kinds)
    truths = test(terms.numbers(left), terms.numbers(right))
    if are_all(is_decided):
        return truth_ids(truths), np.zeros(0, np.intp)
    left, right = np.broadcast_arrays(left, right)
    if len(strings := (is_alike & (kinds == Kind.STRING)).nonzero()[0]):
        keys = terms.text_keys(np.concatenate((left[strings], right[strings])))
        truths[strings], is_decided[strings] = test(*np.split(keys, 2)), True
    if op in (Op.EQUAL, Op.UNEQUAL):
        has_node = _IS_NODE.take(kinds) | _IS_NODE.take(other_kinds)
        truths = np.where(has_node, test(left, right), truths)
        is_decided |= has_node
    is_bound = (left != UNBOUND) & (right != UNBOUND)
    return truth_ids(truths) * is_bound, (is_bound & ~is_decided).nonzero()[0]


class ConstantList:
    """The constants of an IN, sorted by kind, so that a column is tested against all at once."""

    def __init__(self, terms: QueryTerms, constants: Sequence[Term]) -> None:
        self._terms = terms
        self._nodes = distinct(terms.ids_of([c for c in constants if not isinstance(c, Literal)]))
        by_kind: dict[Kind, list[Any]] = {}
        for literal in (each for each in constants if isinstance(each, Literal)):
            kind, number = classify(literal)
            by_kind.setdefault(kind, []).append(literal.text if kind is Kind.STRING else number)
        self._has_literals = bool(by_kind)
        self._is_plain = by_kind.keys() <= {*_FLOATS, Kind.STRING}
        self._numbers = {kind: np.sort(by_kind[kind]) for kind in _FLOATS if kind in by_kind}
        self._texts = terms.with_text(by_kind[Kind.STRING]) if Kind.STRING in by_kind else None

    def test(self, ids: Ids) -> tuple[Ids, Integers]:
        """Return the truth values, and the rows for which they are yet to be computed."""
        truths, is_bound = is_member(ids, self._nodes), ids != UNBOUND
        if not self._has_literals:
            return truth_ids(truths) * is_bound, np.zeros(0, np.intp)
        kinds = self._terms.kinds(ids)
        is_decided = (_IS_PLAIN if self._is_plain else _IS_NODE).take(kinds)
        for kind, numbers in self._numbers.items():
            if len(own := (kinds == kind).nonzero()[0]):
                found = self._terms.numbers(ids[own])
                truths[own] = numbers.take(numbers.searchsorted(found), mode="clip") == found
        if self._texts is not None:
            sources, is_string = self._terms.text_sources(ids), kinds == Kind.STRING
            truths |= is_string & is_member(sources, self._texts)
            is_decided &= ~is_string | (sources != UNBOUND)
        return truth_ids(truths) * is_bound, (is_bound & ~is_decided).nonzero()[0]


def sort_keys(terms: QueryTerms, ids: Ids) -> Integers:
    """Return integers that order terms as ORDER BY does. Equal values get equal keys."""
    if not len(ids) or are_all(ids == ids[0]):
        return np.zeros(len(ids), np.int64)
    kinds = terms.kinds(ids)
    classes = _SORT_CLASS.take(kinds)
    if are_all(classes == classes[0]):
        return _keys_in_class(terms, ids, kinds)
    keys: Integers = classes.astype(np.int64) << 32
    for sort_class in distinct(classes[ids != UNBOUND]):
        own = (classes == sort_class).nonzero()[0]
        keys[own] += factorize(_keys_in_class(terms, ids[own], kinds[own]))[1]
    return keys


def _keys_in_class(terms: QueryTerms, ids: Ids, kinds: NDArray[np.uint8]) -> Integers:
    if _IS_SLOW.take(kinds).any():
        positions, numbers = factorize(ids)
        keys = [order_key(term) for term in terms.terms(ids[positions]) if term is not None]
        ranks = {key: rank for rank, key in enumerate(sorted(set(keys)))}
        return np.fromiter(map(ranks.__getitem__, keys), np.int64)[numbers]
    if not _IS_FLOAT[kinds[0]]:
        return terms.text_keys(ids)
    bits = (terms.numbers(ids) + 0.0).view(np.int64)  # Adding turns -0.0 into 0.0.
    return np.where(bits < 0, bits ^ np.int64(2**63 - 1), bits)
