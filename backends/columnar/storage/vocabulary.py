"""The distinct words of a segment's texts, for patterns that start with a wildcard.

tantivy runs an automaton over every word for those, which takes 100 times as long as looking for
the pattern's longest piece in one string.
"""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

_MOST_CANDIDATES = 5000


@dataclass(frozen=True, eq=False)
class Vocabulary:
    lines: NDArray[np.uint8] = field(default_factory=lambda: np.zeros(0, np.uint8))
    """The words in UTF-8, each followed by a line break."""

    def extended(self, words: Iterable[str]) -> "Vocabulary":
        every = sorted({*self.lines.tobytes().decode().split(), *words})
        return Vocabulary(np.frombuffer("".join(f"{word}\n" for word in every).encode(), np.uint8))

    def matching(self, pattern: str) -> list[str] | None:
        """List the words that match, or give None if the index finds them as quickly itself."""
        piece = max(re.split(r"[*?]", pattern), key=len).encode()
        if not piece or pattern[0] not in "*?":
            return None
        text, found, end = self._text, list[str](), 0
        while (at := text.find(piece, end)) >= 0:
            end = text.index(b"\n", at)
            found.append(text[text.rfind(b"\n", 0, at) + 1 : end].decode())
            if len(found) > _MOST_CANDIDATES:
                return None
        return [word for word in found if fnmatchcase(word, pattern)]

    @cached_property
    def _text(self) -> bytes:
        return self.lines.tobytes()
