"""Finds the classes and statuses by which rows hide records, so that they can be written first."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

from gateway.ingest.batches import MappedBatch, pack_batch
from gateway.ingest.evaluation import Cells
from gateway.ingest.mapper import MappingPlan, RowMapper
from gateway.ingest.rules import Feed, IriMap, PredicateObjectMap, TriplesMap, fixed_iri
from gateway.ingest.spool import KeyedRow, SourceRecord
from gateway.ingest.survey import fragments
from schemas.plain.audiences import AccessRules
from schemas.terms import RDF, Quad


class UnreadStatus(NamedTuple):
    """A rejected row that may have been meant to hide some subjects."""

    key: str
    line: int
    subjects: set[str]


def may_hide(statement: PredicateObjectMap, rules: AccessRules) -> bool:
    """Whether some row could make this statement a class or a status that hides."""
    hidden = [rule.hides for rule in rules.rules]
    classes = {name for each in hidden for name in each.classes}
    statuses = (status for each in hidden for status in (*each.statuses, *each.graph_statuses))
    properties = {name for status in statuses for name in status.properties}
    if not (property_ := fixed_iri(statement.predicate)):
        return bool(classes or properties)
    if property_ == RDF.type and classes:
        named = fixed_iri(statement.object) if isinstance(statement.object, IriMap) else None
        return not named or named in classes or property_ in properties
    return property_ in properties


def hiding_rules(feed: Feed, rules: AccessRules) -> list[TriplesMap]:
    return [rule for rule in feed.rules if any(may_hide(s, rules) for s in rule.statements)]


def map_hiding(
    plan: MappingPlan, records: Sequence[SourceRecord], rules: AccessRules
) -> tuple[MappedBatch, list[UnreadStatus]]:
    """Map only the statements that hide a subject, even from rows with another bad cell."""
    mapper = RowMapper(plan, only=lambda statement: may_hide(statement, rules))
    blocks, rejects = mapper.map([row for record in records for row in record.rows()])
    own = defaultdict[str, list[Quad]](list)
    for rows, block in blocks:
        for place, quad in zip(block.rows, block.quads(), strict=True):
            if rules.hides_subject(quad):
                own[rows[place][0]].append(quad)
    return pack_batch(own), [*_unread(plan, rejects, rules)]


def _unread(
    plan: MappingPlan, rejects: Sequence[KeyedRow], rules: AccessRules
) -> Iterator[UnreadStatus]:
    evaluator, width = plan.evaluator(), len(plan.feed.columns)
    subjects_of = [evaluator.iris(rule.subject) for rule in hiding_rules(plan.feed, rules)]
    for key, line, _, cells in rejects:
        # The cells may be in the wrong columns, so any of them could identify the subject.
        readings: list[Cells] = [cells, *([text] * width for text in fragments(cells[:width]))]
        subjects = set[str]()
        for each, reading in ((each, reading) for each in subjects_of for reading in readings):
            with suppress(ValueError):
                subjects.update(map(str, each(reading)))
        yield UnreadStatus(key, line, subjects)
