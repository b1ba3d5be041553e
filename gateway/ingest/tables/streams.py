"""Reads a file from its start as bytes, text or lines, and decompresses it if it is gzip."""

import gzip
import io
import unicodedata
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain
from typing import BinaryIO, TextIO, cast

from schemas.bounds.packing import EXPANDS_TOO_FAR, UNPACK_IT, expands_too_far
from schemas.errors import Code, Problem

LONGEST_LINE = 64 << 20
_CHUNK = 1 << 20

_BLOCK = 1 << 16


def _unpacked(file: BinaryIO) -> BinaryIO:
    file.seek(0)
    is_packed = file.read(2) == b"\x1f\x8b"
    file.seek(0)
    return cast(BinaryIO, gzip.GzipFile(fileobj=file, mode="rb")) if is_packed else file


def chunks_of(file: BinaryIO, name: str) -> Iterator[bytes]:
    data, unbroken = _unpacked(file), 0
    try:
        while chunk := data.read(_CHUNK) + data.readline(_CHUNK):
            unbroken = 0 if b"\n" in chunk or b"\r" in chunk else unbroken + len(chunk)
            if unbroken > LONGEST_LINE:
                cause = f"{name} has a line of more than {LONGEST_LINE >> 20} MB."
                raise Problem(Code.BAD_DATA, cause, "Check that it is a table.")
            if expands_too_far(file.tell(), data.tell()):
                raise Problem(Code.BAD_DATA, f"{name} {EXPANDS_TOO_FAR}.", UNPACK_IT)
            yield chunk
    except (OSError, EOFError, zlib.error) as error:
        cause = f"{name} is damaged or cut off: {error}."
        raise Problem(Code.BAD_DATA, cause, "Copy or export it again.") from None


@contextmanager
def text_of(file: BinaryIO, encoding: str, errors: str = "strict") -> Iterator[TextIO]:
    """Open the file as text with universal newlines, and leave it open afterwards."""
    text = io.TextIOWrapper(_unpacked(file), encoding, errors)
    try:
        yield text
    finally:
        if not file.closed:
            text.detach()


class Lines:
    """Buffers the lines after line `done`, so that a row with stray quotes can be read again.

    It reads in blocks, so that checks run once per block and not per line.
    """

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
