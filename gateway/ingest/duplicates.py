"""Turns a table of duplicates into owl:sameAs links between the records. Groups get no IRI."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from itertools import permutations
from typing import NamedTuple

from gateway.ingest.blocks import QuadBlock, QuadShape
from gateway.ingest.evaluation import Cells, Evaluator
from gateway.ingest.reading import TableEnd, reading
from gateway.ingest.report import Report
from gateway.ingest.rules import Duplicates, IriContext, columns_in
from schemas.terms import OWL, Iri

# In a larger group, each member is linked only with the first, since pairs grow quadratically.
_MOST_PAIRED = 20


class GroupMember(NamedTuple):
    group: str | int
    record: Iri
    line: int
    cells: Cells


def columns_of(duplicates: Duplicates) -> tuple[str, ...]:
    return columns_in(*duplicates.records, duplicates.group)


def read_groups(
    duplicates: Duplicates, names: IriContext, report: Report
) -> tuple[list[GroupMember], TableEnd]:
    source, columns = duplicates.source, columns_of(duplicates)
    evaluator = Evaluator(columns, source.cleaning, names)
    records = [*map(evaluator.iris, duplicates.records)]
    groups = duplicates.group and evaluator.values(duplicates.group, trimmed=True)
    found, ending = list[GroupMember](), TableEnd()
    with reading(source, columns, report) as reader:
        for row, cells in (each for chunk in reader.chunks() for each in chunk):
            ending.see([(row, cells)], source)
            line, _, fault = row
            try:
                if fault:
                    raise ValueError(fault)
                iris = [Iri(iri) for each in records for iri in each(cells)]
                own: Iterable[str | int] = groups(cells) if groups else [line]
                found += [GroupMember(group, iri, line, cells) for group in own for iri in iris]
            except ValueError as reason:
                report.reject(source, line, str(reason), columns, cells)
        ending.close(reader.table, columns)
    return found, ending


def same_as(found: Iterable[GroupMember], graph: Iri) -> QuadBlock:
    groups = defaultdict[str | int, set[Iri]](set)
    for member in found:
        groups[member.group].add(member.record)
    pairs = sorted({pair for members in groups.values() for pair in _pairs(members)})
    subjects, objects = [one for one, _ in pairs], [other for _, other in pairs]
    return QuadBlock(QuadShape(OWL.sameAs, graph), (), subjects, objects)


def _pairs(members: Collection[Iri]) -> Iterator[tuple[Iri, Iri]]:
    if len(members) <= _MOST_PAIRED:
        yield from permutations(members, 2)
        return
    first, *others = sorted(members)
    yield from (pair for other in others for pair in ((first, other), (other, first)))
