"""Applies triples maps to rows, one column at a time."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from operator import itemgetter
from typing import TypeAlias, TypeVar

import pyoxigraph as ox

from gateway.ingest.blocks import QuadBlock, QuadShape
from gateway.ingest.evaluation import BulkEvaluation, Cells, Evaluator, row_by_row
from gateway.ingest.rules import (
    Feed,
    IriContext,
    IriMap,
    LiteralMap,
    PredicateObjectMap,
    RefObjectMap,
    TriplesMap,
    columns_in,
)
from gateway.ingest.spellings import Conventions, converter
from gateway.ingest.spool import KeyedRow
from schemas.provenance.snapshots import SNAPSHOT_MARK
from schemas.terms import DEFAULT_GRAPH, RDF, XSD, Iri

T = TypeVar("T")
_Mapping: TypeAlias = Callable[[Sequence[Cells]], Iterator[QuadBlock]]


@dataclass(frozen=True)
class MappingPlan:
    """Everything that a worker needs to map the rows of one table."""

    feed: Feed
    names: IriContext
    conventions: dict[LiteralMap, Conventions] = field(default_factory=dict)

    def __repr__(self) -> str:
        """Describe exactly what decides a row's output. This is part of stored fingerprints."""
        source = self.feed.source
        ways = source.cleaning, source.conventions, self.names, [*self.conventions.values()]
        return ascii((self.feed.rules, *ways))

    def evaluator(self) -> Evaluator:
        return Evaluator(self.feed.columns, self.feed.source.cleaning, self.names)


