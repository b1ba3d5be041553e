"""Runs an ingest: check the tables, then map, log, write and confirm each batch."""

import asyncio
import gc
from collections.abc import Awaitable, Callable, Iterable, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, field
from functools import partial
from itertools import islice
from typing import NamedTuple

from gateway.ingest import truncation
from gateway.ingest.batches import TIMEOUT_SECONDS, MappedBatch, pack_batch
from gateway.ingest.digests import digest, unpacked, value_part
from gateway.ingest.duplicates import GroupMember, columns_of, read_groups, same_as
from gateway.ingest.executors import Executor
from gateway.ingest.hiding import hiding_rules, map_hiding
from gateway.ingest.mapper import MappingPlan
from gateway.ingest.primary_maps import with_primary_maps
from gateway.ingest.pruning import Safeguards, VanishedRecords
from gateway.ingest.report import Report
from gateway.ingest.rules import Duplicates, Feed, Mapping, columns_in, fixed_iri
from gateway.ingest.saving import DUPLICATES, BatchSaver, WriteMode, is_claimed
from gateway.ingest.spool import SourceRecord, Spool
from gateway.ingest.survey import SurveyedTable, survey
from gateway.state.claims import Claims
from gateway.writing import Lookups
from schemas.plain.audiences import AccessRules
from schemas.terms import Iri

_SAMPLE = 50


class Options(NamedTuple):
    name: str
    """The name under which the state knows the mapping."""
    batch_rows: int
    prunes: bool = False
    is_full: bool = False


