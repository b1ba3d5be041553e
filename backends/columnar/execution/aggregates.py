"""SPARQL's set functions, for all groups at once.

An error or an unbound value fails its group, but COUNT and SAMPLE pass over it.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from backends.columnar.arrays import (
    NO_IDS,
    Ids,
    Integers,
    are_all,
    factorize,
    row_keys,
    size_slices,
    sorted_with_positions,
)
from backends.columnar.execution.group_plan import is_volatile
from backends.columnar.execution.grouping import Grouping
from backends.columnar.expressions.arithmetic import group_sums
from backends.columnar.expressions.comparisons import kind_table, sort_keys
from backends.columnar.expressions.computed_numbers import NumberType
from backends.columnar.expressions.evaluator import ExpressionEvaluator
from backends.columnar.expressions.numerics import total
from backends.columnar.expressions.query_terms import QueryTerms
from backends.columnar.expressions.values import Kind, number_of
from backends.columnar.relation import Relation
from backends.columnar.storage.terms import NO_KIND, UNBOUND, text_of
from rewriter.algebra.operators import Op, SetFunction
from rewriter.algebra.tree import Aggregate, Expression, Variable, call
from schemas.terms import XSD, Literal

_IDEMPOTENT = (SetFunction.MIN, SetFunction.MAX, SetFunction.SAMPLE)
_VALUE, _COUNT = Variable("value"), Variable("count")
_IS_NUMBER, _HAS_NO_TEXT = (
    kind_table(Kind.NUMBER, Kind.SLOW_NUMBER),
    kind_table(Kind.BLANK, NO_KIND),
)
_PROMOTIONS = (XSD.integer, XSD.decimal, XSD.float, XSD.double)
_ROW_BYTES, _OBJECT_BYTES = 48, 150
_BETWEEN_CHECKS, _CHUNK = 256, 20_000


def ignores_repeats(call: Aggregate) -> bool:
    return (call.is_distinct or call.function in _IDEMPOTENT) and not is_volatile(call)


def aggregate(call: Aggregate, groups: Grouping, evaluator: ExpressionEvaluator) -> Ids:
    """Give each group's result, or UNBOUND for an error. A group may have no rows."""
    function, argument, terms = call.function, call.argument, evaluator.terms
    terms.budget.check()
    terms.budget.require(groups.rows.size * _ROW_BYTES)
    if argument is None:
        columns = list(groups.rows.columns.values())
        return terms.integer_ids(_counts(groups, columns if call.is_distinct else None))
    if function in (SetFunction.SUM, SetFunction.AVG) and not call.is_distinct:
        return _summed(function, argument, groups, evaluator)
    ids = evaluator.values(argument, groups.rows)
    if call.is_distinct and function not in _IDEMPOTENT:
        ids = terms.interned(ids)
    groups = Grouping(Relation({_VALUE: ids}, len(ids)), groups.numbers, groups.size)
    if function is SetFunction.SAMPLE:
        return _bound(groups).firsts(_VALUE)
    if function is SetFunction.COUNT:
        counts = groups.count_distinct(ids) if call.is_distinct else _counts(_bound(groups))
        return terms.integer_ids(counts)
    if function in _IDEMPOTENT:
        return _extremes(function, groups, terms)
    if call.is_distinct:
        groups = _taken(groups, np.sort(factorize(row_keys([groups.numbers, ids]))[0]))
    if function is SetFunction.GROUP_CONCAT:
        return _concatenated(call.separator, groups, terms)
    return _summed(function, _VALUE, groups, evaluator)


def _taken(groups: Grouping, rows: Integers) -> Grouping:
    return Grouping(groups.rows.take(rows), groups.numbers.take(rows), groups.size)


def _bound(groups: Grouping) -> Grouping:
    ids = groups.rows.column(_VALUE)
    return groups if are_all(ids) else _taken(groups, ids.nonzero()[0])


def _counts(groups: Grouping, distinct_in: Sequence[Ids] | None = None) -> Integers:
    """Count each group's rows, or those that are distinct in some columns."""
    numbers = groups.numbers
    if distinct_in is not None:
        numbers = numbers.take(factorize(row_keys([numbers, *distinct_in]))[0])
    return np.bincount(numbers, minlength=groups.size)


def _extremes(function: SetFunction, groups: Grouping, terms: QueryTerms) -> Ids:
    if not len(ids := groups.rows.column(_VALUE)):
        return np.zeros(groups.size, np.int32)
    keys = sort_keys(terms, ids)
    found = ids.take(groups.least(keys if function is SetFunction.MIN else ~keys))
    found[groups.numbers[ids == UNBOUND]] = UNBOUND
    found[_counts(groups) == 0] = UNBOUND
    return found


