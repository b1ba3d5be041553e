"""Matches one triple pattern against the statements, for all rows of a relation at once.

A scan either probes an index with a column of its input, or reads the pattern's own matches and
joins them with the input. The ranges in an index give the size of each before any row is read.
"""

from collections.abc import Callable, Iterator, Mapping
from functools import reduce
from typing import NamedTuple

import numpy as np

from backends.columnar.arrays import (
    ALL,
    Flags,
    Ids,
    Integers,
    Selection,
    are_all,
    distinct,
    expand_in_batches,
    is_member,
    narrowed,
)
from backends.columnar.budget import Budget
from backends.columnar.execution.candidates import Candidates
from backends.columnar.execution.joins import join
from backends.columnar.expressions.query_terms import QueryTerms
from backends.columnar.relation import BATCH_ROWS, UNIT, Key, Keys, Relation, coalesced
from backends.columnar.storage.snapshot import StoreSnapshot
from backends.columnar.storage.statements import GRAPH, OBJECT, PREDICATE, SUBJECT, Layer, RowRanges
from rewriter.algebra.tree import Term, Triple, Variable
from schemas.checkpoints import checkpoint
from schemas.terms import Iri, Literal

_FEW_PREDICATES = 4
"""Up to this many, a lookup for each beats one that leaves the predicate open."""
_SMALL = 500
"""Below this many rows, the choice of an access path makes no difference."""
_SECONDS_PER_ROW = 2e-7
"""About what a row that is read costs the whole query."""


class _Ranges(NamedTuple):
    layer: Layer
    ranges: RowRanges
    size: int
    position: int | None
    """The position that the ranges are for, which then needs no test."""
    predicate: int | None


class AccessPath(NamedTuple):
    size: int
    """How many statements it reads."""
    parts: list[_Ranges]
    input: Relation | None = None
    """The rows that the ranges belong to, or None if the matches must be joined with the input."""


