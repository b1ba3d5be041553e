"""Turns a cross product with a test such as `?a = ?b` into a join.

Both sides are numbered so that equal terms get one number. The test still runs afterwards, so
terms that differ may share a number too.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from backends.columnar.arrays import Ids, Integers, factorize
from backends.columnar.execution.group_plan import Test, is_volatile
from backends.columnar.expressions.comparisons import kind_table, sort_keys
from backends.columnar.expressions.query_terms import QueryTerms
from backends.columnar.expressions.values import Kind
from backends.columnar.relation import Keys
from backends.columnar.storage.terms import UNBOUND, utf8
from rewriter.algebra.tree import Call, Expression, Op
from rewriter.algebra.walk import mentioned
from schemas.terms import XSD, Literal, Term

_BY_TEXT = kind_table(Kind.BLANK, Kind.IRI, Kind.STRING, Kind.TAGGED, Kind.BOOLEAN)
_DAY_LENGTH = len("2000-01-01")


class Equality(NamedTuple):
    left: Expression
    right: Expression


def equality_between(tests: Iterable[Test], left: Keys, right: Keys) -> Equality | None:
    for test in tests:
        match test.condition:
            case Call(Op.EQUAL | Op.SAME_VALUE, operands) if not is_volatile(test.condition):
                for one, other in (operands, operands[::-1]):
                    own, theirs = mentioned(one), mentioned(other)
                    if own and theirs and own <= left and theirs <= right:
                        return Equality(one, other)
    return None


def equality_classes(terms: QueryTerms, left: Ids, right: Ids) -> list[Integers]:
    """Number two columns. All the terms whose order does not settle equality get number 0."""
    kinds = terms.kinds(ids := np.concatenate((left, right)))
    is_settled = _BY_TEXT.take(kinds)
    for quick, slow in ((Kind.NUMBER, Kind.SLOW_NUMBER), (Kind.TIME, Kind.SLOW_TIME)):
        if slow not in kinds:
            is_settled |= kinds == quick
    if _are_days(terms, ids[kinds == Kind.OTHER]) and Kind.SLOW_TIME not in kinds:
        is_settled |= kinds == Kind.OTHER
    numbers = np.zeros(len(ids), np.intp)
    numbers[is_settled] = factorize(sort_keys(terms, ids[is_settled]))[1] + 1
    return np.split(numbers, [len(left)])


def _are_days(terms: QueryTerms, ids: Ids) -> bool:
    """Tell whether all are dates without a zone, which are equal only if their texts are."""
    is_stored = terms.text_sources(ids) != UNBOUND
    stored, others = ids[is_stored], terms.terms(ids[~is_stored])
    is_date = terms.dictionary.column("tag", stored) == terms.id_of(XSD.date)
    # Explain shows the outcome, so it must not depend on whether the store has a term.
    are_days = (is_date & (terms.lengths(stored) == _DAY_LENGTH)).all()
    return bool(are_days) and all(map(_is_day, others))


def _is_day(term: Term | None) -> bool:
    return (
        type(term) is Literal and term.datatype == XSD.date and len(utf8(term.text)) == _DAY_LENGTH
    )
