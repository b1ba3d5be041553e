"""Lays records out as a table, with a column for each path of properties."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple, TypeAlias

from gateway.surfaces.web.labels import Labels
from gateway.surfaces.web.record.row_order import with_sorted_rows
from gateway.surfaces.web.records import DisplayedRecord, DisplayedValue

Path: TypeAlias = tuple[tuple[str, bool], ...]


class ResultTable(NamedTuple):
    headings: list[str]
    rows: list[tuple[DisplayedRecord, list[list[DisplayedValue]]]]


def table(records: Sequence[DisplayedRecord], labels: Labels) -> ResultTable:
    cells: list[dict[Path, list[DisplayedValue]]] = [{} for _ in records]
    headings: dict[Path, str] = {}
    for record, own in zip(records, cells, strict=True):
        for path, heading, value in _cells(record, labels, (), ()):
            headings[path] = heading
            own.setdefault(path, []).append(value)
    paths = sorted(headings, key=lambda path: (headings[path], path))
    rows = [[own.get(path, []) for path in paths] for own in cells]
    return ResultTable([headings[path] for path in paths], list(zip(records, rows, strict=True)))


def _cells(
    record: DisplayedRecord, labels: Labels, path: Path, terms: tuple[str, ...]
) -> Iterator[tuple[Path, str, DisplayedValue]]:
    for row in with_sorted_rows(record, labels).rows:
        term = labels.term(row.property)
        here = (*path, (row.property, row.is_incoming))
        names = (*terms, f"{term} of" if row.is_incoming else term)
        for value in row.values:
            if value.record is None or value.record.iri:
                yield here, " / ".join(names), value
            yield from _cells(value.record, labels, here, names) if value.record else ()
