"""Brings the ledger up to date with the store.

News goes in batch by batch. Deletions go in at the very end, so a sync that fails makes none.
"""

import asyncio
import logging
import time
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, suppress
from datetime import datetime
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

from gateway.engine import QuerySession
from gateway.runtime.service import Service
from gateway.state.entries import LedgerEntry, datestamp
from gateway.state.threads import run_db
from gateway.surfaces.oai.formats import Format, apart_if_large, fingerprint
from gateway.surfaces.oai.record_index import Roll, roll_call
from gateway.surfaces.oai.repository import OaiRepository, repository
from gateway.surfaces.oai.sets import innermost, with_ancestors
from gateway.writing import Lookups
from schemas.access import ANONYMOUS
from schemas.instants import parse_instant
from schemas.provenance.deltas import Delta
from schemas.terms import Iri, Literal, Term

if TYPE_CHECKING:
    from gateway.state.ledger import Ledger

log = logging.getLogger("gravgate")
_PAGE = 2000
_STEPS, _NEAREST = 3, 250


class Outcome(NamedTuple):
    records: int
    changed: int
    """New ones too."""
    deleted: int
    faulty: int


async def sync(service: Service, ledger: "Ledger") -> dict[str, Outcome]:
    """By format."""
    began = time.time()
    async with roll_call(service) as roll:
        run = _Run(service, ledger, roll, set(await run_db(ledger.syncs)))
        for iris in roll.batches():
            await run.go_through(iris)
        gone = {prefix: await run.unticked(prefix) for prefix in run.repository.formats}
    if not run.records["oai_dc"]:
        log.warning("OAI-PMH has no records. Is a name misspelt in oai.classes or oai.query?")
    deleted = await run_db(ledger.conclude, gone, run.set_names(), began)
    return {p: Outcome(run.records[p], run.changed[p], deleted[p], run.faulty[p]) for p in gone}


async def follow(service: Service, ledger: "Ledger", deltas: Mapping[Iri, Delta]) -> None:
    """Goes through the records that a change is likely to show in."""
    began, compiled = time.time(), await asyncio.to_thread(service.derived, repository)
    session = service.session(ANONYMOUS)
    near = await _near(Lookups.of(session), deltas)
    with closing(Roll()) as roll:
        run = _Run(service, ledger, roll, set(compiled.formats))
        roll.add(await session.solutions(compiled.records, near))
        for iris in roll.batches():
            await run.go_through(iris)
        for prefix in compiled.formats:
            names = (compiled.identifier(iri) for iri in near)
            unticked = [name for name in names if not roll.is_ticked(prefix, name)]
            await run_db(ledger.withdraw, prefix, unticked, began)


async def _near(lookups: Lookups, deltas: Mapping[Iri, Delta]) -> list[Iri]:
    """What changed, what it links to, and what reaches it in a few steps, the nearest first."""
    near, last = dict.fromkeys(deltas), set(deltas)
    own = (quad for quads in (await lookups.own_quads(last)).values() for quad in quads)
    quads = (*own, *(quad for delta in deltas.values() for quad in delta.removed))
    near |= dict.fromkeys(quad.object for quad in quads if isinstance(quad.object, Iri))
    for _ in range(_STEPS):
        last = await lookups.referrers(last) - near.keys() if len(near) < _NEAREST else set()
        near |= dict.fromkeys(sorted(last))
    return list(near)[: max(_NEAREST, len(deltas))]


class _Run:
    def __init__(
        self, service: Service, ledger: "Ledger", roll: Roll, harvestable: set[str]
    ) -> None:
        self.service, self.ledger, self.roll = service, ledger, roll
        self.repository: OaiRepository = service.derived(repository)
        # Once a format could be harvested, a newcomer with an old date would be missed.
        self.dated_by_data = self.repository.formats.keys() - harvestable
        self.names: dict[str, str] = {}
        self.records, self.changed, self.faulty = Counter[str](), Counter[str](), Counter[str]()

    def session(self) -> QuerySession:
        return self.service.session(ANONYMOUS)

    async def go_through(self, iris: Sequence[Iri]) -> None:
        seen_at = time.time()
        sets, stamps = await self.sets(iris), await self.datestamps(iris)
        for format_ in self.repository.formats.values():
            prefix, identifier = format_.prefix, self.repository.identifier
            dates = stamps if prefix in self.dated_by_data else {}
            seen = [
                LedgerEntry(identifier(iri), iri, mark, innermost(sets[iri]), dates.get(iri, ""))
                for iri, mark in (await self.fingerprints(format_, iris)).items()
            ]
            self.records[prefix] += len(seen)
            news = await run_db(self.ledger.note, prefix, seen, seen_at)
            self.changed[prefix] += len(news)

    async def fingerprints(self, format_: Format, iris: Sequence[Iri]) -> dict[Iri, str]:
        exports, prefix = await format_.exports(self.session(), iris), format_.prefix
        for iri, fault in ((iri, each.fault) for iri, each in exports.items() if each.fault):
            self.faulty[prefix] += 1
            if self.faulty[prefix] <= 5:
                log.warning("<%s> cannot be written as %s: %s", iri, prefix, fault)
        marks = {iri: mark for iri, each in exports.items() if (mark := fingerprint(each))}
        self.roll.tick(prefix, map(self.repository.identifier, marks))
        return marks

    async def sets(self, iris: Sequence[Iri]) -> defaultdict[Iri, list[str]]:
        specs = defaultdict[Iri, list[str]](list)
        for source in self.repository.sets:
            found = await apart_if_large(
                partial(source.members, self.session()), iris, lambda _: {}
            )
            for iri, names in found.items():
                specs[iri] += names
                for spec, name in names.items():
                    self.names[spec] = min(name, self.names.get(spec, name))
        return specs

    async def datestamps(self, iris: Sequence[Iri]) -> dict[Iri, str]:
        if not (self.dated_by_data and (query := self.repository.datestamps)):
            return {}
        found = await apart_if_large(partial(self.session().solutions, query), iris, lambda _: [])
        return {
            iri: max(
                (s for each in solutions for t in each.values() for s in _stamp(t)), default=""
            )
            for iri, solutions in found.items()
        }

    async def unticked(self, prefix: str) -> list[LedgerEntry]:
        gone, start = list[LedgerEntry](), ""
        while True:
            entries = await run_db(self.ledger.undeleted, prefix, start, _PAGE + 1)
            gone += (e for e in entries[:_PAGE] if not self.roll.is_ticked(prefix, e.identifier))
            if len(entries) <= _PAGE:
                return gone
            start = entries[-1].identifier

    def set_names(self) -> dict[str, str]:
        names = self.names | dict(self.repository.set_names)
        return {each: names.get(each) or each for spec in names for each in with_ancestors(spec)}


def _stamp(term: Term) -> Iterator[str]:
    """Of a time, or of the start of a day."""
    text = term.text.strip() if isinstance(term, Literal) else ""
    if instant := parse_instant(text):
        yield datestamp(instant.second)
        return
    with suppress(ValueError):
        yield datestamp(datetime.strptime(text[:10], "%Y-%m-%d"))
