"""Reads a whole table before anything is written, so that an ambiguous one changes nothing."""

import re
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from hashlib import sha256
from typing import NamedTuple

from gateway.ingest.evaluation import BulkEvaluation, Cells, Evaluator, joined
from gateway.ingest.mapper import MappingPlan, failing_rows
from gateway.ingest.reading import reading
from gateway.ingest.report import Report
from gateway.ingest.rules import IriContext, LiteralMap, RefObjectMap, columns_in, fixed_iri
from gateway.ingest.spellings import ConventionDetector, needs_conventions
from gateway.ingest.spool import KeyedRow, Spool
from gateway.ingest.tables import SourceTable, TableRow

_LONGEST_KEY = 300


class SurveyedTable(NamedTuple):
    plan: MappingPlan
    spool: Spool
    number: int | None
    """The state's number for the table, unless this is its first run."""
    total: int
    pending: int
    vanished: int
    known: int
    """The counts are of records: in the table, to be written, gone from it, and in the state."""


def survey(
    plan: MappingPlan, spool: Spool, report: Report, keep: Callable[[list[KeyedRow]], None]
) -> MappingPlan:
    """Pass all rows to `keep`. Return the plan with the date and number conventions found."""
    feed, source = plan.feed, plan.feed.source
    for number, link in enumerate(feed.links):
        spool.add_targets(number, _targets(link, plan.names, report))
    keyer = _RowKeyer(plan, spool, report)
    with reading(source, feed.columns, report) as reader:
        detectors = _ConventionSurvey(plan, reader.table)
        for chunk in reader.chunks():
            spool.ending.see(chunk, source)
            keep(rows := [*keyer.keyed(chunk)])
            detectors.see([row for row in rows if not row[2]])
            if rows and all(re.fullmatch(r"[0-9]+\.0", row[0]) for row in rows):
                report.note(f"The keys of {feed.label} end in .0, and so will their IRIs.")
        spool.ending.close(reader.table, feed.columns)
    keyer.note_unmatched()
    evidence = detectors.evidence
    conventions = {rule: own.settled(evidence.values()) for rule, own in evidence.items()}
    return replace(plan, conventions=conventions)


def _targets(link: RefObjectMap, names: IriContext, report: Report) -> Iterator[tuple[str, str]]:
    """Yield the join keys and subjects of a parent table. A bad row's keys get an empty IRI."""
    columns = columns_in(link.subject, *link.conditions, *link.theirs)
    evaluator = Evaluator(columns, link.source.cleaning, names)
    subjects, keys = evaluator.iris(link.subject), evaluator.keys(link.theirs)
    row_splitter, holds = evaluator.row_splitter(link.subject), evaluator.holds(link.conditions)
    with reading(link.source, columns, report) as reader:
        for (_, whole, fault), row in (each for chunk in reader.chunks() for each in chunk):
            if fault:
                yield from ((fragment, "") for fragment in fragments(whole))
                continue
            with suppress(ValueError):
                for cells in filter(holds, row_splitter(row) if row_splitter else [row]):
                    yield from ((key, str(iri)) for key in keys(cells) for iri in subjects(cells))


def fragments(cells: Sequence[str]) -> set[str]:
    """Return every value that a bad row may hold if its cells are shifted or wrongly delimited."""
    return {part.strip() for cell in cells for part in (cell, *re.split(r"[,;|\t]", cell))}


class _RowKeyer:
    """Adds to each row its record key and the matches of its joins."""

    def __init__(self, plan: MappingPlan, spool: Spool, report: Report) -> None:
        self._feed, self._spool, self._report = plan.feed, spool, report
        self._record_keys = _RecordKeys(plan)
        self._targets = lru_cache(maxsize=1024)(self._sound_targets)
        self._links = [plan.evaluator().keys(link.ours) for link in plan.feed.links]
        self._unmatched: dict[int, tuple[int, str]] = {}

    def keyed(self, chunk: Sequence[tuple[TableRow, Cells]]) -> Iterator[KeyedRow]:
        columns = self._feed.columns
        for (line, whole, fault), cells in chunk:
            if fault:
                self._spool.hold(map(_as_key, fragments(whole)))
            try:
                key = self._record_keys.key(cells)
            except ValueError as reason:
                self._spool.has_keyless_rows = True
                self._report.reject(self._feed.source, line, fault or str(reason), columns, cells)
                continue
            try:
                found = self._found(cells) if self._links and not fault else []
            except ValueError as reason:
                found, fault = [], str(reason)
            yield key, line, fault, cells + found if found else cells

    def _sound_targets(self, link: int, key: str) -> list[str]:
        if (found := self._spool.targets(link, key)) == [""]:
            file = self._feed.links[link].source.file.path.name
            raise ValueError(f'it links to "{key[:200]}", whose row in {file} cannot be read')
        return [*filter(None, found)]

    def _found(self, cells: Cells) -> list[dict[str, list[str]]]:
        found = [
            {k: self._targets(n, k) for k in keys(cells)} for n, keys in enumerate(self._links)
        ]
        for number, key in ((n, k) for n, own in enumerate(found) for k in own if not own[k]):
            count, first = self._unmatched.get(number, (0, key))
            self._unmatched[number] = count + 1, first
        return found

    def note_unmatched(self) -> None:
        for number, (count, first) in self._unmatched.items():
            link = self._feed.links[number]
            place = f"{self._feed.source.file.path.name}, {', '.join(columns_in(link))}"
            self._report.note(
                f"{place}: no row of {link.source.file.path.name} matches {first[:80]!r}"
                + (f" and {count - 1:,} more" if count > 1 else "")
                + ", so no link is made."
            )


