"""Side columns that are filled on demand, such as each date's year. They last as long as the terms.

Only a fixed few functions have one, so their memory does not depend on what users ask.
"""

from collections.abc import Callable, Sequence
from weakref import WeakKeyDictionary

import numpy as np

from backends.columnar.arrays import Flags, Ids, are_all, distinct, factorize
from backends.columnar.expressions.computed_numbers import Floats
from backends.columnar.expressions.query_terms import QueryTerms
from backends.columnar.storage.terms import TermBlock
from schemas.terms import Term

_BETWEEN_CHECKS = 256


class TermColumns:
    def __init__(self, compute: Callable[[Term | None], Sequence[float]], width: int) -> None:
        """`compute` gives `width` numbers for a term."""
        self._compute, self._width = compute, width
        self._blocks = WeakKeyDictionary[TermBlock, tuple[Flags, Floats]]()

    def read(self, terms: QueryTerms, ids: Ids) -> list[Floats]:
        segment = terms.dictionary.blocks[0]
        if len(ids) and ids.view(np.uint32).max() < segment.end:
            return self._in_block(terms, segment, ids)
        found = np.empty((self._width, len(ids)))
        for block in terms.dictionary.blocks:
            if len(own := ((ids >= block.first) & (ids < block.end)).nonzero()[0]):
                found[:, own] = self._in_block(terms, block, ids.take(own))
        if len(others := (ids.view(np.uint32) >= terms.dictionary.size).nonzero()[0]):
            positions, numbers = factorize(unstored := ids.take(others))
            batches = terms.in_batches(unstored.take(positions), _BETWEEN_CHECKS)
            computed = np.concatenate([list(map(self._compute, batch)) for batch in batches])
            found[:, others] = computed.T.take(numbers, axis=1)
        return list(found)

    def _in_block(self, terms: QueryTerms, block: TermBlock, ids: Ids) -> list[Floats]:
        if block not in self._blocks:  # Zeros take no memory until they are written to.
            empty = np.zeros(len(block), np.bool_), np.zeros((self._width, len(block)))
            self._blocks.setdefault(block, empty)
        is_known, columns = self._blocks[block]
        positions = np.subtract(ids, block.first, dtype=np.intp)
        if not are_all(known := is_known.take(positions)):
            missing, start = distinct(ids[~known]), 0
            for batch in terms.in_batches(missing, _BETWEEN_CHECKS):
                own, start = missing[start : start + len(batch)] - block.first, start + len(batch)
                columns[:, own] = np.array(list(map(self._compute, batch))).T
                is_known[own] = True  # Last, since other threads read meanwhile.
        return [column.take(positions) for column in columns]
