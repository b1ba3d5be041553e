"""One run: check the tables, then for each batch map, note the intent, write, and confirm."""

import asyncio
import gc
from collections.abc import Awaitable, Callable, Iterable, Sequence
from collections.abc import Mapping as Lookup
from contextlib import ExitStack, closing
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

from gateway.ingest.batches import SECONDS, Edit, Mapped, packed
from gateway.ingest.crews import Crew
from gateway.ingest.duplicates import Mention, columns_of, mentions, same_as
from gateway.ingest.intents import DUPLICATES, intend, is_claimed
from gateway.ingest.leading import led
from gateway.ingest.mapper import Recipe
from gateway.ingest.marks import mark, of_value, unpacked
from gateway.ingest.pruning import Safeguards, VanishedRecords
from gateway.ingest.report import Report
from gateway.ingest.rules import Duplicates, Feed, Mapping
from gateway.ingest.spool import Record, Spool
from gateway.ingest.survey import survey
from gateway.ingest.surveyed import SurveyedTable
from gateway.ingest.truncation import shortened_last_cell, why_duplicates_incomplete, why_incomplete
from gateway.state.claims import Claims
from schemas.provenance.deltas import Delta
from schemas.terms import Iri

_SAMPLE = 50


class Options(NamedTuple):
    name: str
    """What the state knows the mapping by."""
    batch_rows: int
    prunes: bool = False
    is_full: bool = False


