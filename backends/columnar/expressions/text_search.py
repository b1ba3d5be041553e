"""Evaluates `HasWords`: through the text index for many rows, and text by text for a few."""

from typing import TypeAlias

import numpy as np

from backends.columnar.arrays import Ids, factorize, is_member, row_keys
from backends.columnar.budget import Budget
from backends.columnar.expressions.comparisons import truth_ids
from backends.columnar.expressions.query_terms import QueryTerms
from backends.columnar.expressions.values import boolean
from backends.columnar.storage.text_index import TextIndex
from rewriter.text.fragments import for_enclosing_text
from rewriter.text.query import TextQuery
from schemas.checkpoints import before_long_step
from schemas.terms import Literal, Term

_HITS_PER_TEXT = 30
"""Matching one text takes about as long as fetching this many hits."""
_FEW = 30
Hits: TypeAlias = dict[TextQuery, Ids]


class TextSearches:
    """The searches of one request. Each asks the index at most once."""

    def __init__(self, index: TextIndex, terms: QueryTerms, budget: Budget, memo: Hits) -> None:
        self._index, self._terms, self._budget, self._hits = index, terms, budget, memo
        self._estimates: dict[TextQuery, int] = {}

    def estimate(self, query: TextQuery) -> int:
        if query in self._hits:
            return len(self._hits[query])
        if query not in self._estimates:
            before_long_step()
            self._estimates[query] = self._index.estimate(query)
        return self._estimates[query]

    def hits(self, query: TextQuery) -> Ids:
        if query not in self._hits:
            self._budget.require(self.estimate(query) * 150)
            self._hits[query] = self._index.hits(query, self._budget.check)
        return self._hits[query]

    def test(self, query: TextQuery, texts: Ids, *span: Ids) -> Ids:
        truths, rest = np.zeros(len(texts), np.int32), np.arange(len(texts))
        indexed = for_enclosing_text(query) if span else query
        if indexed and self._pays(indexed, len(texts)):
            is_hit = is_member(texts, self.hits(indexed))
            is_open = ~self._index.covers(texts)
            truths, rest = truth_ids(is_hit), (is_open | is_hit if span else is_open).nonzero()[0]
        if len(rest):
            truths[rest] = self._matched(query, [column[rest] for column in (texts, *span)])
        return truths

    def _pays(self, query: TextQuery, rows: int) -> bool:
        return query in self._hits or (rows > _FEW and rows * _HITS_PER_TEXT > self.estimate(query))

    def _matched(self, query: TextQuery, columns: list[Ids]) -> Ids:
        positions, numbers = factorize(row_keys(columns))
        batches = (self._terms.in_batches(column[positions], 100) for column in columns)
        rows = (row for batch in zip(*batches, strict=True) for row in zip(*batch, strict=True))
        return self._terms.computed([boolean(_matches(query, *row)) for row in rows]).take(numbers)


def _matches(query: TextQuery, *arguments: Term | None) -> bool | None:
    texts = [argument.text for argument in arguments if isinstance(argument, Literal)]
    try:
        return (
            query.matches(texts[0], *map(int, texts[1:])) if len(texts) == len(arguments) else None
        )
    except ValueError:  # An offset is no number.
        return None
