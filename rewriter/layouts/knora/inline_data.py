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
from rewriter.analysis.limits import expand_rows
from rewriter.analysis.sorts import LiteralSort
from rewriter.layouts.knora.context import LoweringContext
from schemas.accents import composed
from schemas.terms import XSD, Literal
from schemas.values import ValueKind

_Column: TypeAlias = list[Term | None]


def lower_values(
    context: LoweringContext, values: Values, segment: list[Pattern]
) -> tuple[list[Pattern], list[Filter]]:
    """Return the lowered VALUES, and the filters that replace parts of it, not yet lowered."""
    bound = scope.certain(*(pattern for pattern in segment if not any(find(pattern, Values))))
    table = {v: [row[i] for row in values.rows] for i, v in enumerate(values.variables)}
    tests = []
    for variable in (v for v in values.variables if v in bound):
        cells = [cell for cell in table[variable] if cell is not None]
        if len(values.variables) == 1 and len(cells) == len(values.rows):
            return [], [Filter(call(Op.IN, variable, *cells))]
        if any(isinstance(cell, Literal) and cell.datatype != XSD.string for cell in cells):
            # The column moves to a variable of its own, which a filter compares.
            for expression, column in _compared(variable, table.pop(variable)).items():
                listed = context.names.fresh(variable, "listed")
                context.types[listed], table[listed] = context.types[variable], column
                is_undefined = call(Op.NOT, call(Op.BOUND, listed))
                tests.append(Filter(any_of(is_undefined, call(Op.EQUAL, expression, listed))))
    forms = ([_stored(context, v, cell, v in bound) for cell in table[v]] for v in table)
    choices = expand_rows(zip(*forms, strict=True), values.at)
    rows = [tuple(part for cell in choice for part in cell) for choice in choices]
    columns = tuple(column for variable in table for column in context.columns(variable))
    return [Values(columns, tuple(rows))], tests


def _compared(variable: Variable, cells: _Column) -> dict[Expression, _Column]:
    wanted: dict[Expression, _Column] = {variable: cells}
    tags = [cell.language if isinstance(cell, Literal) else "" for cell in cells]
    if any(tags):
        wanted[call(Op.LANG, variable)] = [Literal(tag) if tag else None for tag in tags]
    return wanted


def _stored(
    context: LoweringContext, variable: Variable, cell: Term | None, is_bound: bool
) -> list[tuple[Term | None, ...]]:
    if cell is None:
        return [(None,) * len(context.columns(variable))]
    sort = context.sort(variable)
    if isinstance(cell, Literal) and sort == LiteralSort(ValueKind.URI):
        # With a row for each stored form, a MINUS would remove only one of them.
        return [(Literal(cell.text, XSD.anyURI),)]
    if isinstance(cell, Literal) and sort == LiteralSort(ValueKind.TEXT) and not is_bound:
        return [(Literal(composed(cell.text)),)]  # The same holds for each Unicode form.
    if isinstance(cell, Literal) and sort == LiteralSort(ValueKind.DECIMAL):
        cell = cell._replace(datatype=XSD.decimal)
    return list(context.stored_rows(cell, sort))
