"""Applies `require`, `filter` and `sort` in memory, to the rows of a count, facet or SELECT."""

from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from typing import Any, NamedTuple, TypeAlias, TypeVar

from gateway.surfaces.rest.fields import Cell, as_number, as_text, order_key
from gateway.surfaces.rest.refinements import Condition, Refinements
from rewriter.algebra.tree import Op
from schemas.calendars import DateRange, parse_period
from schemas.errors import Problem
from schemas.linear_regexes import searcher
from schemas.plain.datatypes import kind_of
from schemas.prefixes import expanded
from schemas.terms import Iri, Literal, Term
from schemas.values import ValueKind

T = TypeVar("T")
_Range: TypeAlias = tuple[Any, Any]
# Values compare as date ranges do. A number or a text is a range that starts where it ends.
_TESTS: dict[Op, Callable[[_Range, _Range], bool]] = {
    Op.EQUAL: lambda a, b: a[0] <= b[1] and a[1] >= b[0],
    Op.UNEQUAL: lambda a, b: a[1] < b[0] or a[0] > b[1],
    Op.LESS: lambda a, b: a[1] < b[0],
    Op.GREATER: lambda a, b: a[0] > b[1],
    Op.AT_MOST: lambda a, b: a[0] <= b[1],
    Op.AT_LEAST: lambda a, b: a[1] >= b[0],
}


class SourcedCell(NamedTuple):
    cell: Cell
    term: Term | None
    """The RDF term from which the cell was made."""

    @property
    def days(self) -> DateRange | None:
        if isinstance(self.cell, str) and isinstance(self.term, Literal):
            match kind_of(self.term.datatype):
                case ValueKind.DATE:
                    return _period(self.term.text)
                case ValueKind.TIME:
                    return _period(self.term.text.partition("T")[0])
        return None

    @property
    def order(self) -> tuple[int, float, str]:
        return (1, days.start, as_text(self.cell)) if (days := self.days) else order_key(self.cell)


def apply_to_rows(
    rows: list[T],
    column: Callable[[str, list[T]], Iterable[SourcedCell]],
    refinements: Refinements,
    prefixes: Mapping[str, str],
) -> list[T]:
    """`column` gives the cells that some rows have in a field."""
    for condition in refinements.conditions:
        holds = _predicate(condition, prefixes)
        pairs = zip(rows, column(condition.field, rows), strict=True)
        rows = [row for row, entry in pairs if entry.cell not in (None, "", []) and holds(entry)]
    for name, descends in reversed(refinements.order):
        keys = [entry.order for entry in column(name, rows)]
        rows = [rows[n] for n in sorted(range(len(rows)), key=keys.__getitem__, reverse=descends)]
    return rows


def _period(text: str) -> DateRange | None:
    try:
        return parse_period(text)
    except Problem:
        return None


def _predicate(condition: Condition, prefixes: Mapping[str, str]) -> Callable[[SourcedCell], bool]:
    _, op, text = condition
    if op is Op.BOUND:
        return lambda _entry: True
    if op is Op.REGEX:
        try:
            is_found = searcher(text)
        except ValueError as reason:
            raise condition.error(f"The regular expression is wrong: {reason}.") from None
        return lambda entry: is_found(as_text(entry.cell))
    number, period, iri = as_number(text), _period(text), text
    with suppress(ValueError):
        iri = expanded(text, prefixes)

    def holds(entry: SourcedCell) -> bool:
        cell, wanted = as_text(entry.cell), iri if isinstance(entry.term, Iri) else text
        if period and (days := entry.days):
            return _TESTS[op]((days.start, days.end), (period.start, period.end))
        if isinstance(entry.cell, bool) or not isinstance(entry.cell, int | float):
            return _TESTS[op]((cell, cell), (wanted, wanted))
        if number is None:
            return op is Op.UNEQUAL
        return _TESTS[op]((entry.cell, entry.cell), (number, number))

    return holds
