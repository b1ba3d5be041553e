"""Exports all of a mapping's output as N-Quads, without a store or a state."""

import marshal
from collections.abc import Iterator
from contextlib import closing
from tempfile import TemporaryFile

from gateway.ingest.duplicates import mentions, same_as
from gateway.ingest.leading import led
from gateway.ingest.mapper import Mapper, Recipe
from gateway.ingest.report import Report
from gateway.ingest.rules import Mapping
from gateway.ingest.spool import Spool
from gateway.ingest.survey import survey


def whole_graph(mapping: Mapping, report: Report) -> Iterator[bytes]:
    """Yield the output in chunks. A statement that several rows produce may be repeated."""
    for feed in led(mapping.feeds, (), report):
        yield from _table(Recipe(feed, mapping.names), report)
    if duplicates := mapping.duplicates:
        named, _ = mentions(duplicates, mapping.names, report)
        yield same_as(named, duplicates.graph).nquads()


def _table(recipe: Recipe, report: Report) -> Iterator[bytes]:
    feed, sizes = recipe.feed, list[int]()
    with closing(Spool()) as spool, TemporaryFile() as tape:
        recipe = survey(
            recipe, spool, report, lambda rows: sizes.append(tape.write(marshal.dumps(rows)))
        )
        tape.seek(0)
        mapper = Mapper(recipe, repeats=False)
        for number, size in enumerate(sizes):
            blocks, rejects = mapper.map(rows := marshal.loads(tape.read(size)))
            for _, line, reason, cells in rejects:
                report.reject(feed.origin, line, reason, feed.columns, cells)
            report.counts[feed.label]["rows mapped"] += len(rows) - len(rejects)
            report.progress(f"Mapping {feed.label}", number / len(sizes))
            yield from (block.nquads() for _, block in blocks)
