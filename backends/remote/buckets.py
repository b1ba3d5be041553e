"""Counts in buckets from a remote store's rows."""

from collections import Counter
from typing import Any

from backends.protocol import Bucketing
from schemas.terms import Row, Term


def from_groups(rows: list[Any], bucketing: Bucketing) -> dict[Term, int] | None:
    """Read rows that end in a count. Give None if several of them fall into one bucket."""
    counts: dict[Term, int] = {}
    for bucket, row in zip(bucketing.buckets([row[:-1] for row in rows]), rows, strict=True):
        if bucket in counts:
            return None
        if bucket is not None:
            counts[bucket] = int(row[-1].text)
    return counts


def from_pairs(rows: list[Row], width: int, counted: int, bucketing: Bucketing) -> dict[Term, int]:
    """Count the distinct terms at one place, in the buckets of each row's first `width` cells."""
    values = [row[:width] for row in rows]
    distinct = list(dict.fromkeys(values))
    buckets = dict(zip(distinct, bucketing.buckets(distinct), strict=True))
    pairs = {(buckets[value], row[counted]) for value, row in zip(values, rows, strict=True)}
    return Counter(bucket for bucket, _ in pairs if bucket is not None)
