"""Turns the terms of a SPARQL answer into the cells of a table."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from gateway.results.short_names import Shortener
from gateway.surfaces.web.labels import Labels, labels
from gateway.surfaces.web.reader import WebReader
from schemas.terms import XSD, BlankNode, Iri, Literal, Row, Term

_MOST_CHARACTERS = 5000
_NUMBERS = (XSD.integer, XSD.decimal, XSD.double, XSD.float)


class TermCell(NamedTuple):
    kind: str
    """One of iri, blank and text."""
    text: str
    title: str = ""
    """The whole IRI, or a number's datatype."""
    href: str | None = None
    label: Literal | None = None
    language: str = ""
    datatype: str = ""
    is_number: bool = False
    omitted: int = 0
    """The number of characters that are left off the end of a long text."""


async def term_cells(
    reader: WebReader, rows: Sequence[Row], names: Shortener
) -> list[list[TermCell | None]]:
    """Look up which IRIs have a page and a label, and make a cell of each bound term."""
    iris = {term for row in rows for term in row if isinstance(term, Iri)}
    named = await labels(reader, map(reader.browsing.internal, iris), by_rules=False)
    return [
        [None if term is None else _cell(term, row, above, names, named) for term in row]
        for above, row in pairwise([(), *rows])
    ]


def _cell(term: Term, row: Row, above: Row, names: Shortener, named: Labels) -> TermCell:
    if isinstance(term, BlankNode):
        return TermCell("blank", term)
    if isinstance(term, Literal):
        return _shortened(_literal_cell(term, names))
    stored = named.reader.browsing.internal(term)
    name, label = names.name(term), named.found.get(stored)
    if name or label in row or term in above:
        label = None  # It would only repeat what the table says.
    href = named.link(stored).href if len(term) <= _MOST_CHARACTERS else None
    return _shortened(TermCell("iri", name or term, term if name else "", href, label))


def _literal_cell(literal: Literal, names: Shortener) -> TermCell:
    text, datatype, language = literal
    if language or datatype == XSD.string:
        return TermCell("text", text, language=language)
    name = names.name(datatype) or datatype
    if datatype in _NUMBERS:
        return TermCell("text", text, title=name, is_number=True)
    return TermCell("text", text, datatype=name)


def _shortened(cell: TermCell) -> TermCell:
    omitted = max(len(cell.text) - _MOST_CHARACTERS, 0)
    return cell._replace(text=cell.text[:_MOST_CHARACTERS], omitted=omitted)
