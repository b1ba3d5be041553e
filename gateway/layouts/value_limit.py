"""Counts the values of an answer while it is nested, since nesting can multiply them."""

from rewriter.analysis.limits import exceeded
from schemas.checkpoints import checkpoint


class ValueLimit:
    def __init__(self, max_values: int) -> None:
        self._max_values, self._count = max_values, 0

    def count(self, values: int) -> None:
        self._count += values
        if self._count > self._max_values:
            raise exceeded("The answer has too many values", "answer_values", self._max_values)
        checkpoint()
