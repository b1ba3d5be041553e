"""Maps a batch of records and writes it. Either job can run on any machine of a cluster.

Both jobs are idempotent, since they are repeated when a worker dies.
"""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from itertools import chain
from typing import NamedTuple

from gateway.ingest.digests import digest, digests_of
from gateway.ingest.edits import BatchEdit, PickledQuads, WriteOutcome
from gateway.ingest.mapper import MappingPlan, RowMapper
from gateway.ingest.revising import Reviser, by_subject
from gateway.ingest.spool import KeyedRow, SourceRecord
from gateway.writing import Attribution, UnitOfWork, WriteTarget
from schemas.errors import Code, Problem
from schemas.provenance.deltas import Delta
from schemas.provenance.entities import Entity
from schemas.terms import RDF, XSD, Fact, Iri, Literal, Quad, Term
from schemas.xsd.literals import canonical

TIMEOUT_SECONDS = 900
_TRIES = 20
_TEXTS = frozenset((XSD.string, RDF.langString))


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
    quads, claimed = dict[Quad, None](), list[Iterable[tuple[str, str, bytes]]]()
    for rows, block in blocks:
        quads |= dict.fromkeys(block.quads())
        objects = [*dict.fromkeys(block.objects)]
        digests = dict(zip(objects, digests_of(block.shape, objects), strict=True))
        keys = [rows[place][0] for place in block.rows]
        own = map(digests.__getitem__, block.objects)
        claimed.append(zip(keys, block.subjects, own, strict=True))
    claims = _packed((record.key for record in records), chain.from_iterable(claimed))
    return MappedBatch(PickledQuads([*quads]), claims, rejects)


def pack_batch(records: Mapping[str, Collection[Quad]]) -> MappedBatch:
    claimed = ((key, q.subject, digest(q)) for key, own in records.items() for q in own)
    quads = dict.fromkeys(chain.from_iterable(records.values()))
    return MappedBatch(PickledQuads([*quads]), _packed(records, claimed))


def _packed(
    keys: Iterable[str], claimed: Iterable[tuple[str, str, bytes]]
) -> dict[str, dict[str, bytes]]:
    grouped = defaultdict[tuple[str, str], dict[bytes, None]](dict)
    for key, subject, own in claimed:
        grouped[key, subject][own] = None
    claims: dict[str, dict[str, bytes]] = {key: {} for key in keys}
    for (key, subject), digests in grouped.items():
        claims[key][str(subject)] = b"".join(digests)
    return claims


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
            outcome.removals = {i: Delta(d.removed) for i, d in work.deltas.items() if d.removed}
            return outcome


async def _write_unrecorded(destination: WriteTarget, edit: BatchEdit) -> WriteOutcome:
    """Write without snapshots. A subject is read only if adding to it blindly could be wrong."""
    lookups = destination.lookups(TIMEOUT_SECONDS)
    quads = as_stored(destination, edit.payload.opened())
    read = {*map(Iri, edit.obsolete)}
    if edit.policy.rules.hide_graphs:
        read.update(Iri(quad.subject) for quad in quads)
    elif destination.backend.is_exclusively_owned:
        # Store format 1 normalised literals, so their values may be there in another spelling.
        unusual = {each for each in _typed_literals(quads) if canonical(each) != each}
        read.update(Iri(quad.subject) for quad in quads if unusual and quad.object in unusual)
    stored = await lookups.own_quads(read)
    entities = {iri: Entity(iri, frozenset(own)) for iri, own in stored.items()}
    wanted = by_subject(edit, (quad for quad in quads if quad.subject in entities))
    states, outcome = await Reviser(edit, lookups, None).revise(entities, wanted)
    deltas = {iri: Delta.between(entities[iri].state, state) for iri, state in states.items()}
    removed = [quad for delta in deltas.values() for quad in delta.removed]
    added = [quad for quad in quads if quad.subject not in entities]
    added += (quad for delta in deltas.values() for quad in delta.added)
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


def as_stored(destination: WriteTarget, quads: list[Quad]) -> list[Quad]:
    spell = destination.backend.as_stored
    respelt: dict[Term, Literal] = {
        literal: new for literal in _typed_literals(quads) if (new := spell(literal)) != literal
    }
    if not respelt:
        return quads
    return [Quad(s, p, respelt.get(o, o), g) for s, p, o, g in quads]


def _typed_literals(quads: Iterable[Quad]) -> set[Literal]:
    """Collect the literals that a store may respell. A mapping's language tags are normalised."""
    return {o for _, _, o, _ in quads if type(o) is Literal and o.datatype not in _TEXTS}
