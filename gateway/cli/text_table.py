"""Writes aligned tables for a terminal. No cell is cut, and none can control the terminal."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

from rich.cells import cell_len

from gateway.results.short_names import Shortener
from schemas.terms import STRING_ESCAPES, XSD, BlankNode, Literal, Term

_WIDEST = 80
"""A longer cell pushes the rest of its own row to the right, and does not widen the column."""
_GAP = "  "
# Control characters, line separators, and the marks that reverse the direction of text.
_UNSAFE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
_NUMBER = re.compile(r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?")
_NUMBERS = (XSD.integer, XSD.decimal, XSD.double)


class Cell(NamedTuple):
    text: str
    width: int
    is_number: bool


def text_cell(text: str, *, is_number: bool = False) -> Cell:
    text = _UNSAFE.sub(_escape, text)
    return Cell(text, len(text) if text.isascii() else cell_len(text), is_number)


def _escape(character: re.Match[str]) -> str:
    return STRING_ESCAPES.get(code := ord(character[0])) or f"\\u{code:04X}"


def term_cell(names: Shortener, term: Term | None) -> Cell:
    """Write a term much as SPARQL does, so that a text cannot pass for an IRI or for two cells."""
    if term is None or isinstance(term, BlankNode):
        return text_cell(term or "")
    if not isinstance(term, Literal):
        return text_cell(names.name(term) or f"<{term}>")
    text, datatype, language = term
    if datatype in _NUMBERS and _NUMBER.fullmatch(text):
        return text_cell(text, is_number=True)
    if datatype == XSD.boolean and text in ("true", "false"):
        return text_cell(text)
    quoted = f'"{text.translate(STRING_ESCAPES)}"'
    if language or datatype == XSD.string:
        return text_cell(f"{quoted}@{language}" if language else quoted)
    return text_cell(f"{quoted}^^{term_cell(names, datatype).text}")


def text_table(
    headings: Sequence[str], batches: Callable[[], Iterable[Sequence[Sequence[Cell]]]]
) -> Iterator[bytes]:
    """Read the batches of rows twice, first for the widths, so that only one is in memory."""
    header = list(map(text_cell, headings))
    widths = [cell.width for cell in header]
    for batch in batches():
        for at, column in enumerate(zip(*batch, strict=True)):
            fitting = (cell.width for cell in column if cell.width <= _WIDEST)
            widths[at] = max(widths[at], max(fitting, default=0))

    def line(row: Sequence[Cell]) -> str:
        padded = (
            " " * (width - own) + text if is_number else text + " " * (width - own)
            for (text, own, is_number), width in zip(row, widths, strict=True)
        )
        return _GAP.join(padded).rstrip(" ") + "\n"

    yield (line(header) + _GAP.join("-" * width for width in widths) + "\n").encode()
    for batch in batches():
        yield "".join(map(line, batch)).encode()
