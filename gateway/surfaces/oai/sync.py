"""Brings the ledger up to date with the store.

New and changed records are saved batch by batch. Deletions come last, so a failed sync makes none.
"""

import logging
import time
from collections import Counter, defaultdict
from collections.abc import AsyncIterator, Mapping, Sequence
from contextlib import closing, suppress
from datetime import datetime
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

from gateway.engine import QuerySession
from gateway.runtime.service import Service
from gateway.state.entries import LedgerEntry, datestamp
from gateway.state.threads import run_db
from gateway.surfaces.oai.formats import fingerprint, split_on_limit
from gateway.surfaces.oai.record_index import BATCH, RecordIndex, index_records
from gateway.surfaces.oai.repository import OaiRepository, compiled_repository, repository
from gateway.surfaces.oai.sets import innermost, with_ancestors
from gateway.surfaces.oai.writers import RecordXml
from gateway.writing import Lookups
from schemas.access import ANONYMOUS
from schemas.instants import parse_instant
from schemas.provenance.deltas import Delta
from schemas.terms import Iri, Literal, Term

if TYPE_CHECKING:
    from gateway.state.ledger import Ledger

log = logging.getLogger("gravgate")
_PAGE = 2000
_EMBEDDED_BATCH = 1000
_MAX_HOPS, _MAX_NEARBY = 3, 250


class SyncSummary(NamedTuple):
    records: int
    changed: int
    """The number of new or changed records."""
    deleted: int
    faulty: int


async def sync(service: Service, ledger: "Ledger") -> dict[str, SyncSummary]:
    """Compare every record with the ledger, and return a summary for each metadata prefix."""
    began = time.time()
    async with index_records(service) as index:
        run = _SyncRun(service, ledger, index, set(await run_db(ledger.syncs)))
        for iris in index.batches(_EMBEDDED_BATCH if service.engine.owns_store else BATCH):
            await run.sync_batch(iris)
        gone = {prefix: await run.unseen(prefix) for prefix in run.repository.formats}
    if not run.records["oai_dc"]:
        log.warning("OAI-PMH has no records. Is a name misspelt in oai.classes or oai.query?")
    deleted = await run_db(ledger.finish_sync, gone, run.set_names(), began)
    return {p: SyncSummary(run.records[p], run.changed[p], deleted[p], run.faulty[p]) for p in gone}


async def follow(service: Service, ledger: "Ledger", writes: Sequence[Mapping[Iri, Delta]]) -> None:
    """Update the ledger for just the records that some writes are likely to affect."""
    began, compiled = time.time(), await compiled_repository(service)
    lookups = Lookups.of(service.session(ANONYMOUS))
    nearby = await _nearby(lookups, [change for deltas in writes for change in deltas.items()])
    if len(nearby) >= _MAX_NEARBY and writes[1:]:  # Each write has the limit to itself.
        for deltas in writes:
            nearby += await _nearby(Lookups.of(service.session(ANONYMOUS)), [*deltas.items()])
        nearby = sorted(set(nearby))
    with closing(RecordIndex()) as index:
        run = _SyncRun(service, ledger, index, set(compiled.formats))
        for start in range(0, len(nearby), BATCH):
            some = nearby[start : start + BATCH]
            index.add(await service.session(ANONYMOUS).solutions(compiled.records, some))
        for iris in index.batches():
            await run.sync_batch(iris)
        names = list(map(compiled.identifier, nearby))
        unseen = {p: [n for n in names if not index.is_seen(p, n)] for p in compiled.formats}
    await run_db(ledger.withdraw, unseen, began)


async def _nearby(lookups: Lookups, changes: Sequence[tuple[Iri, Delta]]) -> list[Iri]:
    """List the changed resources, their link targets, and then their referrers, nearest first."""
    changed = dict(changes)
    nearby, last = dict.fromkeys(changed), set(changed)
    own = (quad for quads in (await lookups.own_quads(last)).values() for quad in quads)
    quads = (*own, *(quad for _, delta in changes for quad in delta.removed))
    nearby |= dict.fromkeys(quad.object for quad in quads if isinstance(quad.object, Iri))
    for _ in range(_MAX_HOPS):
        last = await lookups.referrers(last) - nearby.keys() if len(nearby) < _MAX_NEARBY else set()
        nearby |= dict.fromkeys(sorted(last))
    return list(nearby)[: max(_MAX_NEARBY, len(changed))]


