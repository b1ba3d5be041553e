"""Finds the line of an error by parsing the file again, so that valid files cost no extra time."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from io import StringIO

from pyoxigraph import Quad, RdfFormat, Triple

from backends.files import jsonld_locating
from backends.files.decoding import decode
from backends.files.documents import Document
from backends.files.errors import ReadError
from backends.files.parsing import parse, parse_unbuffered, triple_term_error


def locate(fault: ReadError, document: Document, base: str) -> ReadError:
    format = document.format

    def reproduces(part: str) -> bool:
        return _first_error(parse([part], format, base)) == fault

    # An overlong term stops the tokeniser, which does not read ahead even in JSON-LD.
    if format == RdfFormat.JSON_LD and not isinstance(fault.__cause__, MemoryError):
        whole = "".join(decode(document.blocks()))
        if located := jsonld_locating.locate(fault, whole, reproduces):
            return located
    lines = _CountedLines(decode(document.blocks()))
    recurs = _first_error(parse_unbuffered(lines, format, base)) == fault
    return replace(fault, line=lines.current) if recurs else fault


def _first_error(quads: Iterable[Quad]) -> ReadError | None:
    try:
        return triple_term_error() if any(type(quad.object) is Triple for quad in quads) else None
    except ReadError as fault:
        return fault


class _CountedLines:
    """Feeds a parser one line at a time, so that `current` is the line at which it failed."""

    def __init__(self, text: Iterable[str]) -> None:
        self._text = text
        self.current: int | None = None

    def __iter__(self) -> Iterator[str]:
        number = 1
        for chunk in self._text:
            for piece in StringIO(chunk):
                self.current = number
                yield piece
                number += piece.endswith("\n")