def _summed(
    function: SetFunction, argument: Expression, groups: Grouping, evaluator: ExpressionEvaluator
) -> Ids:
    terms, column = evaluator.terms, evaluator.numbers(argument, groups.rows)
    sums = group_sums(column.numbers.spread(groups.rows.size), groups.numbers, groups.size)
    found = terms.number_ids(sums.values, sums.types)
    if (is_open := sums.types == NumberType.NONE).any():
        # Most such groups have a row that is no number, which the kinds tell.
        rows = is_open.take(groups.numbers).nonzero()[0]
        ids, numbers = column.ids(rows), groups.numbers.take(rows)
        is_open[numbers[~_IS_NUMBER.take(terms.kinds(ids))]] = False
        rest = Grouping(Relation({_VALUE: ids}, len(ids)), numbers, groups.size).only(is_open)
        found[is_open] = _sums_of_terms(rest, terms)
    if function is SetFunction.SUM:
        return found
    counts = _counts(groups)
    rows_ = Relation({_VALUE: found, _COUNT: terms.integer_ids(counts)}, groups.size)
    return np.where(counts, evaluator.values(call(Op.DIVIDED_BY, _VALUE, _COUNT), rows_), found)


def _sums_of_terms(groups: Grouping, terms: QueryTerms) -> Ids:
    """Add up the numbers that floats cannot stand for. Each distinct one is parsed once."""
    positions, numbers = factorize(ids := groups.rows.column(_VALUE))
    terms.budget.require(len(positions) * _OBJECT_BYTES + int(terms.lengths(ids[positions]).sum()))
    values, ranks = [], []
    for batch in terms.in_batches(ids.take(positions), _BETWEEN_CHECKS):
        for number in (each for each in batch if isinstance(each, Literal)):
            values.append(number_of(number))
            ranks.append(
                _PROMOTIONS.index(number.datatype) if number.datatype in _PROMOTIONS else 0
            )
    widest = np.zeros(groups.size, np.intp)
    np.maximum.at(widest, groups.numbers, np.array(ranks, np.intp).take(numbers))
    datatypes, found = map(_PROMOTIONS.__getitem__, widest.tolist()), [NO_IDS]
    for batch_ in _members(groups, np.fromiter(values, object, len(values)).take(numbers), terms):
        sums = [total(each, next(datatypes), terms.budget.check) for each in batch_]
        found.append(terms.computed(sums))
    return np.concatenate(found)


def _concatenated(separator: str, groups: Grouping, terms: QueryTerms) -> Ids:
    """Join the texts of any IRIs and literals. It is refused before too long a text is built."""
    is_valid = np.ones(groups.size, np.bool_)
    is_valid[groups.numbers[_HAS_NO_TEXT.take(terms.kinds(groups.rows.column(_VALUE)))]] = False
    found, groups = np.zeros(groups.size, np.int32), groups.only(is_valid)
    positions, numbers = factorize(ids := groups.rows.column(_VALUE))
    separators = len(separator) * max(len(ids) - groups.size, 0)

    def require(lengths: Integers) -> None:
        # A character takes up to four bytes, and the result is encoded to look it up and send it.
        characters = int(lengths.sum()) + int(lengths.take(numbers).sum()) + separators
        terms.budget.require(len(positions) * _OBJECT_BYTES + 5 * characters)

    require(terms.lengths(own := ids.take(positions)))
    texts = _texts(own, terms)
    require(np.fromiter(map(len, texts), np.int64, len(texts)))  # Now with the computed numbers.
    batches = _members(groups, np.fromiter(texts, object, len(texts)).take(numbers), terms)
    joined = (
        terms.computed([Literal(separator.join(each)) for each in batch]) for batch in batches
    )
    found[is_valid] = np.concatenate([NO_IDS, *joined])
    return found


def _texts(ids: Ids, terms: QueryTerms) -> list[str]:
    texts, sources = list[str](), terms.text_sources(ids)
    for start in range(0, len(ids), 16 * _BETWEEN_CHECKS):
        terms.budget.check()
        if are_all(own := sources[(some := slice(start, start + 16 * _BETWEEN_CHECKS))]):
            texts += map(bytes.decode, terms.dictionary.texts(own))
        else:
            texts += (text_of(term) for term in terms.decoded(ids[some]) if term is not None)
    return texts


def _members(
    groups: Grouping, values: NDArray[Any], terms: QueryTerms
) -> Iterator[list[list[Any]]]:
    """Yield each group's values in the order of their rows, for some groups at a time."""
    ordered = values.take(sorted_with_positions(groups.numbers.astype(np.int32))[1])
    counts, first = _counts(groups), 0
    for some, size in size_slices(counts, _BETWEEN_CHECKS, _CHUNK):
        terms.budget.check()
        own, ends = ordered[first : first + size].tolist(), counts[some].cumsum().tolist()
        yield [own[start:end] for start, end in zip([0, *ends], ends, strict=False)]
        first += size