class Scan:
    def __init__(
        self,
        triple: Triple,
        predicates: list[int] | None,
        candidates: Mapping[Variable, Candidates],
        is_visible_graph: Callable[[Ids], Flags] | None,
        snapshot: StoreSnapshot,
        terms: QueryTerms,
        budget: Budget,
    ) -> None:
        self._snapshot, self._terms, self._budget = snapshot, terms, budget
        self._is_visible_graph = is_visible_graph
        self._has_spellings = terms.by_value and terms.dictionary.has_variants
        self.is_sealed = snapshot.is_sealed
        self._variables: list[tuple[int, Variable]] = []
        self._constants: dict[int, Ids] = {}
        self._candidates: dict[int, Candidates] = {}
        self._predicates = predicates
        """The only predicates that it can have, sorted."""
        for position, term in enumerate((*triple.terms, triple.graph)):
            if term is not None:
                self._add(position, term, candidates)
        self._statements, self._subjects, self._objects = snapshot.cardinality(self._predicates)
        self._own_paths: dict[int | None, AccessPath] = {}
        self.size, self._start = self._own_size()
        """An estimate of the pattern's own matches, and the position from which to find them."""

    def growth(self, rows: Relation) -> float:
        """Estimate how many matches each row of the input has."""
        growth, is_joined = float(self.size), False
        for position, variable in self._variables:
            if variable in rows.columns:
                if position in (SUBJECT, OBJECT):
                    values = self._subjects if position == SUBJECT else self._objects
                    growth = min(growth, 1) / 10 if is_joined else growth / max(values, 1)
                    is_joined = True
                else:
                    growth /= 4
        return growth

    def access_path(self, rows: Relation) -> AccessPath:
        """Choose the cheapest way, for rows in which no variable of the pattern is nullable."""
        bound = {p: rows.columns[v] for p, v in self._variables if v in rows.columns}
        ends = [position for position in (SUBJECT, OBJECT) if position in bound]
        if not ends or (rows.size > _SMALL and 2 * self.size < rows.size):
            return self._own_path(bound)
        best = self._probe(ends[0], bound[ends[0]], rows)
        if best.size > 4 * rows.size + _SMALL and ends[1:]:
            best = _cheaper(best, self._probe(OBJECT, bound[OBJECT], rows))
        if best.size > 2 * (self.size + rows.size) + _SMALL:
            best = min(best, self._own_path(bound), key=lambda path: path.size)
        return best

    def matches(
        self, path: AccessPath, rows: Relation, keep: Keys, *, is_set: bool
    ) -> Iterator[Relation]:
        if path.input is not None:
            yield from self._read(path.parts, path.input, keep, is_set, is_probe=True)
        elif rows.size == 1:
            yield from self._read(path.parts, rows, keep, is_set, is_probe=False)
        else:
            needed = keep.union(rows.columns)
            has_unread = any(variable not in needed for _, variable in self._variables)
            for own in coalesced(self._read(path.parts, UNIT, needed, is_set, is_probe=False)):
                own = own.distinct() if is_set and has_unread else own
                yield from join(rows, own, keep, self._terms, self._budget)

    def _add(self, position: int, term: Term, candidates: Mapping[Variable, Candidates]) -> None:
        if isinstance(term, Variable):
            self._variables.append((position, term))
            if (found := candidates.get(term)) is None:
                return
            if position == PREDICATE:
                if self._predicates is None:
                    self._predicates = found.ids().tolist()
            elif not found.are_text_hits or self._snapshot.is_searchable(self._predicates):
                self._candidates[position] = found
        elif not isinstance(term, Iri | Literal):
            raise ValueError(f"{term} was not expanded")
        elif position == PREDICATE:
            self._predicates = [self._terms.id_of(term)]
        else:
            ids = np.array([self._terms.id_of(term)], np.int32)
            self._constants[position] = ids = (
                self._terms.values(ids) if type(term) is Literal else ids
            )
            self._candidates[position] = Candidates.of(ids)

    def _own_size(self) -> tuple[float, int | None]:
        best: tuple[float, int | None] = self._statements, None
        for position, found in self._candidates.items():
            size: float = found.size()
            if position == SUBJECT and not self.is_sealed:
                size *= self._statements / max(self._subjects, 1)
            elif position == GRAPH:
                size = self._statements / 2 if self._predicates is None else self._statements
            elif self.is_sealed:
                size = self._visible_size(self._path_from(position))
            elif size <= _SMALL and not found.are_text_hits:  # Objects are too skewed for a guess.
                size = self._path_from(position).size
            if size < best[0]:
                best = size, position
        return best

    def _visible_size(self, path: AccessPath) -> int:
        size = 0
        for part in path.parts:
            for _, found in self._rows_of(part):
                live = part.layer.live(found)
                if part.predicate is None and self._predicates is not None:
                    found = found if live is None else found.take(live)
                    live = self._has_predicate(part, found).nonzero()[0]
                size += len(found if live is None else live)
        return size

    def _own_path(self, bound: Mapping[int, Ids]) -> AccessPath:
        if self._start is None and self._predicates is None:
            if PREDICATE in bound:
                return _path(self._scans(distinct(bound[PREDICATE]).tolist()))
            if GRAPH in bound:
                return _path(self._graph_scans(distinct(bound[GRAPH])))
        return self._path_from(self._start)

    def _path_from(self, position: int | None) -> AccessPath:
        if position not in self._own_paths:
            if position is None:
                parts = self._scans(self._predicates)
            elif position == GRAPH:
                parts = self._graph_scans(self._candidates[GRAPH].ids())
            else:
                keys = self._candidates[position].ids()
                if position == OBJECT and self._has_spellings:
                    keys = self._spellings(distinct(self._terms.values(keys)))[1]
                parts = self._lookups(position, keys)
            self._own_paths[position] = _path(parts)
        return self._own_paths[position]

    def _probe(self, position: int, column: Ids, rows: Relation) -> AccessPath:
        if position == OBJECT:
            owners, column = self._spellings(self._terms.values(column))
            rows = rows.take(owners)
        return _path(self._lookups(position, column), rows)

    def _spellings(self, values: Ids) -> tuple[Selection, Ids]:
        return self._terms.dictionary.spellings(values) if self._has_spellings else (ALL, values)

    def _sources(self, predicates: list[int] | None) -> Iterator[tuple[Layer, int | None]]:
        for layer in self._snapshot.layers:
            if predicates is None:
                yield layer, None
            else:
                yield from ((layer, p) for p in predicates if p in layer.index.extents)

    def _lookups(self, position: int, keys: Ids) -> list[_Ranges]:
        predicates = self._predicates
        if predicates is not None and len(predicates) > _FEW_PREDICATES:
            parts = self._lookups_with(None, position, keys)
            if sum(part.size for part in parts) <= _SMALL * len(predicates):
                return parts
        return self._lookups_with(predicates, position, keys)

    def _lookups_with(
        self, predicates: list[int] | None, position: int, keys: Ids
    ) -> list[_Ranges]:
        parts = []
        for layer, predicate in self._sources(predicates):
            ranges = layer.index.lookup(position, keys, predicate)
            parts.append(_Ranges(layer, ranges, int(ranges.counts.sum()), position, predicate))
        return parts

    def _scans(self, predicates: list[int] | None) -> list[_Ranges]:
        found = ((layer, layer.index.rows_with(p), p) for layer, p in self._sources(predicates))
        return [_Ranges(layer, r, int(r.counts[0]), None, p) for layer, r, p in found]

    def _graph_scans(self, graphs: Ids) -> list[_Ranges]:
        checkpoint(len(self._snapshot) * _SECONDS_PER_ROW / 20)
        found = ((layer, layer.index.rows_in(graphs)) for layer in self._snapshot.layers)
        return [_Ranges(layer, r, int(r.counts[0]), None, None) for layer, r in found]

    def _read(
        self, parts: list[_Ranges], rows: Relation, keep: Keys, is_set: bool, *, is_probe: bool
    ) -> Iterator[Relation]:
        kept = rows.project(keep)
        for part in parts:
            for owners, found in self._rows_of(part):
                owners = owners if is_probe else np.zeros(len(found), np.intp)
                owners, columns = self._matching(part, owners, found, rows, keep, is_probe)
                if is_set and not columns and not isinstance(owners, slice):
                    owners = distinct(owners)
                result = kept.take(owners)
                nullable = result.nullable and result.nullable.difference(columns)
                yield Relation({**result.columns, **columns}, result.size, nullable)

    def _rows_of(self, part: _Ranges) -> Iterator[tuple[Selection, Integers]]:
        starts, counts, index = part.ranges
        checkpoint(part.size * _SECONDS_PER_ROW)
        for owners, found in expand_in_batches(starts, counts, part.size, BATCH_ROWS):
            self._budget.check()
            yield owners, found if index is None else index.take(found)

    def _has_predicate(self, part: _Ranges, found: Integers) -> Flags:
        listed = np.array(self._predicates, np.int32)
        return is_member(part.layer.index.column(PREDICATE, found), listed)

    def _matching(
        self,
        part: _Ranges,
        owners: Selection,
        found: Integers,
        rows: Relation,
        keep: Keys,
        is_probe: bool,
    ) -> tuple[Selection, dict[Key, Ids]]:
        """Test the rows from an index against the rest of the pattern, and read its columns."""
        index, values = part.layer.index, self._terms.values
        if (live := part.layer.live(found)) is not None:
            owners, found = narrowed(owners, live), found.take(live)
        graphs = None
        if GRAPH in self._constants or (self._variables and self._variables[-1][0] == GRAPH):
            each, graphs = index.graphs_of(found)
            if not isinstance(each, slice):
                owners, found = narrowed(owners, each), found.take(each)

        def column(position: int) -> Ids:
            return (
                graphs
                if graphs is not None and position == GRAPH
                else index.column(position, found)
            )

        tests: list[Flags] = []
        if part.predicate is None and self._predicates is not None:
            tests.append(self._has_predicate(part, found))
        for position, ids in self._constants.items():
            if is_probe or position != part.position:
                tests.append(values(column(position)) == ids[0])
        columns: dict[Key, Ids] = {}
        names = [variable for _, variable in self._variables]
        for position, variable in self._variables:
            if variable in rows.columns:
                if not (is_probe and position == part.position):
                    tests.append(values(column(position)) == values(rows.columns[variable][owners]))
            elif variable in columns:
                tests.append(column(position) == columns[variable])
            elif variable in keep or names.count(variable) > 1:
                columns[variable] = column(position)
        if test := self._is_visible_graph:
            tests.append(index.in_any_graph(found, test) if graphs is None else test(graphs))
        if tests and not are_all(passes := reduce(np.logical_and, tests)):
            kept = passes.nonzero()[0]
            return narrowed(owners, kept), {key: own.take(kept) for key, own in columns.items()}
        return owners, columns


def _path(parts: list[_Ranges], rows: Relation | None = None) -> AccessPath:
    return AccessPath(sum(part.size for part in parts), parts, rows)


def _cheaper(one: AccessPath, other: AccessPath) -> AccessPath:
    """Combine two probes of the same rows, so that each row takes its shorter range."""
    own, theirs = ([part.predicate for part in path.parts] for path in (one, other))
    if one.input is not other.input or own != theirs:
        return min(one, other, key=lambda path: path.size)
    parts = []
    for first, second in zip(one.parts, other.parts, strict=True):
        is_shorter = first.ranges.counts <= second.ranges.counts
        for part, flags in ((first, is_shorter), (second, ~is_shorter)):
            ranges = part.ranges._replace(counts=part.ranges.counts * flags)
            parts.append(part._replace(ranges=ranges, size=int(ranges.counts.sum())))
    return _path(parts, one.input)
