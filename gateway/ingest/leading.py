"""Chooses each table's primary triples map, which defines its records. Later runs keep it."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

from gateway.ingest.reading import reading
from gateway.ingest.report import Report
from gateway.ingest.rules import Feed, Rule, columns_in
from gateway.ingest.tables import folded


def led(feeds: Sequence[Feed], known: Collection[str], report: Report) -> Iterator[Feed]:
    """Yield each feed with its primary map first, and named after it (numbered if repeated)."""
    leaders = list[str]()

    def name(rule: Rule) -> str:
        earlier = leaders.count(rule.name)
        return f"{rule.name} {earlier + 1}" if earlier else rule.name

    for feed in feeds:
        able = [rule for rule in feed.rules if _names_one_subject(rule, feed)] or feed.rules
        able = [rule for rule in able if name(rule) in known] or able
        first = _finest(able, feed, report) if len(able) > 1 else able[0]
        others = (rule for rule in feed.rules if rule is not first)
        yield replace(feed, name=name(first), rules=(first, *others))
        leaders.append(first.name)


def _names_one_subject(rule: Rule, feed: Feed) -> bool:
    split = {folded(column) for column, _ in feed.origin.cleaning.split}
    return bool(named_by := {*map(folded, columns_in(rule.subject))}) and named_by.isdisjoint(split)


def _finest(rules: Sequence[Rule], feed: Feed, report: Report) -> Rule:
    """Choose the map with the most subjects in the first rows, or else one not linked to."""
    with reading(feed.origin, feed.columns, report) as source:
        sample = [cells for _, cells in next(source.chunks())]

    def rank(rule: Rule) -> tuple[int, bool, int]:
        places = [*map(feed.columns.index, columns_in(rule.subject))]
        subjects = {tuple(cells[at].strip() for at in places) for cells in sample}
        others = (s.object for other in rules if other is not rule for s in other.statements)
        return sum(map(all, subjects)), rule.subject not in others, len(columns_in(rule))

    return max(rules, key=rank)
