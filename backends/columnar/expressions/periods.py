"""Compares and sorts dates by their places on the time line, which are kept for each term."""

from typing import NamedTuple, Self

import numpy as np

from backends.columnar.arrays import Flags, Ids
from backends.columnar.expressions.computed_numbers import Floats
from backends.columnar.expressions.dates import RANGE_TESTS, knora_days
from backends.columnar.expressions.query_terms import QueryTerms
from backends.columnar.expressions.term_columns import TermColumns
from backends.columnar.expressions.values import value_of
from rewriter.algebra.tree import Op
from schemas.terms import XSD, Literal, Term
from schemas.xsd.times import DAY_SECONDS, WIDEST_ZONE, Moment, days_since_epoch

_NONE, _KNORA, _ZONED = 0, 1, 0.5
_FAMILIES = {XSD.dateTime: 2, XSD.date: 3, XSD.gYearMonth: 4, XSD.gYear: 5}
_MOST_SECONDS = 2**42
"""Below this, a float counts milliseconds exactly."""
_YEAR_0, _YEAR_10_000 = (days_since_epoch(y, 1, 1) * DAY_SECONDS * 1000 for y in (0, 10_000))


class Periods(NamedTuple):
    """A Knora date's first and last day, or twice the millisecond at which another date starts."""

    families: Floats
    """The number of the datatype, and a half more for a date with a zone."""
    starts: Floats
    ends: Floats

    @classmethod
    def of(cls, terms: QueryTerms, ids: Ids) -> Self:
        families, starts, ends = _PERIODS.read(terms, ids)
        if terms.by_value:  # Gravsearch compares the day numbers that are stored with a value.
            families = np.where(families == _KNORA, _NONE, families)
        return cls(families, starts, ends)

    @property
    def is_known(self) -> Flags:
        return np.not_equal(self.families, _NONE)

    @property
    def is_knora(self) -> Flags:
        return np.equal(self.families, _KNORA)

    @property
    def sorts_unlike_its_text(self) -> Flags:
        """Flag the dates with a zone, or with a year that is negative or has five digits."""
        has_odd_year = (self.starts < _YEAR_0) | (self.starts >= _YEAR_10_000)
        has_zone = self.families != np.floor(self.families)
        flags: Flags = (self.families > _KNORA) & (has_odd_year | has_zone)
        return flags

    def compare(self, op: Op, other: Self) -> tuple[Flags, Flags]:
        """Return the truth values, and flags for the rows where they are right."""
        is_decided = self.families == other.families
        if not is_decided.all():
            is_alike = np.floor(self.families) == np.floor(other.families)
            is_decided |= is_alike & (np.abs(self.starts - other.starts) > WIDEST_ZONE * 1000)
        truths = RANGE_TESTS[op](self.starts, self.ends, other.starts, other.ends)
        return truths, is_decided & self.is_known


def sort_text(start: int) -> str:
    """Write a date's start so that it sorts among ordinary dates, which sort by their texts."""
    if start < _YEAR_0:
        return f"-{start + _MOST_SECONDS * 1000:016}"
    if start >= _YEAR_10_000:
        return f":{start:016}"
    return str(Moment(XSD.dateTime, start // 1000, "", None)).removesuffix("T00:00:00")


def _period(term: Term | None) -> tuple[float, float, float]:
    if term and (days := knora_days(term)):
        return _KNORA, *days
    moment = value_of(term) if isinstance(term, Literal) else None
    if not isinstance(moment, Moment) or moment.datatype not in _FAMILIES:
        return _NONE, 0, 0
    if len(moment.fraction) > 3 or abs(moment.seconds) >= _MOST_SECONDS:
        return _NONE, 0, 0
    start = moment.seconds * 1000 + int(moment.fraction.ljust(3, "0"))
    return _FAMILIES[moment.datatype] + _ZONED * (moment.zone is not None), start, start


_PERIODS = TermColumns(_period, 3)
