"""SPARQL's set functions, for all groups at once.

An error or an unbound value fails its group, but COUNT and SAMPLE pass over it.
"""

import numpy as np

from backends.columnar.arrays import Ids, factorize, row_keys
from backends.columnar.execution.grouping import Grouping
from backends.columnar.expressions.comparisons import sort_keys
from backends.columnar.expressions.evaluator import ExpressionEvaluator
from backends.columnar.expressions.functions import FUNCTIONS
from backends.columnar.expressions.query_terms import inline_integers
from backends.columnar.relation import Relation
from backends.columnar.storage.terms import UNBOUND, text_of
from rewriter.algebra.operators import Op, SetFunction
from rewriter.algebra.tree import Aggregate
from schemas.terms import BlankNode, Literal, integer

_IDEMPOTENT = (SetFunction.MIN, SetFunction.MAX, SetFunction.SAMPLE)


def ignores_repeats(call: Aggregate) -> bool:
    return call.is_distinct or call.function in _IDEMPOTENT


def aggregate(call: Aggregate, groups: Grouping, evaluator: ExpressionEvaluator) -> Ids:
    """Give each group's result, or UNBOUND for an error. A group may have no rows."""
    terms, numbers = evaluator.terms, groups.numbers
    if call.argument is None:
        if call.is_distinct:
            numbers = numbers[factorize(row_keys([numbers, *groups.rows.columns.values()]))[0]]
        return inline_integers(np.bincount(numbers, minlength=groups.size))
    ids = evaluator.values(call.argument, groups.rows)
    failed = numbers[ids == UNBOUND]
    ids, numbers = ids[ids != UNBOUND], numbers[ids != UNBOUND]
    if call.is_distinct:
        kept = np.sort(factorize(row_keys([numbers, terms.interned(ids)]))[0])
        ids, numbers = ids[kept], numbers[kept]
    groups = Grouping(Relation({}, len(ids)), numbers, groups.size)
    counts = np.bincount(numbers, minlength=groups.size)
    if call.function is SetFunction.COUNT:
        return inline_integers(counts)
    if call.function is SetFunction.SAMPLE or (call.function in _IDEMPOTENT and not len(ids)):
        return groups.any_of(ids)
    if call.function in _IDEMPOTENT:
        keys = sort_keys(terms, ids)
        found = ids.take(groups.least(keys if call.function is SetFunction.MIN else ~keys))
        found[counts == 0] = UNBOUND
    else:
        members = [[] for _ in range(groups.size)]
        for number, term in zip(numbers.tolist(), terms.terms(ids), strict=True):
            members[number].append(term)
        found = terms.computed([_folded(call, each) for each in members])
    found[failed] = UNBOUND
    return found


def _folded(call, members):
    if call.function is SetFunction.GROUP_CONCAT:
        if BlankNode in map(type, members):
            return None
        return Literal(call.separator.join(map(text_of, members)))
    total = FUNCTIONS[Op.PLUS](integer(0), *members)
    if call.function is SetFunction.AVG and members:
        return FUNCTIONS[Op.DIVIDED_BY](total, integer(len(members)))
    return total