class _ConventionSurvey:
    """Detects how the table writes its dates and numbers."""

    def __init__(self, plan: MappingPlan, table: SourceTable) -> None:
        source, evaluator = plan.feed.source, plan.evaluator()
        given = replace(source.conventions, decimal=table.decimal or source.conventions.decimal)
        self.evidence: dict[LiteralMap, ConventionDetector] = {}
        self._views: list[
            tuple[ConventionDetector, BulkEvaluation[str], Callable[[Cells], bool] | None]
        ] = []
        for rule, statement in ((r, s) for r in plan.feed.rules for s in r.statements):
            if not isinstance(literal := statement.object, LiteralMap):
                continue
            if (datatype := fixed_iri(literal.datatype)) and needs_conventions(datatype):
                where = f"{source.file.path.name}, column {', '.join(columns_in(literal))}"
                new = ConventionDetector(datatype, given, where, delimiter=table.delimiter)
                conditions = (*rule.conditions, *statement.conditions)
                holds = evaluator.holds(conditions) if conditions else None
                values = evaluator.all_values(literal.value, trimmed=True)
                self._views.append((self.evidence.setdefault(literal, new), values, holds))

    def see(self, rows: Sequence[KeyedRow]) -> None:
        """Examine some rows, skipping those that fail. They are rejected when they are mapped."""
        deque(failing_rows(rows, self._see), 0)

    def _see(self, rows: Sequence[KeyedRow]) -> None:
        for evidence, values, holds in self._views:
            own = [row for row in rows if holds(row[3])] if holds else rows
            places, texts = values([row[3] for row in own])
            evidence.see(zip([own[place][1] for place in places], texts, strict=True))


class _KeyRule(NamedTuple):
    prefix: str
    names: Sequence[str]
    places: Sequence[int]
    exclusive: Sequence[int]
    """The columns whose values would be lost if the row were mapped without this subject."""
    applies: Callable[[Cells], bool]


class _RecordKeys:
    """Keys rows by the `key` columns, or else by the subject of the first map that applies.

    The key tells a changed row from a removed and a new one.
    """

    def __init__(self, plan: MappingPlan) -> None:
        feed, evaluator = plan.feed, plan.evaluator()
        self._blanks, self._width = {"", *feed.source.cleaning.missing}, len(feed.columns)

        def places(names: Sequence[str]) -> list[int]:
            return [*map(feed.columns.index, names)]

        self._rules = list[_KeyRule]()
        if key := feed.source.key:
            self._rules.append(_KeyRule("", key, places(key), places(feed.columns), lambda _: True))
        for rule in () if key else feed.rules:
            others = columns_in(*(other for other in feed.rules if other is not rule))
            exclusive = places([name for name in columns_in(rule) if name not in others])
            if names := columns_in(rule.subject):
                prefix = f"{rule.name}\x1e" * bool(self._rules)
                applies = evaluator.holds(rule.conditions)
                self._rules.append(_KeyRule(prefix, names, places(names), exclusive, applies))
        self._usual = self._rules[0].places if self._rules else ()

    def key(self, cells: Cells) -> str:
        """Return the key of a row, or raise `ValueError` if a cell that it needs is empty."""
        blanks = self._blanks
        if len(self._usual) == 1 and (only := cells[self._usual[0]].strip()) not in blanks:
            return _as_key(only)
        for prefix, names, places, exclusive, applies in self._rules:
            if blanks.isdisjoint(values := [cells[at].strip() for at in places]):
                return _as_key(prefix + joined(values))
            if any(cells[at].strip() not in blanks for at in exclusive) and applies(cells):
                lacking = next(n for n, value in zip(names, values, strict=True) if value in blanks)
                raise ValueError(f"{lacking} is empty, but identifies the record")
        return _as_key(joined(cells[: self._width]))


def _as_key(text: str) -> str:
    """Hash a key that a database could not index, because it is too long or contains NUL."""
    if len(text) <= _LONGEST_KEY and "\0" not in text:
        return text
    return sha256(text.encode()).hexdigest()
