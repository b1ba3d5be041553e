"""Reads a file from its start as bytes or text, and decompresses it if it is gzip."""

import gzip
import io
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import BinaryIO, TextIO, cast

from schemas.bounds.packing import EXPANDS_TOO_FAR, UNPACK_IT, expands_too_far
from schemas.errors import Code, Problem

LONGEST_LINE = 64 << 20
_CHUNK = 1 << 20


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
