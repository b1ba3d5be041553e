"""Converts a variable's values for one resource to a cell of that resource's row."""

import math
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from decimal import Decimal, InvalidOperation
from typing import Any, TypeAlias

from gateway.config.api import OutputSettings
from gateway.engine.facets import year_of
from gateway.results.jsonld import json_integer
from schemas.knora.names import View
from schemas.languages import by_preference
from schemas.plain.datatypes import kind_of
from schemas.terms import BlankNode, Iri, Literal, Term
from schemas.values import ValueKind

Scalar: TypeAlias = str | int | float | bool
Cell: TypeAlias = Scalar | list[Scalar] | None
_UNQUOTED = (ValueKind.BOOLEAN, ValueKind.INTEGER, ValueKind.DECIMAL)


@dataclass(frozen=True)
class CellBuilder:
    view: View
    language: str

    def column(self, field: OutputSettings, cells: Iterable[Collection[Term]]) -> list[Cell]:
        """Build a field's cell for each row. Most have one value or none, which needs no order."""
        if field.constant is not None or field.year or field.join is not None:
            return [self.cell(field, values) for values in cells]
        column: list[Cell] = []
        is_list, scalar = field.many, self.scalar
        for values in cells:
            if len(values) == 1:
                (term,) = values
                if not isinstance(term, BlankNode):
                    column.append([scalar(term)] if is_list else scalar(term))
                    continue
            column.append(self.cell(field, values) if values else [] if is_list else None)
        return column

    def cell(self, field: OutputSettings, values: Collection[Term]) -> Cell:
        """Build a cell, leaving out blank nodes, whose labels would mean nothing to a client."""
        if field.constant is not None:
            return field.constant
        is_list = field.many or field.join is not None
        found = filter(None, map(year_of, values)) if field.year else values
        terms = [term for term in found if not isinstance(term, BlankNode)]
        scalars: list[Any]
        if Literal not in map(type, terms):
            scalars = sorted(set(map(self.scalar, terms)))
        else:
            terms.sort(key=lambda term: order_key(self.scalar(term)))
            if field.translated or not is_list:
                terms = self._in_language(terms, is_list)
            scalars = list(dict.fromkeys(map(self.scalar, terms)))
        if not is_list:
            return scalars[0] if scalars else None
        return scalars if field.join is None else field.join.join(map(as_text, scalars))

    def _in_language(self, terms: list[Iri | Literal], is_list: bool) -> list[Iri | Literal]:
        """Put the best text first, or for a list drop the texts in other languages."""
        texts = by_preference((t for t in terms if isinstance(t, Literal)), self.language)
        if not is_list:
            return [*texts, *terms]
        best = ("", next((text.language for text in texts if text.language), ""))
        return [term for term in terms if isinstance(term, Iri) or term.language in best]

    def scalar(self, term: Iri | Literal) -> Scalar:
        if isinstance(term, Iri):
            return self.view.external(term)
        if (kind := kind_of(term.datatype)) not in _UNQUOTED:
            return term.text
        if kind is ValueKind.BOOLEAN and term.text in ("true", "false", "1", "0"):
            return term.text in ("true", "1")
        number = None if kind is ValueKind.BOOLEAN else as_number(term.text)
        return term.text if number is None else number


def as_number(text: str) -> int | float | None:
    """Parse a number. Return None if the text is not one, or if a double would lose digits."""
    if (whole := json_integer(text)) is not None:
        return whole
    try:
        number = float(text)
        return number if math.isfinite(number) and Decimal(repr(number)) == Decimal(text) else None
    except (ValueError, InvalidOperation):
        return None


def as_text(cell: Cell) -> str:
    match cell:
        case str():
            return cell
        case list():
            return " | ".join(map(as_text, cell))
        case bool():
            return str(cell).lower()
    return "" if cell is None else str(cell)


def order_key(cell: Cell) -> tuple[int, float, str]:
    """Return a key that sorts as ORDER BY does: empty cells, then numbers, then texts."""
    if isinstance(cell, str):
        return 2, 0, cell
    if isinstance(cell, int | float):
        return 1, cell, ""
    return (0 if cell is None else 2), 0, as_text(cell)