def failing_rows(
    rows: Sequence[T], use: Callable[[Sequence[T]], object]
) -> Iterator[tuple[T, str]]:
    """Apply `use` to the rows, bisecting on `ValueError`. Yield each failing row and why."""
    try:
        use(rows)
    except ValueError as reason:
        if len(rows) == 1:
            yield rows[0], str(reason)
        elif rows:
            yield from failing_rows(rows[: len(rows) // 2], use)
            yield from failing_rows(rows[len(rows) // 2 :], use)


def _picked(values: Sequence[T], places: Sequence[int]) -> Sequence[T]:
    return values if places == range(len(values)) else [values[place] for place in places]


class RowMapper:
    def __init__(
        self,
        plan: MappingPlan,
        *,
        repeats: bool = True,
        only: Callable[[PredicateObjectMap], bool] | None = None,
    ) -> None:
        """Compile the triples maps, or just the predicate-object maps that `only` accepts.

        Without `repeats`, a row may leave out statements that another row produces too.
        """
        self._plan, self._evaluator = plan, plan.evaluator()
        rules = list(plan.feed.rules)
        if only:
            picked = (replace(r, statements=(*filter(only, r.statements),)) for r in rules)
            rules = [rule for rule in picked if rule.statements]
        self._rules = [self._rule(rule, repeats or not n) for n, rule in enumerate(rules)]

    def map(
        self, rows: Sequence[KeyedRow]
    ) -> tuple[list[tuple[Sequence[KeyedRow], QuadBlock]], list[KeyedRow]]:
        """Return the blocks, each with the rows that it refers to, and the rejected rows."""
        blocks = list[tuple[Sequence[KeyedRow], QuadBlock]]()

        def add(some: Sequence[KeyedRow]) -> None:
            cells = [row[3] for row in some]
            blocks.extend([(some, block) for rule in self._rules for block in rule(cells)])

        bad = failing_rows([row for row in rows if not row[2]], add)
        rejects = [(key, line, reason, cells) for (key, line, _, cells), reason in bad]
        return blocks, rejects + [row for row in rows if row[2]]

    def _rule(self, rule: TriplesMap, repeats: bool) -> _Mapping:
        evaluator, statements = self._evaluator, [*map(self._statement, rule.statements)]
        subjects_of, split = evaluator.all_iris(rule.subject), evaluator.row_splitter(rule.subject)
        holds = evaluator.holds(rule.conditions)
        applicable = row_by_row(lambda cells: [*filter(holds, split(cells) if split else [cells])])
        read = [*map(self._plan.feed.columns.index, columns_in(rule))]
        own_cells = itemgetter(*read) if read else len

        def blocks(rows: Sequence[Cells]) -> Iterator[QuadBlock]:
            places: Sequence[int] = range(len(rows))
            if not repeats:
                places = [*{own_cells(cells): n for n, cells in enumerate(rows)}.values()]
                rows = _picked(rows, places)
            if split or rule.conditions:
                among, rows = applicable(rows)
                places = _picked(places, among)
            among, subjects = subjects_of(rows)
            places, rows = _picked(places, among), _picked(rows, among)
            for statement in statements:
                for block in statement(subjects, rows):
                    _require_no_snapshots(block.subjects)
                    yield block._replace(rows=_picked(places, block.rows))

        return blocks

    def _statement(
        self, statement: PredicateObjectMap
    ) -> Callable[[Sequence[str], Sequence[Cells]], Iterator[QuadBlock]]:
        objects_of, shapes_of = self._objects(statement.object), self._shapes(statement)
        holds, rule = self._evaluator.holds(statement.conditions), statement.object
        options = (rule.datatype, rule.language) if isinstance(rule, LiteralMap) else ()
        varies = columns_in(statement.predicate, *statement.graphs, *options)

        def blocks(subjects: Sequence[str], rows: Sequence[Cells]) -> Iterator[QuadBlock]:
            places: Sequence[int] = range(len(rows))
            if statement.conditions:
                places = [place for place in places if holds(rows[place])]
            among, objects = objects_of(_picked(rows, places))
            places = _picked(places, among)
            for shape, own in _by_shape(shapes_of, rows, places, bool(varies)):
                producers, texts = _picked(places, own), _picked(objects, own)
                if isinstance(rule, LiteralMap) and shape.datatype and not shape.language:
                    texts = self._converted(texts, rule, shape.datatype)
                ends = _picked(subjects, producers), texts
                yield QuadBlock(shape, producers, *(ends[::-1] if statement.is_inverse else ends))

        return blocks

    def _objects(self, rule: IriMap | LiteralMap | RefObjectMap) -> BulkEvaluation[str]:
        if isinstance(rule, IriMap):
            return self._evaluator.all_iris(rule)
        if isinstance(rule, LiteralMap):
            return self._evaluator.all_values(rule.value)
        feed, keys = self._plan.feed, self._evaluator.keys(rule.ours)
        place = len(feed.columns) + feed.links.index(rule)
        return row_by_row(lambda cells: [iri for key in keys(cells) for iri in cells[place][key]])

    def _shapes(self, statement: PredicateObjectMap) -> Callable[[Cells], Iterable[QuadShape]]:
        iris, rule = self._evaluator.iris, statement.object
        predicates, graphs = iris(statement.predicate), [*map(iris, statement.graphs)]
        literal = rule if isinstance(rule, LiteralMap) else None
        datatypes = literal and literal.datatype and iris(literal.datatype)
        language = literal and literal.language
        tags = language and self._evaluator.values(language, trimmed=True)

        def shapes(cells: Cells) -> Iterable[QuadShape]:
            targets = [iri for each in graphs for iri in each(cells)]
            if graphs and not targets:  # Falling back to the default graph could publish it.
                names = " or ".join(columns_in(*statement.graphs))
                raise ValueError(f"{names} is empty, but names the graph")
            kinds: list[tuple[Iri | None, str]] = []
            kinds += [(Iri(each), "") for each in datatypes(cells)] if datatypes else []
            kinds += [(RDF.langString, _language(tag)) for tag in tags(cells)] if tags else []
            return [
                QuadShape(Iri(predicate), Iri(graph), *kind)
                for predicate in predicates(cells)
                for graph in targets or [DEFAULT_GRAPH]
                for kind in kinds or [(XSD.string if literal else None, "")]
            ]

        return shapes

    def _converted(self, texts: Sequence[str], rule: LiteralMap, datatype: Iri) -> Sequence[str]:
        if datatype == XSD.string:
            return texts
        conventions = self._plan.conventions.get(rule, self._plan.feed.source.conventions)
        try:
            if datatype == RDF.langString:
                raise ValueError("rdf:langString needs a language")
            return [*map(converter(datatype, conventions), map(str.strip, texts))]
        except ValueError as reason:
            place = ", ".join(columns_in(rule.value)) or "a constant"
            raise ValueError(f"{place}: {reason}") from None


def _by_shape(
    shapes_of: Callable[[Cells], Iterable[QuadShape]],
    rows: Sequence[Cells],
    places: Sequence[int],
    varies: bool,
) -> Iterable[tuple[QuadShape, Sequence[int]]]:
    """Group the positions in `places` by the shape of the statements that their rows produce."""
    if not varies:
        return [(shape, range(len(places))) for shape in shapes_of(rows[0])] if places else ()
    groups = defaultdict[QuadShape, list[int]](list)
    for number, place in enumerate(places):
        for shape in shapes_of(rows[place]):
            groups[shape].append(number)
    return groups.items()


@lru_cache(maxsize=256)
def _language(tag: str) -> str:
    try:
        return ox.Literal("", language=tag.replace("_", "-")).language or ""
    except ValueError:
        raise ValueError(f'"{tag[:200]}" is not a language tag') from None


def _require_no_snapshots(subjects: Sequence[str]) -> None:
    if SNAPSHOT_MARK in " ".join(subjects):
        raise ValueError(f"a subject has {SNAPSHOT_MARK}, which marks a snapshot")
