"""The two jobs on a batch of records, which any machine can do: mapping it, and writing it.

Both can be done twice without harm, as they are when a worker dies.
"""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from gateway.ingest.edits import Edit, Outcome, Parcel
from gateway.ingest.mapper import Mapper, Recipe
from gateway.ingest.marks import mark
from gateway.ingest.revising import Reviser, by_subject
from gateway.ingest.spool import Record, Row
from gateway.writing import Attribution, UnitOfWork, WriteTarget
from schemas.errors import Code, Problem
from schemas.provenance.deltas import Delta
from schemas.provenance.entities import Entity
from schemas.terms import XSD, Fact, Iri, Literal, Quad

SECONDS = 900
_TRIES = 20
_STRING = XSD.string


class Mapped(NamedTuple):
    parcel: Parcel
    claims: dict[str, dict[str, bytes]]
    """For each record's key, the marks by subject."""
    rejects: Sequence[Row] = ()

    @property
    def faulty(self) -> set[str]:
        return {key for key, *_ in self.rejects}


def map_batch(recipe: Recipe, records: Sequence[Record]) -> Mapped:
    blocks, rejects = Mapper(recipe).map([row for record in records for row in record.rows()])
    own = {record.key: list[Quad]() for record in records}
    for rows, block in blocks:
        for place, quad in zip(block.rows, block.quads(), strict=True):
            own[rows[place][0]].append(quad)
    return packed(own)._replace(rejects=rejects)


def packed(records: Mapping[str, Collection[Quad]]) -> Mapped:
    marks = {quad: mark(quad) for quad in {q: None for own in records.values() for q in own}}
    claims: dict[str, dict[str, bytes]] = {}
    for key, quads in records.items():
        grouped = defaultdict[str, dict[bytes, None]](dict)
        for quad in quads:
            grouped[quad.subject][marks[quad]] = None
        claims[key] = {str(subject): b"".join(own) for subject, own in grouped.items()}
    return Mapped(Parcel([*marks]), claims)


async def write_batch(destination: WriteTarget, edit: Edit, by: Attribution | None) -> Outcome:
    """Write it as one atomic change, with snapshots if it is `by` someone."""
    if by is None:
        return await _write_unrecorded(destination, edit)
    tries = _TRIES
    while True:
        work, outcome = await drafted(destination, edit, by)
        try:
            await work.write(by)
        except Problem as problem:  # A curator or another worker may have come first.
            if problem.code is not Code.STALE or not (tries := tries - 1):
                raise
        else:
            outcome.removals = {iri: Delta(delta.removed) for iri, delta in work.deltas.items()}
            return outcome


async def _write_unrecorded(destination: WriteTarget, edit: Edit) -> Outcome:
    """Unless the access rules hide graphs, only subjects that lose a statement are read."""
    lookups = destination.lookups(SECONDS)
    wanted = by_subject(edit, as_stored(destination, edit.parcel.opened()))
    read = [*wanted] if edit.policy.restrictions.rules.hide_graphs else [*map(Iri, edit.doomed)]
    stored = await lookups.own_quads(read)
    entities = {iri: Entity(iri, frozenset(stored[iri])) for iri in read}
    states, outcome = await Reviser(edit, lookups, None).revise(entities, wanted)
    deltas = {iri: Delta.between(entities[iri].state, state) for iri, state in states.items()}
    removed = [quad for delta in deltas.values() for quad in delta.removed]
    added = [
        q for iri, own in wanted.items() for q in (deltas[iri].added if iri in deltas else own)
    ]
    await destination.write_unrecorded(removed, added, SECONDS)
    outcome.removals = {iri: Delta(delta.removed) for iri, delta in deltas.items()}
    return outcome


async def drafted(
    destination: WriteTarget,
    edit: Edit,
    by: Attribution | None,
    is_gone: Callable[[Fact], bool] = lambda _: False,
) -> tuple[UnitOfWork, Outcome]:
    wanted = by_subject(edit, as_stored(destination, edit.parcel.opened()))
    work = UnitOfWork(destination, destination.lookups(SECONDS).execution)
    await work.load(wanted)
    reviser = Reviser(edit, work.lookups, by.agent if by else None, is_gone)
    states, outcome = await reviser.revise({iri: work.stored(iri) for iri in wanted}, wanted)
    for iri, state in states.items():
        work.set(iri, state)
    return work, outcome


def as_stored(destination: WriteTarget, quads: Iterable[Quad]) -> Iterator[Quad]:
    for quad in quads:
        if isinstance(term := quad.object, Literal) and term.datatype != _STRING:
            quad = Quad(quad[0], quad[1], destination.backend.as_stored(term), quad[3])
        yield quad
