"""Reads the lines of a text in blocks, so that checks run once per block and not per line."""

import unicodedata
from collections.abc import Iterator
from itertools import chain
from typing import TextIO

_BLOCK = 1 << 16


class Lines:
    """Buffers the lines after line `done`, so that a row with stray quotes can be read again."""

    def __init__(self, text: TextIO) -> None:
        self.done = 0
        self.plain = True
        """Whether all text so far is in NFC and free of NUL."""
        self.unfinished = 0
        """The number of the last line, once it is read, if it has no line break."""
        self._text, self._dropped = text, 0
        self._held: list[str] = []
        self._ahead = text.readlines(_BLOCK)

    def remaining(self) -> Iterator[str]:
        held = self._held[self.done - self._dropped :]
        return chain(held, chain.from_iterable(iter(self._next_block, [])))

    def between(self, first: int, last: int) -> list[str]:
        return self._held[first - 1 - self._dropped : last - self._dropped]

    def _next_block(self) -> list[str]:
        block, self._ahead = self._ahead, self._text.readlines(_BLOCK)
        if block and not self._ahead:
            if block[-1].rstrip("\n").endswith("\x1a"):  # DOS's end of file
                block[-1] = block[-1].rstrip("\n\x1a")
            if not block[-1].endswith("\n"):
                self.unfinished = self._dropped + len(self._held) + len(block)
        joined = "".join(block)
        if "\ufeff" in joined:  # Files that were joined keep their byte-order marks.
            block = [line.removeprefix("\ufeff") for line in block]
        if "\0" in joined or not unicodedata.is_normalized("NFC", joined):
            self.plain = False
        del self._held[: self.done - self._dropped]
        self._dropped = self.done
        self._held += block
        return block
