"""Lowers VALUES.

Where a neighbouring pattern binds a variable, its literals are compared as a filter would: a date
by overlap, a number whatever its type, a text with its language. Otherwise VALUES binds it.
"""

from typing import TypeAlias

from rewriter.algebra import scope
from rewriter.algebra.tree import (
    Expression,
    Filter,
    Op,
    Pattern,
    Term,
    Values,
    Variable,
    any_of,
    call,
)
from rewriter.algebra.walk import find
from rewriter.analysis.limits import spelt_out
from rewriter.analysis.sorts import Datum
from rewriter.layouts.knora.workspace import Workspace
from schemas.accents import composed
from schemas.terms import XSD, Literal
from schemas.values import ValueKind

_Column: TypeAlias = list[Term | None]


def lower_values(
    space: Workspace, values: Values, run: list[Pattern]
) -> tuple[list[Pattern], list[Filter]]:
    """The filters are still in the query's own terms."""
    bound = scope.certain(*(pattern for pattern in run if not any(find(pattern, Values))))
    table = {v: [row[i] for row in values.rows] for i, v in enumerate(values.variables)}
    tests = []
    for variable in (v for v in values.variables if v in bound):
        cells = [cell for cell in table[variable] if cell is not None]
        if len(values.variables) == 1 and len(cells) == len(values.rows):
            return [], [Filter(call(Op.IN, variable, *cells))]
        if any(isinstance(cell, Literal) and cell.datatype != XSD.string for cell in cells):
            # The column moves to a variable of its own, which a filter compares.
            for expression, column in _compared(variable, table.pop(variable)).items():
                listed = space.names.fresh(variable, "listed")
                space.types[listed], table[listed] = space.types[variable], column
                is_undefined = call(Op.NOT, call(Op.BOUND, listed))
                tests.append(Filter(any_of(is_undefined, call(Op.EQUAL, expression, listed))))
    forms = ([_stored(space, v, cell, v in bound) for cell in table[v]] for v in table)
    choices = spelt_out(zip(*forms, strict=True), values.at)
    rows = [tuple(part for cell in choice for part in cell) for choice in choices]
    columns = tuple(column for variable in table for column in space.columns(variable))
    return [Values(columns, tuple(rows))], tests


def _compared(variable: Variable, cells: _Column) -> dict[Expression, _Column]:
    wanted: dict[Expression, _Column] = {variable: cells}
    tags = [cell.language if isinstance(cell, Literal) else "" for cell in cells]
    if any(tags):
        wanted[call(Op.LANG, variable)] = [Literal(tag) if tag else None for tag in tags]
    return wanted


def _stored(
    space: Workspace, variable: Variable, cell: Term | None, is_bound: bool
) -> list[tuple[Term | None, ...]]:
    if cell is None:
        return [(None,) * len(space.columns(variable))]
    sort = space.sort(variable)
    if isinstance(cell, Literal) and sort == Datum(ValueKind.URI):
        # A row for each way to store it would leave one over for a MINUS to miss.
        return [(Literal(cell.text, XSD.anyURI),)]
    if isinstance(cell, Literal) and sort == Datum(ValueKind.TEXT) and not is_bound:
        return [(Literal(composed(cell.text)),)]  # As would a row for each form of accents.
    if isinstance(cell, Literal) and sort == Datum(ValueKind.DECIMAL):
        cell = cell._replace(datatype=XSD.decimal)
    return list(space.stored_rows(cell, sort))
