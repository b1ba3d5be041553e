"""Chooses each table's primary triples map, which defines its records. Later runs keep it."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

from gateway.ingest.reading import reading
from gateway.ingest.report import Report
from gateway.ingest.rules import Feed, TriplesMap, columns_in
from gateway.ingest.tables import folded


def with_primary_maps(
    feeds: Sequence[Feed], known: Collection[str], report: Report
) -> Iterator[Feed]:
    """Yield each feed with its primary map first, and named after it (numbered if repeated)."""
    primaries = list[str]()

    def name(rule: TriplesMap) -> str:
        earlier = primaries.count(rule.name)
        return f"{rule.name} {earlier + 1}" if earlier else rule.name

    for feed in feeds:
        candidates = [rule for rule in feed.rules if _names_one_subject(rule, feed)] or feed.rules
        candidates = [rule for rule in candidates if name(rule) in known] or candidates
        first = _most_specific(candidates, feed, report) if len(candidates) > 1 else candidates[0]
        others = (rule for rule in feed.rules if rule is not first)
        yield replace(feed, name=name(first), rules=(first, *others))
        primaries.append(first.name)


def _names_one_subject(rule: TriplesMap, feed: Feed) -> bool:
    split = {folded(column) for column, _ in feed.source.cleaning.split}
    return bool(named_by := {*map(folded, columns_in(rule.subject))}) and named_by.isdisjoint(split)


def _most_specific(rules: Sequence[TriplesMap], feed: Feed, report: Report) -> TriplesMap:
    """Choose the map with the most subjects in the first rows, or else one not linked to."""
    with reading(feed.source, feed.columns, report) as reader:
        sample = [cells for _, cells in next(reader.chunks())]

    def rank(rule: TriplesMap) -> tuple[int, bool, int]:
        places = [*map(feed.columns.index, columns_in(rule.subject))]
        subjects = {tuple(cells[at].strip() for at in places) for cells in sample}
        others = (s.object for other in rules if other is not rule for s in other.statements)
        return sum(map(all, subjects)), rule.subject not in others, len(columns_in(rule))

    return max(rules, key=rank)
