"""A Zipf distribution and a vocabulary of invented words, for the graph generators."""

from collections.abc import Sequence
from itertools import accumulate, product
from random import Random
from typing import Generic, TypeVar

T = TypeVar("T")
_SYLLABLES = [consonant + vowel for consonant in "bdklmnprstv" for vowel in "aeiou"]
WORDS = ["".join(parts) for parts in product(_SYLLABLES, repeat=3)][::31]


class Zipf(Generic[T]):
    """Draws items at random, the nth one 1/n as often as the first."""

    def __init__(self, items: Sequence[T], random: Random) -> None:
        self._items, self._random = items, random
        self._weights = list(accumulate(1 / rank for rank in range(1, len(items) + 1)))

    def some(self, count: int) -> list[T]:
        return self._random.choices(self._items, cum_weights=self._weights, k=count)

    def one(self) -> T:
        return self.some(1)[0]
