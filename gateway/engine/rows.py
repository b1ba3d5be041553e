"""Turns the store's rows into matches, records and solutions, a column at a time."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cache
from itertools import compress, repeat
from operator import itemgetter
from typing import Any, NamedTuple, TypeAlias, TypeVar

from rewriter.algebra.tree import Variable
from rewriter.analysis.result_shape import ResultShape
from rewriter.layouts import Column
from rewriter.templates.stars import Star
from schemas.checkpoints import checkpoint
from schemas.graph import Graph
from schemas.terms import Fact, Iri, Row, Term

T = TypeVar("T")
Record: TypeAlias = Mapping[Variable, set[Term]]
Solution: TypeAlias = Mapping[Variable, Term]
Bucket: TypeAlias = Callable[[Term], Term | None]
"""Maps a value to its bucket. It is part of a cache key, so two that are equal must map alike."""
Scale: TypeAlias = Callable[[Sequence[Term | None]], Bucket]
"""Chooses the buckets that suit some values. It is part of a cache key too."""


class BoundValues(NamedTuple):
    """Solutions by column. It suits wide tables in which few cells are bound."""

    resources: Mapping[int, Iri]
    """The main resource of each row, by its number."""
    columns: Mapping[Variable, Mapping[int, Term]]
    """Each variable's values, by the numbers of the rows that bind it."""


class ColumnReader(NamedTuple):
    variable: Variable
    places: list[int]
    """Where in a row the parts of its value are. It is unbound if the first is."""
    read: Callable[[Row], Term | None]

    def values(self, cells: Sequence[Row], keys: Iterable[T]) -> Iterator[tuple[T, Term | None]]:
        """Pair each row's key with its value, if it is bound. `cells` are the table's columns."""
        checkpoint()
        parts = [cells[place] for place in self.places]
        bound = zip(*(compress(part, parts[0]) for part in parts), strict=True)
        return zip(compress(keys, parts[0]), map(cache(self.read), bound), strict=True)

    def stored(self, cells: Sequence[Mapping[int, Term]]) -> tuple[Iterable[int], Iterator[Row]]:
        """Give the rows of a sparse table that bind the variable, and its parts in each."""
        checkpoint()
        first, *others = (cells[place] for place in self.places)
        return first, zip(first.values(), *(map(other.get, first) for other in others), strict=True)


def column_readers(
    columns: Mapping[Variable, Column], header: Sequence[Variable]
) -> list[ColumnReader]:
    return [ColumnReader(v, [*map(header.index, c.parts)], c.read) for v, c in columns.items()]


def matches_of(
    result_shape: ResultShape, header: Sequence[Variable], rows: list[Row], resources: list[Iri]
) -> tuple[dict[Iri, Graph], list[Iri]]:
    """Fill the template with the rows. Give each resource's statements, and all their nodes."""
    filled: dict[Iri, list[Fact]] = {iri: [] for iri in resources}
    cells, ends = list(zip(*rows, strict=True)), set(resources)
    for statement in result_shape.template if rows else ():
        terms = [
            cells[header.index(term)] if isinstance(term, Variable) else repeat(term)
            for term in statement.terms
        ]
        for iri, s, p, o in dict.fromkeys(zip(cells[0], *terms, strict=False)):
            if s is not None and p is not None and o is not None:
                filled[iri].append((s, p, o))
                ends.add(s)
                ends.add(o)
    nodes = sorted([end for end in ends if isinstance(end, Iri)])
    return {iri: Graph(facts) for iri, facts in filled.items()}, nodes


def records_of(
    cells: Sequence[Mapping[int, Any]], readers: Sequence[ColumnReader], resources: Sequence[Iri]
) -> Mapping[Iri, Record]:
    """Read a sparse table, whose first column has the main resources."""
    records: dict[Iri, Record] = {iri: defaultdict(set) for iri in resources}
    for reader in readers:
        rows, stored = reader.stored(cells)
        for iri, parts in set(zip(map(cells[0].__getitem__, rows), stored, strict=True)):
            if value := reader.read(parts):
                records[iri][reader.variable].add(value)
    return records


def star_records_of(
    cells: Sequence[Mapping[int, Any]],
    readers: Sequence[ColumnReader],
    resources: Sequence[Iri],
    star: Star,
    members: Callable[[Iri], tuple[Iri, ...]],
) -> Mapping[Iri, Record]:
    """Read records as `records_of` does, and give each value of the star to its own variables."""
    others = {reader.variable: reader for reader in readers}
    (place,), objects = others.pop(star.predicate).places, others.pop(star.object)
    records = records_of(cells, list(others.values()), resources)
    owners, predicates, variables = cells[0], cells[place], star.variables(members)
    rows, stored = objects.stored(cells)
    for row, value in zip(rows, map(objects.read, stored), strict=True):
        if value:
            for variable in variables[predicates[row]]:
                records[owners[row]][variable].add(value)
    return records


def bindings_of(cells: Sequence[Mapping[int, Any]], readers: Sequence[ColumnReader]) -> BoundValues:
    """Read a sparse table, whose first column has the main resources."""
    columns: dict[Variable, Any] = {}
    for reader in readers:
        rows, stored = reader.stored(cells)
        values = zip(rows, map(cache(reader.read), stored), strict=True)
        columns[reader.variable] = dict(filter(itemgetter(1), values))
    return BoundValues(cells[0], columns)


def solutions_of(rows: list[Row], readers: Sequence[ColumnReader]) -> dict[Iri, list[Solution]]:
    solutions: list[dict[Variable, Term]] = [{} for _ in rows]
    cells = list(zip(*rows, strict=True))
    for reader in readers if rows else ():
        variable = reader.variable
        for solution, value in reader.values(cells, solutions):
            if value is not None:
                solution[variable] = value
    found: dict[Any, list[Solution]] = {}
    for row, solution in zip(rows, solutions, strict=True):
        found.setdefault(row[0], []).append(solution)
    return found
