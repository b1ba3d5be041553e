"""Find the line of a fault that has none by reading again, so that sound files pay nothing."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from io import StringIO

from pyoxigraph import Quad, RdfFormat, Triple

from backends.files import jsonld_locating
from backends.files.decoding import decode
from backends.files.documents import Document
from backends.files.faults import Fault
from backends.files.parsing import parse, parse_unbuffered, triple_term


def locate(fault: Fault, document: Document, base: str) -> Fault:
    format = document.format

    def recurs_in_part(part: str) -> bool:
        return _first_fault(parse([part], format, base)) == fault

    # An overlong term stops the tokeniser, which does not read ahead even in JSON-LD.
    if format == RdfFormat.JSON_LD and not isinstance(fault.__cause__, MemoryError):
        whole = "".join(decode(document.blocks()))
        if located := jsonld_locating.locate(fault, whole, recurs_in_part):
            return located
    lines = _CountedLines(decode(document.blocks()))
    recurs = _first_fault(parse_unbuffered(lines, format, base)) == fault
    return replace(fault, line=lines.current) if recurs else fault


def _first_fault(quads: Iterable[Quad]) -> Fault | None:
    try:
        return triple_term() if any(type(quad.object) is Triple for quad in quads) else None
    except Fault as fault:
        return fault


class _CountedLines:
    """Text handed over a line at a time, so that a parser stops at the line it cannot take."""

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
