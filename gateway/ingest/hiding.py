"""Finds the classes and statuses by which rows hide records, so that they can be written first."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

from gateway.ingest.batches import Mapped, packed
from gateway.ingest.evaluation import Cells
from gateway.ingest.mapper import Mapper, Recipe, fixed_iri
from gateway.ingest.rules import Feed, IriRule, Rule, Statement
from gateway.ingest.spool import Record, Row
from gateway.ingest.survey import fragments
from schemas.plain.audiences import AccessRules
from schemas.terms import RDF, Quad


class UnreadStatus(NamedTuple):
    """A rejected row that may have been meant to hide some subjects."""

    key: str
    line: int
    subjects: set[str]


def may_hide(statement: Statement, rules: AccessRules) -> bool:
    """Whether some row could make this statement a class or a status that hides."""
    hidden = [rule.hides for rule in rules.rules]
    classes = {name for each in hidden for name in each.classes}
    statuses = (status for each in hidden for status in (*each.statuses, *each.graph_statuses))
    properties = {name for status in statuses for name in status.properties}
    if not (property_ := fixed_iri(statement.predicate)):
        return bool(classes or properties)
    if property_ == RDF.type and classes:
        named = fixed_iri(statement.object) if isinstance(statement.object, IriRule) else None
        return not named or named in classes or property_ in properties
    return property_ in properties


def hiding_rules(feed: Feed, rules: AccessRules) -> list[Rule]:
    return [rule for rule in feed.rules if any(may_hide(s, rules) for s in rule.statements)]


def map_hiding(
    recipe: Recipe, records: Sequence[Record], rules: AccessRules
) -> tuple[Mapped, list[UnreadStatus]]:
    """Map only the statements that hide a subject, even from rows with another bad cell."""
    mapper = Mapper(recipe, only=lambda statement: may_hide(statement, rules))
    blocks, rejects = mapper.map([row for record in records for row in record.rows()])
    own = defaultdict[str, list[Quad]](list)
    for rows, block in blocks:
        for place, quad in zip(block.rows, block.quads(), strict=True):
            if rules.hides_subject(quad):
                own[rows[place][0]].append(quad)
    return packed(own), [*_unread(recipe, rejects, rules)]


def _unread(recipe: Recipe, rejects: Sequence[Row], rules: AccessRules) -> Iterator[UnreadStatus]:
    evaluator, width = recipe.evaluator(), len(recipe.feed.columns)
    subjects_of = [evaluator.iris(rule.subject) for rule in hiding_rules(recipe.feed, rules)]
    for key, line, _, cells in rejects:
        # The cells may be in the wrong columns, so any of them could identify the subject.
        readings: list[Cells] = [cells, *([text] * width for text in fragments(cells[:width]))]
        subjects = set[str]()
        for each, reading in ((each, reading) for each in subjects_of for reading in readings):
            with suppress(ValueError):
                subjects.update(map(str, each(reading)))
        yield UnreadStatus(key, line, subjects)
