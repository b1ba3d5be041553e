"""Compares and sorts columns of ids through the typed side columns.

Where a float or a rank cannot stand for a term, the scalar functions of `values` decide.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from backends.columnar.arrays import Flags, Ids, Integers, are_all, distinct, factorize, is_member
from backends.columnar.expressions.periods import Periods, sort_text
from backends.columnar.expressions.query_terms import QueryTerms, is_lasting
from backends.columnar.expressions.values import Kind, classify, number_of, order_key
from backends.columnar.storage.terms import FALSE_ID, NO_KIND, UNBOUND
from rewriter.algebra.tree import Op
from schemas.terms import Literal, Term

UFUNCS = {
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
_KNORA_DATES = len(_SORT_CLASSES)
_IS_SLOW = kind_table(Kind.SLOW_NUMBER, Kind.SLOW_TIME)
_MAY_BE_DATE = kind_table(Kind.TIME, Kind.SLOW_TIME, Kind.OTHER)
_MANY_ROWS, _BETWEEN_CHECKS, _SORT_KEY_BYTES = 50, 256, 500


def truth_ids(flags: Flags) -> Ids:
    ids = flags.astype(np.int32)
    ids += FALSE_ID
    return ids


def compared(terms: QueryTerms, op: Op, left: Ids, right: Ids) -> tuple[Ids, Integers]:
    """Compare two columns, of which one may be a single constant.

    Return the truth values, and the rows for which they are yet to be computed.
    """
    kinds, other_kinds, test = terms.kinds(left), terms.kinds(right), UFUNCS[op]
    is_alike = kinds == other_kinds
    is_decided = is_alike & _IS_FLOAT.take(kinds)
    truths = test(terms.numbers(left), terms.numbers(right))
    if are_all(is_decided):
        return truth_ids(truths), np.zeros(0, np.intp)
    dates = (_MAY_BE_DATE.take(kinds) & _MAY_BE_DATE.take(other_kinds) & ~is_decided).nonzero()[0]
    if len(dates) >= _MANY_ROWS:
        one, other = (Periods.of(terms, _at(side, dates)) for side in (left, right))
        truths[dates], is_decided[dates] = one.compare(op, other)
    is_text = is_alike & (kinds == Kind.STRING)
    if len(tagged := (is_alike & (kinds == Kind.TAGGED)).nonzero()[0]):
        is_text[tagged] = terms.languages(_at(left, tagged)) == terms.languages(_at(right, tagged))
    if len(texts := is_text.nonzero()[0]):
        keys = terms.text_keys(np.concatenate((first := _at(left, texts), _at(right, texts))))
        truths[texts], is_decided[texts] = test(*np.split(keys, [len(first)])), True
    is_bound = (left != UNBOUND) & (right != UNBOUND)
    if op in (Op.EQUAL, Op.UNEQUAL):
        has_node = _IS_NODE.take(kinds) | _IS_NODE.take(other_kinds)
        truths = np.where(has_node, test(left, right), truths)
        differ = ((kinds == Kind.TAGGED) | (other_kinds == Kind.TAGGED)) & ~is_text
        truths[differ] = op is Op.UNEQUAL
        is_decided |= has_node | differ
    else:
        are_unordered = ~is_alike | ((kinds == Kind.TAGGED) & ~is_text)
        is_bound &= ~(are_unordered & _IS_PLAIN.take(kinds) & _IS_PLAIN.take(other_kinds))
    return truth_ids(truths) * is_bound, (is_bound & ~is_decided).nonzero()[0]


def _at(column: Ids, rows: Integers) -> Ids:
    """Select some rows, but leave a constant as it is."""
    return column if len(column) == 1 else column.take(rows)


class ConstantList:
    """The constants of an IN, sorted by kind, so that a column is tested against all at once."""

    def __init__(self, terms: QueryTerms, constants: Sequence[Term]) -> None:
        self._terms = terms
        # A node or a tagged string is equal only to itself.
        by_id = [each for each in constants if not isinstance(each, Literal) or each.language]
        self._ids = distinct(terms.ids_of(by_id))
        by_kind: dict[Kind, list[Any]] = {}
        for literal in (each for each in constants if isinstance(each, Literal)):
            kind, number = classify(literal)
            by_kind.setdefault(kind, []).append(literal.text if kind is Kind.STRING else number)
        self._has_literals, self._has_tagged = bool(by_kind), Kind.TAGGED in by_kind
        self._is_plain = by_kind.keys() <= {*_FLOATS, Kind.STRING, Kind.TAGGED}
        self._numbers = {kind: np.sort(by_kind[kind]) for kind in _FLOATS if kind in by_kind}
        self._texts = terms.with_text(by_kind[Kind.STRING]) if Kind.STRING in by_kind else None

    def test(self, ids: Ids) -> tuple[Ids, Integers]:
        """Return the truth values, and the rows for which they are yet to be computed."""
        truths, is_bound = is_member(ids, self._ids), ids != UNBOUND
        if not self._has_literals:
            return truth_ids(truths) * is_bound, np.zeros(0, np.intp)
        kinds = self._terms.kinds(ids)
        is_decided = (_IS_PLAIN if self._is_plain else _IS_NODE).take(kinds)
        for kind, numbers in self._numbers.items():
            if len(own := (kinds == kind).nonzero()[0]):
                found = self._terms.numbers(ids[own])
                truths[own] = numbers.take(numbers.searchsorted(found), mode="clip") == found
        if self._has_tagged:  # A computed one need not have the stored one's id.
            is_decided &= (kinds != Kind.TAGGED) | is_lasting(ids)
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
    if not terms.by_value and len(others := (kinds == Kind.OTHER).nonzero()[0]):
        classes[others[Periods.of(terms, ids.take(others)).is_knora]] = _KNORA_DATES
    if are_all(classes == classes[0]):
        return _keys_in_class(terms, ids, kinds, classes[0])
    keys: Integers = classes.astype(np.int64) << 32
    for sort_class in distinct(classes[ids != UNBOUND]):
        own = (classes == sort_class).nonzero()[0]
        keys[own] += factorize(_keys_in_class(terms, ids[own], kinds[own], sort_class))[1]
    return keys


def _keys_in_class(
    terms: QueryTerms, ids: Ids, kinds: NDArray[np.uint8], sort_class: int
) -> Integers:
    are_dates = sort_class == _KNORA_DATES or (len(ids) >= _MANY_ROWS and Kind.SLOW_TIME in kinds)
    if are_dates and are_all((periods := Periods.of(terms, ids)).is_known):
        return periods.starts.astype(np.int64)
    if _IS_SLOW.take(kinds).any():
        positions, numbers = factorize(ids)
        own = ids.take(positions)
        is_time = Kind.SLOW_TIME in kinds
        return (_exact_keys(terms, own) if is_time else _number_keys(terms, own)).take(numbers)
    if not _IS_FLOAT[kinds[0]]:
        return _text_keys(terms, ids, kinds)
    return _float_keys(terms.numbers(ids))


def _float_keys(numbers: NDArray[np.float64]) -> Integers:
    bits = (numbers + 0.0).view(np.int64)  # Adding turns -0.0 into 0.0.
    return np.where(bits < 0, bits ^ np.int64(2**63 - 1), bits)


def _number_keys(terms: QueryTerms, ids: Ids) -> Integers:
    """Sort distinct numbers by their nearest floats, and only those that tie by their values."""
    batches = terms.in_batches(ids, _BETWEEN_CHECKS)
    values = (number_of(term) for batch in batches for term in batch if term is not None)
    nearest = np.fromiter(values, np.float64, len(ids))
    ranks = factorize(_float_keys(np.where(np.isnan(nearest), np.inf, nearest)))[1]
    keys = ranks.astype(np.int64) << 32
    tied = (np.bincount(ranks).take(ranks) > 1).nonzero()[0]
    keys[tied] += _exact_keys(terms, ids.take(tied))
    return keys


def _exact_keys(terms: QueryTerms, ids: Ids) -> Integers:
    terms.budget.require(len(ids) * _SORT_KEY_BYTES)
    batches = terms.in_batches(ids, _BETWEEN_CHECKS)
    keys = [order_key(term) for batch in batches for term in batch if term is not None]
    ranks = {key: rank for rank, key in enumerate(sorted(set(keys)))}
    return np.fromiter(map(ranks.__getitem__, keys), np.int64)


def _text_keys(terms: QueryTerms, ids: Ids, kinds: NDArray[np.uint8]) -> Integers:
    """Sort by text. In SPARQL, a date whose text would misplace it is sorted by another."""
    if not terms.by_value and len(others := (kinds == Kind.OTHER).nonzero()[0]):
        periods = Periods.of(terms, ids.take(others))
        if (is_odd := periods.sorts_unlike_its_text).any():
            positions, numbers = factorize(starts := periods.starts[is_odd].astype(np.int64))
            own, parts = starts.take(positions), []
            for first in range(0, len(own), _BETWEEN_CHECKS):
                terms.budget.check()
                texts = map(sort_text, own[first : first + _BETWEEN_CHECKS].tolist())
                parts.append(terms.computed(list(map(Literal, texts))))
            ids = ids.copy()
            ids[others[is_odd]] = np.concatenate(parts).take(numbers)
    return terms.text_keys(ids)
