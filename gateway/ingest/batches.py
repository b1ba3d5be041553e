"""Maps a batch of records and writes it. Either job can run on any machine of a cluster.

Both jobs are idempotent, since they are repeated when a worker dies.
"""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from gateway.ingest.digests import digest
from gateway.ingest.edits import BatchEdit, PickledQuads, WriteOutcome
from gateway.ingest.mapper import MappingPlan, RowMapper
from gateway.ingest.revising import Reviser, by_subject
from gateway.ingest.spool import KeyedRow, SourceRecord
from gateway.writing import Attribution, UnitOfWork, WriteTarget
from schemas.errors import Code, Problem
from schemas.provenance.deltas import Delta
from schemas.provenance.entities import Entity
from schemas.terms import XSD, Fact, Iri, Literal, Quad

TIMEOUT_SECONDS = 900
_TRIES = 20
_STRING = XSD.string


class MappedBatch(NamedTuple):
    payload: PickledQuads
    claims: dict[str, dict[str, bytes]]
    """The packed digests of the statements, by record key and then by subject."""
    rejects: Sequence[KeyedRow] = ()

    @property
    def faulty(self) -> set[str]:
        return {key for key, *_ in self.rejects}


def map_batch(plan: MappingPlan, records: Sequence[SourceRecord]) -> MappedBatch:
    blocks, rejects = RowMapper(plan).map([row for record in records for row in record.rows()])
    own = {record.key: list[Quad]() for record in records}
    for rows, block in blocks:
        for place, quad in zip(block.rows, block.quads(), strict=True):
            own[rows[place][0]].append(quad)
    return pack_batch(own)._replace(rejects=rejects)


def pack_batch(records: Mapping[str, Collection[Quad]]) -> MappedBatch:
    digests = {quad: digest(quad) for quad in {q: None for own in records.values() for q in own}}
    claims: dict[str, dict[str, bytes]] = {}
    for key, quads in records.items():
        grouped = defaultdict[str, dict[bytes, None]](dict)
        for quad in quads:
            grouped[quad.subject][digests[quad]] = None
        claims[key] = {str(subject): b"".join(own) for subject, own in grouped.items()}
    return MappedBatch(PickledQuads([*digests]), claims)


async def write_batch(
    destination: WriteTarget, edit: BatchEdit, by: Attribution | None
) -> WriteOutcome:
    """Write a batch as one atomic change, with provenance snapshots if `by` is given."""
    if by is None:
        return await _write_unrecorded(destination, edit)
    tries = _TRIES
    while True:
        work, outcome = await prepare_batch(destination, edit, by)
        try:
            await work.write(by)
        except Problem as problem:  # A curator or another worker may have come first.
            if problem.code is not Code.STALE or not (tries := tries - 1):
                raise
        else:
            outcome.removals = {iri: Delta(delta.removed) for iri, delta in work.deltas.items()}
            return outcome


async def _write_unrecorded(destination: WriteTarget, edit: BatchEdit) -> WriteOutcome:
    """Write without snapshots. Unless rules hide graphs, read only subjects that lose data."""
    lookups = destination.lookups(TIMEOUT_SECONDS)
    wanted = by_subject(edit, as_stored(destination, edit.payload.opened()))
    read = [*wanted] if edit.policy.rules.hide_graphs else [*map(Iri, edit.obsolete)]
    stored = await lookups.own_quads(read)
    entities = {iri: Entity(iri, frozenset(stored[iri])) for iri in read}
    states, outcome = await Reviser(edit, lookups, None).revise(entities, wanted)
    deltas = {iri: Delta.between(entities[iri].state, state) for iri, state in states.items()}
    removed = [quad for delta in deltas.values() for quad in delta.removed]
    added = [
        q for iri, own in wanted.items() for q in (deltas[iri].added if iri in deltas else own)
    ]
    await destination.write_untracked(removed, added, TIMEOUT_SECONDS)
    outcome.removals = {iri: Delta(delta.removed) for iri, delta in deltas.items()}
    return outcome


async def prepare_batch(
    destination: WriteTarget,
    edit: BatchEdit,
    by: Attribution | None,
    is_gone: Callable[[Fact], bool] = lambda _: False,
) -> tuple[UnitOfWork, WriteOutcome]:
    wanted = by_subject(edit, as_stored(destination, edit.payload.opened()))
    work = UnitOfWork(destination, destination.lookups(TIMEOUT_SECONDS).execution)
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
