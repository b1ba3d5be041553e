"""The functions that give a new result for each row."""

import uuid
from collections.abc import Callable, Mapping
from functools import partial

import numpy as np

from backends.columnar.arrays import NO_IDS, Ids
from backends.columnar.expressions.computed_numbers import NumberType
from backends.columnar.expressions.query_terms import QueryTerms
from rewriter.algebra.tree import Op
from schemas.terms import Iri, Literal, Term

_BETWEEN_CHECKS = 256


def _random(terms: QueryTerms, count: int) -> Ids:
    types = np.full(count, NumberType.DOUBLE, np.uint8)
    return terms.number_ids(np.random.default_rng().random(count), types)


def _unique(make: Callable[[uuid.UUID], Term], terms: QueryTerms, count: int) -> Ids:
    found = [NO_IDS]
    for start in range(0, count, _BETWEEN_CHECKS):
        terms.budget.check()
        size = min(count - start, _BETWEEN_CHECKS)
        found.append(terms.computed([make(uuid.uuid4()) for _ in range(size)]))
    return np.concatenate(found)


GENERATORS: Mapping[Op, Callable[[QueryTerms, int], Ids]] = {
    Op.BNODE: QueryTerms.new_blank_nodes,
    Op.RAND: _random,
    Op.UUID: partial(_unique, lambda each: Iri(each.urn)),
    Op.STRUUID: partial(_unique, lambda each: Literal(str(each))),
}
"""Each makes a number of results."""
