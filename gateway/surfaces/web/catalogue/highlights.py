"""Finds a search's words in a text, to highlight them."""

import re
from collections.abc import Iterator
from fnmatch import translate
from typing import NamedTuple

from rewriter.text.lucene import keywords
from rewriter.text.words import word_spans, words

_BEFORE, _LENGTH = 70, 240


class TextSpan(NamedTuple):
    text: str
    is_hit: bool = False


class Highlighter:
    def __init__(self, typed: str) -> None:
        each = keywords(typed) if typed else ()
        patterns = [translate(pattern) for query in each for pattern in query.split(" AND ")]
        self._is_sought = re.compile("|".join(patterns)).match if patterns else None

    def hits(self, text: str) -> Iterator[tuple[int, int]]:
        if self._is_sought and self.finds(text):  # Offsets are much slower to find than words.
            yield from ((start, end) for w, start, end in word_spans(text) if self._is_sought(w))

    def finds(self, text: str) -> bool:
        return self._is_sought is not None and any(map(self._is_sought, words(text)))

    def pieces(self, text: str) -> list[TextSpan]:
        pieces, done = [], 0
        for start, end in self.hits(text):
            hit = TextSpan(text[max(start, done) : end], is_hit=True)
            pieces += [TextSpan(text[done:start]), hit]
            done = end
        return [*pieces, TextSpan(text[done:])]

    def excerpt(self, text: str) -> list[TextSpan]:
        """Cut out the text around the first hit, at word boundaries if possible."""
        first, _ = next(self.hits(text), (0, 0))
        start = 0 if first <= _BEFORE or len(text) <= _LENGTH else first - _BEFORE
        start = start and max(text.find(" ", start, first) + 1, start)
        end = start + _LENGTH
        if end < len(text):
            end = max(text.rfind(" ", end - 30, end), end - 30)
        return self.pieces("… " * bool(start) + text[start:end] + " …" * (end < len(text)))