class _SyncRun:
    def __init__(
        self, service: Service, ledger: "Ledger", index: RecordIndex, harvestable: set[str]
    ) -> None:
        self.service, self.ledger, self.index = service, ledger, index
        self.repository: OaiRepository = service.derived(repository)
        # Only a format's first sync takes dates from the data. Later, harvesters would miss them.
        self.first_synced = self.repository.formats.keys() - harvestable
        self.names: dict[str, str] = {}
        self.records, self.changed, self.faulty = Counter[str](), Counter[str](), Counter[str]()

    def session(self) -> QuerySession:
        return self.service.session(ANONYMOUS)

    async def sync_batch(self, iris: Sequence[Iri]) -> None:
        seen_at = time.time()
        sets, stamps = await self.sets(iris), await self.datestamps(iris)
        identifiers = {iri: self.repository.identifier(iri) for iri in iris}
        specs = {iri: innermost(tuple(sets[iri])) for iri in iris}
        async for prefix, exports in self.exports(iris):
            dates = stamps if prefix in self.first_synced else {}
            seen = [
                LedgerEntry(identifiers[iri], iri, mark, specs[iri], dates.get(iri, ""))
                for iri, mark in self.fingerprints(prefix, exports).items()
            ]
            self.index.mark_seen(prefix, (entry.identifier for entry in seen))
            self.records[prefix] += len(seen)
            changed = await run_db(self.ledger.note, prefix, seen, seen_at)
            self.changed[prefix] += len(changed)

    async def exports(self, iris: Sequence[Iri]) -> AsyncIterator[tuple[str, dict[Iri, RecordXml]]]:
        """Yield each format's prefix and records."""
        group = self.repository.group
        together = await group.exports(self.session(), iris) if group else {}
        for prefix, format_ in self.repository.formats.items():
            found, rest = {}, iris
            if group and prefix in group.writers:
                found = {iri: each[prefix] for iri, each in together.items() if each}
                rest = [iri for iri in together if iri not in found]
            yield prefix, found | (await format_.exports(self.session(), rest) if rest else {})

    def fingerprints(self, prefix: str, exports: Mapping[Iri, RecordXml]) -> dict[Iri, str]:
        for iri, fault in ((iri, each.fault) for iri, each in exports.items() if each.fault):
            self.faulty[prefix] += 1
            if self.faulty[prefix] <= 5:
                log.warning("<%s> cannot be written as %s: %s", iri, prefix, fault)
        return {iri: mark for iri, each in exports.items() if (mark := fingerprint(each))}

    async def sets(self, iris: Sequence[Iri]) -> defaultdict[Iri, list[str]]:
        specs = defaultdict[Iri, list[str]](list)
        for source in self.repository.sets:
            members = partial(source.members, self.session())
            found = await split_on_limit(members, iris, lambda _: {})
            for iri, names in found.items():
                specs[iri] += names
                for spec, name in names.items():
                    self.names[spec] = min(name, self.names.get(spec, name))
        return specs

    async def datestamps(self, iris: Sequence[Iri]) -> dict[Iri, str]:
        if not (self.first_synced and (query := self.repository.datestamps)):
            return {}
        found = await split_on_limit(partial(self.session().solutions, query), iris, lambda _: [])
        return {
            iri: max((_datestamp_of(t) for each in solutions for t in each.values()), default="")
            for iri, solutions in found.items()
        }

    async def unseen(self, prefix: str) -> list[LedgerEntry]:
        gone, start = list[LedgerEntry](), ""
        while True:
            entries = await run_db(self.ledger.undeleted, prefix, start, _PAGE + 1)
            gone += (e for e in entries[:_PAGE] if not self.index.is_seen(prefix, e.identifier))
            if len(entries) <= _PAGE:
                return gone
            start = entries[-1].identifier

    def set_names(self) -> dict[str, str]:
        names = self.names | dict(self.repository.set_names)
        return {each: names.get(each) or each for spec in names for each in with_ancestors(spec)}


def _datestamp_of(term: Term) -> str:
    """Give the datestamp of a time, or of midnight for a date. It is empty for other terms."""
    text = term.text.strip() if isinstance(term, Literal) else ""
    if instant := parse_instant(text):
        return datestamp(instant.second)
    with suppress(ValueError):
        return datestamp(datetime.strptime(text[:10], "%Y-%m-%d"))
    return ""
