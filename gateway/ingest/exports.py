"""Exports all of a mapping's output as N-Quads, without a store or a state."""

import marshal
from collections.abc import Iterator
from contextlib import closing
from tempfile import TemporaryFile

from gateway.ingest.duplicates import read_groups, same_as
from gateway.ingest.mapper import MappingPlan, RowMapper
from gateway.ingest.primary_maps import with_primary_maps
from gateway.ingest.report import Report
from gateway.ingest.rules import Mapping
from gateway.ingest.spool import Spool
from gateway.ingest.survey import survey


def whole_graph(mapping: Mapping, report: Report) -> Iterator[bytes]:
    """Yield the output in chunks. A statement that several rows produce may be repeated."""
    for feed in with_primary_maps(mapping.feeds, (), report):
        yield from _table(MappingPlan(feed, mapping.names), report)
    if duplicates := mapping.duplicates:
        named, _ = read_groups(duplicates, mapping.names, report)
        yield same_as(named, duplicates.graph).nquads()


def _table(plan: MappingPlan, report: Report) -> Iterator[bytes]:
    feed, sizes = plan.feed, list[int]()
    with closing(Spool()) as spool, TemporaryFile() as buffer:
        plan = survey(
            plan, spool, report, lambda rows: sizes.append(buffer.write(marshal.dumps(rows)))
        )
        buffer.seek(0)
        mapper = RowMapper(plan, repeats=False)
        for number, size in enumerate(sizes):
            blocks, rejects = mapper.map(rows := marshal.loads(buffer.read(size)))
            for _, line, reason, cells in rejects:
                report.reject(feed.source, line, reason, feed.columns, cells)
            report.counts[feed.label]["rows mapped"] += len(rows) - len(rejects)
            report.progress(f"Mapping {feed.label}", number / len(sizes))
            yield from (block.nquads() for _, block in blocks)
