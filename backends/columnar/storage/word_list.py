"""The distinct words of a segment's texts, for patterns that start with a wildcard.

tantivy runs an automaton over every word for those, which takes 40 ms for 100,000 words. Here
an index of their four-byte pieces, made when it is first needed, finds the candidates.
"""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from functools import cached_property
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from backends.columnar.arrays import Ids, equal_ranges, sorted_with_positions

_MOST_CANDIDATES, _GRAM = 5000, 4


@dataclass(frozen=True, eq=False)
class WordList:
    lines: NDArray[np.uint8] = field(default_factory=lambda: np.zeros(0, np.uint8))
    """The words in UTF-8, each followed by a line break."""

    def extended(self, words: Iterable[str]) -> "WordList":
        every = sorted({*self.lines.tobytes().decode().split(), *words})
        return WordList(np.frombuffer("".join(f"{word}\n" for word in every).encode(), np.uint8))

    def matching(self, pattern: str) -> list[str] | None:
        """List the words that match, or give None if the index finds them as quickly itself."""
        piece = max((each.encode() for each in re.split(r"[*?]", pattern)), key=len)
        if not piece or pattern[0] not in "*?":
            return None
        places = list(islice(self._occurrences(piece), _MOST_CANDIDATES + 1))
        if len(places) > _MOST_CANDIDATES:
            return None
        text = self._text
        words = {text[text.rfind(b"\n", 0, at) + 1 : text.index(b"\n", at)] for at in places}
        return [word for word in map(bytes.decode, sorted(words)) if fnmatchcase(word, pattern)]

    def _occurrences(self, piece: bytes) -> Iterator[int]:
        """Yield places in the words that may hold a piece: those of its rarest four bytes."""
        if len(piece) < _GRAM:
            yield from (found.start() for found in re.finditer(re.escape(piece), self._text))
            return
        grams, places = self._grams
        starts, counts = equal_ranges(grams, _grams_of(piece))
        start = starts[rarest := counts.argmin()]
        yield from places[start : start + min(counts[rarest], _MOST_CANDIDATES + 1)].tolist()

    @cached_property
    def _text(self) -> bytes:
        return self.lines.tobytes()

    @cached_property
    def _grams(self) -> tuple[NDArray[np.uint32], Ids]:
        return sorted_with_positions(_grams_of(self._text))


def _grams_of(text: bytes) -> NDArray[np.uint32]:
    """Read the four bytes from each position as one number."""
    count = max(len(text) - _GRAM + 1, 0)
    return np.ndarray(count, np.uint32, text, strides=1).copy()