@dataclass
class Run:
    mapping: Mapping
    options: Options
    safeguards: Safeguards
    claims: Claims
    executor: Executor
    saver: BatchSaver
    report: Report
    _unread: dict[str, tuple[Feed, int]] = field(default_factory=dict)
    """The feed and line of a rejected row that may hold a subject's status, by subject."""

    @property
    def _rules(self) -> AccessRules:
        return self.saver.policy.rules

    def _lookups(self) -> Lookups:
        return self.executor.destination.lookups(TIMEOUT_SECONDS)

    async def execute(self) -> None:
        mapping, duplicates = self.mapping, self.mapping.duplicates
        stored = self.claims.feeds().items()
        known = {name: feed for (owner, name), feed in stored if owner == self.options.name}
        feeds = [*with_primary_maps(mapping.feeds, known, self.report)]
        with ExitStack() as stack:

            def spool() -> Spool:
                return stack.enter_context(closing(Spool()))

            tables = [self._surveyed(feed, known.get(feed.name), spool()) for feed in feeds]
            vanished = [
                VanishedRecords(t.plan.feed.label, t.number, t.vanished, t.known, t.spool)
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
            named = await self._read_groups(duplicates, known.get(DUPLICATES)) if duplicates else []
            if self.options.prunes:
                prunable = [each for each in vanished if not each.spool.has_keyless_rows]
                self.safeguards.require_moderate(prunable)
            await self._write(tables, vanished, named)

    def _surveyed(self, feed: Feed, number: int | None, spool: Spool) -> SurveyedTable:
        keep = partial(spool.add, date_index=feed.date_index)
        plan = survey(MappingPlan(feed, self.mapping.names), spool, self.report, keep)
        # Earlier releases read no merged cells, and a row's date does not show that difference.
        salt = repr(plan) + " merged" * bool(spool.ending.has_merged_cells and feed.source.modified)
        counts = spool.compare(self.claims.fingerprints(number) if number else (), salt)
        return SurveyedTable(plan, spool, number, *counts)

    async def _require_whole(self, table: SurveyedTable, tables: Sequence[SurveyedTable]) -> None:
        """Refuse an empty or truncated table if the run would lose something by it."""
        file = table.plan.feed.source.file
        require = partial(self.safeguards.require_whole, file.path.name)
        joining = [
            other.plan.feed.label
            for other in tables
            if other.total and any(link.source.file == file for link in other.plan.feed.links)
        ]
        if table.vanished and self.options.prunes:
            loss = f"Pruning would remove {table.vanished:,} of its {table.known:,} records"
            require(truncation.why_incomplete(table), loss)
        elif table.vanished and joining:
            loss = f"{joining[0]} would lose its links to the missing rows"
            require(truncation.why_incomplete(table), loss)
        elif len(tables) > 1 and hiding_rules(table.plan.feed, self._rules):
            defect = truncation.broken_last_row(table.spool.ending)
            require(defect, "Records whose status is missing would be public")
        defect = await truncation.shortened_last_cell(table, self.claims, self.executor.destination)
        require(defect, "That would replace the whole value")

    async def _read_groups(self, duplicates: Duplicates, feed: int | None) -> list[GroupMember]:
        """Read the table of duplicates, and refuse it if it is empty or truncated."""
        named, ending = read_groups(duplicates, self.mapping.names, self.report)
        linked = {claim.subject for claim in self.claims.of(feed, [DUPLICATES])} if feed else set()
        last = [m for m in named[-len(duplicates.records) :] if m.record not in linked]
        missing = await self._missing(duplicates, feed, last) if feed else set()
        defect = truncation.why_duplicates_incomplete(ending, named, linked, missing)
        loss = "Records would lose their links to their duplicates"
        self.safeguards.require_whole(duplicates.source.file.path.name, defect, loss)
        return named

    async def _write(
        self,
        tables: Sequence[SurveyedTable],
        vanished: Sequence[VanishedRecords],
        named: Sequence[GroupMember],
    ) -> None:
        """Write what hides a record before the record, and remove it only after the record."""
        tables = [await self._prepared(table) for table in tables]
        hiding = [t for t in tables if t.pending and hiding_rules(t.plan.feed, self._rules)]
        for table in hiding:
            if table is not hiding[0] or self._spreads_records(table):
                await self._run_pending(table, partial(self._hide, table))
        for table in (*hiding, *(table for table in tables if table not in hiding)):
            await self._run_pending(table, partial(self._update, table))
        unfinished = [await self._prune(each, each.spool.vanished_keys()) for each in vanished]
        if self.mapping.duplicates:
            await self._replace(self.mapping.duplicates, named)
        for each, keys in zip(vanished, unfinished, strict=True):
            # Try again: the statements that made them keep their status may be gone by now.
            if keys and (kept := await self._prune(each, keys)):
                self.report.counts[each.label]["kept hidden"] = len(kept)

    def _spreads_records(self, table: SurveyedTable) -> bool:
        """Whether one batch may describe a subject that a later batch hides."""
        feed = table.plan.feed
        others = (rule.subject for rule in feed.rules[1:])
        has_shared_subjects = feed.source.key or any(map(columns_in, others))
        return bool(has_shared_subjects) and table.spool.has_batches(self.options.batch_rows)

    async def _prepared(self, table: SurveyedTable) -> SurveyedTable:
        """Register the table in the state, and decide which of its records to write."""
        feed, label = self._number(table), table.plan.feed.label
        if self.options.is_full or await self._is_lost(feed, label):
            self.claims.clear_fingerprints(feed)
            table.spool.make_all_pending()
            table = table._replace(pending=table.total)
        self.report.counts[label].update(new=0, changed=0, unchanged=table.total - table.pending)
        return table._replace(number=feed)

    def _number(self, table: SurveyedTable) -> int:
        return table.number or self.claims.feed(self.options.name, table.plan.feed.name)

    async def _hide(self, table: SurveyedTable, records: Sequence[SourceRecord]) -> set[str]:
        """Write only the hiding statements. Return the keys of records with no readable status."""
        mapped, unread = map_hiding(table.plan, records, self._rules)
        for _, line, subjects in unread:
            self._unread |= dict.fromkeys(subjects, (table.plan.feed, line))
        if mapped.claims:
            await self.saver.save(self._number(table), mapped, WriteMode.ADD)
        return {each.key for each in unread}

    async def _update(self, table: SurveyedTable, records: Sequence[SourceRecord]) -> None:
        feed, mapped = table.plan.feed, await self.executor.map(table.plan, records)
        for _, line, reason, cells in mapped.rejects:
            self.report.reject(feed.source, line, reason, feed.columns, cells)
        if remaining := await self._reject_unsafe(table, records, mapped):
            records = [record for record in records if record.key not in remaining]
            mapped = await self.executor.map(table.plan, records)
        faulty = mapped.faulty
        sound = [record for record in records if record.key not in faulty]
        stated = {fixed_iri(s.predicate) for rule in feed.rules for s in rule.statements}
        await self.saver.save(self._number(table), mapped, WriteMode.REPLACE, sound, stated)
        written = (r for r in records if r.key not in faulty or mapped.claims[r.key])
        self.report.counts[feed.label].update("changed" if r.is_known else "new" for r in written)

    async def _reject_unsafe(
        self, table: SurveyedTable, records: Sequence[SourceRecord], mapped: MappedBatch
    ) -> set[str]:
        """Reject the records whose status may stand in a rejected row, and return their keys."""
        feed, faulty, reasons = table.plan.feed, mapped.faulty, dict[str, str]()
        if faulty and hiding_rules(feed, self._rules):
            unread = await self._hide(table, [r for r in records if r.key in faulty])
            reasons = dict.fromkeys(unread, "another row of its record is rejected")
        for key, subjects in mapped.claims.items() if self._unread else ():
            for other, line in (self._unread[each] for each in subjects if each in self._unread):
                if other is not feed or feed.source.key:
                    reasons[key] = f"line {line} of {other.source.file.path.name} is rejected"
        rejected = {line for _, line, _, _ in mapped.rejects}
        for key, line, _, cells in (row for r in records if r.key in reasons for row in r.rows()):
            if line not in rejected:
                reason = f"{reasons[key]}, and may have a class or status that hides it"
                self.report.reject(feed.source, line, reason, feed.columns, cells)
        return {*reasons}

    async def _is_lost(self, feed: int, label: str) -> bool:
        """Whether the store has been emptied, or is another one, as far as a sample shows."""
        sample = {Iri(claim.subject): claim.wanted for claim in self.claims.sample(feed, _SAMPLE)}
        for iri, entity in (await self._lookups().entities(sample)).items():
            wanted = {*map(value_part, unpacked(sample[iri]))}
            if entity.snapshots or any(value_part(digest(quad)) in wanted for quad in entity.state):
                return False
        if sample:
            self.report.note(f"The store lacks the records of {label}, so all are written again.")
        return bool(sample)

    async def _prune(self, vanished: VanishedRecords, keys: Iterable[str]) -> list[str]:
        """Return the keys of the records that keep a statement because it hides something."""
        label, feed, count, _, spool = vanished
        unfinished = list[str]()

        async def prune(records: Sequence[SourceRecord]) -> None:
            nothing = pack_batch({record.key: () for record in records})
            unfinished.extend(kept := await self.saver.save(feed, nothing, WriteMode.PRUNE))
            self.report.counts[label]["pruned"] += len(records) - len(kept)

        if self.options.prunes and spool.has_keyless_rows:
            self.report.note(f"{label} is not pruned while a rejected row lacks its key.")
        if self.options.prunes and not spool.has_keyless_rows:
            records = map(SourceRecord, keys)
            batches = iter(lambda: [*islice(records, self.options.batch_rows)], [])
            await self._run_batches(batches, prune, label, count)
        else:
            self.report.counts[label]["vanished"] = count
        return unfinished

    async def _missing(
        self, duplicates: Duplicates, feed: int, named: Sequence[GroupMember]
    ) -> set[Iri]:
        """Return the records that the duplicates name and that neither a row nor the store has."""
        with self.claims.by_subject() as claimants:
            missing = {m.record for m in named if not is_claimed(claimants, m.record, [feed])}
        for iri, quads in (await self._lookups().own_quads(missing)).items():
            if any(quad.graph != duplicates.graph for quad in quads):
                missing.remove(iri)
        return missing

    async def _replace(self, duplicates: Duplicates, named: Sequence[GroupMember]) -> None:
        feed, source = self.claims.feed(self.options.name, DUPLICATES), duplicates.source
        missing = await self._missing(duplicates, feed, named)
        for _, record, line, cells in (m for m in named if m.record in missing):
            reason = f"there is no record <{record}>"
            self.report.reject(source, line, reason, columns_of(duplicates), cells)
        quads = [*same_as((m for m in named if m.record not in missing), duplicates.graph).quads()]
        await self.saver.save(
            feed, pack_batch({DUPLICATES: quads}), WriteMode.REPLACE, [SourceRecord(DUPLICATES, 0)]
        )
        self.report.counts[f"duplicates ({source.file.path.name})"]["pairs"] = len(quads) // 2

    async def _run_pending(
        self, table: SurveyedTable, job: Callable[[Sequence[SourceRecord]], Awaitable[object]]
    ) -> None:
        batches = table.spool.pending(self.options.batch_rows)
        await self._run_batches(batches, job, table.plan.feed.label, table.pending)

    async def _run_batches(
        self,
        batches: Iterable[list[SourceRecord]],
        job: Callable[[Sequence[SourceRecord]], Awaitable[object]],
        label: str,
        total: int,
    ) -> None:
        remaining, done = iter(batches), 0

        async def worker() -> None:
            nonlocal done
            for batch in remaining:
                await job(batch)
                gc.collect()  # HTTP requests form cycles, and each holds a batch.
                done += len(batch)
                self.report.progress(f"Writing {label}", done / total)

        try:
            async with asyncio.TaskGroup() as workers:
                for _ in range(self.executor.concurrency):
                    workers.create_task(worker())
        except ExceptionGroup as failures:
            raise failures.exceptions[0] from None