@dataclass
class Run:
    mapping: Mapping
    options: Options
    safeguards: Safeguards
    claims: Claims
    crew: Crew
    report: Report
    follow: Callable[[Lookup[Iri, Delta]], Awaitable[None]]
    """Hears of each batch once it is written."""
    _removing: dict[asyncio.Event, Edit] = field(default_factory=dict)

    async def to_its_end(self) -> None:
        mapping, duplicates = self.mapping, self.mapping.duplicates
        known = {
            n: f for (owner, n), f in self.claims.feeds().items() if owner == self.options.name
        }
        feeds = [*led(mapping.feeds, known, self.report)]
        with ExitStack() as stack:

            def spool() -> Spool:
                return stack.enter_context(closing(Spool()))

            tables = [self._surveyed(feed, known.get(feed.name), spool()) for feed in feeds]
            vanished = [
                VanishedRecords(t.recipe.feed.label, t.number, t.vanished, t.known, t.spool)
                for t in tables
                if t.number and t.vanished
            ]
            current = {feed.name for feed in feeds} | ({DUPLICATES} if duplicates else set())
            for name in sorted(known.keys() - current):
                *_, count = (empty := spool()).compare(self.claims.fingerprints(known[name]), "")
                label = f"{name or 'duplicates'} (no longer in the mapping)"
                vanished += [VanishedRecords(label, known[name], count, count, empty)] * bool(count)
            for table in tables:
                await self._require_whole(table, tables)
            named = await self._mentions(duplicates, known.get(DUPLICATES)) if duplicates else []
            if self.options.prunes:
                self.safeguards.require_moderate(
                    [each for each in vanished if not each.spool.has_nameless_rows]
                )
            for table in tables:
                await self._update(table)
            for each in vanished:
                await self._prune(each)
        if duplicates:
            await self._replace(duplicates, named)

    def _surveyed(self, feed: Feed, number: int | None, spool: Spool) -> SurveyedTable:
        keep = partial(spool.add, dated=feed.dated)
        recipe = survey(Recipe(feed, self.mapping.names), spool, self.report, keep)
        # Earlier releases read no merged cells, and a row's date does not show that difference.
        salt = repr(recipe) + " merged" * bool(
            spool.ending.has_merged_cells and feed.origin.modified
        )
        counts = spool.compare(self.claims.fingerprints(number) if number else (), salt)
        return SurveyedTable(recipe, spool, number, *counts)

    async def _require_whole(self, table: SurveyedTable, tables: Sequence[SurveyedTable]) -> None:
        """Refuse an empty or truncated table if the run would lose something by it."""
        source = table.recipe.feed.origin.source
        require = partial(self.safeguards.require_whole, source.path.name)
        joining = [
            other.recipe.feed.label
            for other in tables
            if other.total and any(link.origin.source == source for link in other.recipe.feed.links)
        ]
        if table.vanished and self.options.prunes:
            loss = f"Pruning would remove {table.vanished:,} of its {table.known:,} records"
            require(why_incomplete(table), loss)
        elif table.vanished and joining:
            require(why_incomplete(table), f"{joining[0]} would lose its links to the missing rows")
        shortened = await shortened_last_cell(table, self.claims, self.crew.destination)
        require(shortened, "That would replace the whole value")

    async def _mentions(self, duplicates: Duplicates, feed: int | None) -> list[Mention]:
        """Read the table of duplicates, and refuse it if it is empty or truncated."""
        named, ending = mentions(duplicates, self.mapping.names, self.report)
        linked = {claim.subject for claim in self.claims.of(feed, [DUPLICATES])} if feed else set()
        last = [m for m in named[-len(duplicates.records) :] if m.record not in linked]
        missing = await self._missing(duplicates, feed, last) if feed else set()
        defect = why_duplicates_incomplete(ending, named, linked, missing)
        loss = "Records would lose their links to their duplicates"
        self.safeguards.require_whole(duplicates.origin.source.path.name, defect, loss)
        return named

    async def _update(self, table: SurveyedTable) -> None:
        recipe, spool, pending = table.recipe, table.spool, table.pending
        feed, label = self.claims.feed(self.options.name, recipe.feed.name), recipe.feed.label
        if self.options.is_full or await self._is_lost(feed, label):
            self.claims.doubt(feed)
            spool.make_all_pending()
            pending = table.total
        counts = self.report.counts[label]
        counts.update(new=0, changed=0, unchanged=table.total - pending)

        async def update(records: Sequence[Record]) -> None:
            mapped = await self.crew.map(recipe, records)
            for _, line, reason, cells in mapped.rejects:
                self.report.reject(recipe.feed.origin, line, reason, recipe.feed.columns, cells)
            faulty = mapped.faulty
            await self._save(feed, mapped, [r for r in records if r.key not in faulty])
            written = (r for r in records if r.key not in faulty or mapped.claims[r.key])
            counts.update("changed" if record.is_known else "new" for record in written)

        await self._through(spool.pending(self.options.batch_rows), update, label, pending)

    async def _is_lost(self, feed: int, label: str) -> bool:
        """Whether the store has been emptied, or is another one, as far as a sample shows."""
        sample = {Iri(claim.subject): claim.wanted for claim in self.claims.some(feed, _SAMPLE)}
        for iri, entity in (await self.crew.destination.lookups(SECONDS).entities(sample)).items():
            wanted = {*map(of_value, unpacked(sample[iri]))}
            if entity.snapshots or any(of_value(mark(quad)) in wanted for quad in entity.state):
                return False
        if sample:
            self.report.note(f"The store lacks the records of {label}, so all are written again.")
        return bool(sample)

    async def _prune(self, vanished: VanishedRecords) -> None:
        label, feed, count, _, spool = vanished

        async def prune(records: Sequence[Record]) -> None:
            await self._save(feed, packed({record.key: () for record in records}), prunes=True)
            self.report.counts[label]["pruned"] += len(records)

        if self.options.prunes and spool.has_nameless_rows:
            self.report.note(f"{label} is not pruned while a rejected row lacks its key.")
        if self.options.prunes and not spool.has_nameless_rows:
            await self._through(spool.vanished(self.options.batch_rows), prune, label, count)
        else:
            self.report.counts[label]["vanished"] = count

    async def _missing(
        self, duplicates: Duplicates, feed: int, named: Sequence[Mention]
    ) -> set[Iri]:
        """Return the records that the duplicates name and that neither a row nor the store has."""
        with self.claims.by_subject() as claimants:
            missing = {m.record for m in named if not is_claimed(claimants, m.record, [feed])}
        for iri, quads in (await self.crew.destination.lookups(SECONDS).own_quads(missing)).items():
            if any(quad.graph != duplicates.graph for quad in quads):
                missing.remove(iri)
        return missing

    async def _replace(self, duplicates: Duplicates, named: Sequence[Mention]) -> None:
        feed, origin = self.claims.feed(self.options.name, DUPLICATES), duplicates.origin
        missing = await self._missing(duplicates, feed, named)
        for _, record, line, cells in (m for m in named if m.record in missing):
            reason = f"there is no record <{record}>"
            self.report.reject(origin, line, reason, columns_of(duplicates), cells)
        quads = [*same_as((m for m in named if m.record not in missing), duplicates.graph).quads()]
        await self._save(feed, packed({DUPLICATES: quads}), [Record(DUPLICATES, 0)])
        self.report.counts[f"duplicates ({origin.source.path.name})"]["pairs"] = len(quads) // 2

    async def _save(
        self, feed: int, mapped: Mapped, sound: Iterable[Record] = (), *, prunes: bool = False
    ) -> None:
        """Only `sound` records get their fingerprints, so the others are tried again next time."""
        subjects = {Iri(subject) for own in mapped.claims.values() for subject in own}
        edit, is_written = intend(self.claims, feed, mapped, prunes=prunes), asyncio.Event()
        # An earlier batch may be about to remove a statement that this one brings back.
        earlier = [done for done, e in self._removing.items() if not subjects.isdisjoint(e.doomed)]
        self._removing[is_written] = edit
        for done in earlier:
            await done.wait()
        removals = await self.crew.write(edit) if subjects or edit.doomed else {}
        is_written.set()
        del self._removing[is_written]
        await self.follow(dict.fromkeys((*subjects, *map(Iri, edit.doomed)), Delta()) | removals)
        fingerprints = {record.key: record.fingerprint for record in sound}
        self.claims.confirm(feed, dict.fromkeys(mapped.claims) | fingerprints)

    async def _through(
        self,
        batches: Iterable[list[Record]],
        job: Callable[[Sequence[Record]], Awaitable[None]],
        label: str,
        total: int,
    ) -> None:
        waiting, done = iter(batches), 0

        async def lane() -> None:
            nonlocal done
            for batch in waiting:
                await job(batch)
                gc.collect()  # HTTP requests form cycles, and each holds a batch.
                done += len(batch)
                self.report.progress(f"Writing {label}", done / total)

        try:
            async with asyncio.TaskGroup() as lanes:
                for _ in range(self.crew.width):
                    lanes.create_task(lane())
        except ExceptionGroup as failures:
            raise failures.exceptions[0] from None
