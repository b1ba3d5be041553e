"""Infers a column's date order or decimal mark from all of its values."""

import re
from collections.abc import Iterable
from dataclasses import replace

from gateway.ingest.spellings.conventions import Conventions, quoted
from gateway.ingest.spellings.dates import YEAR_LAST
from gateway.ingest.spellings.numbers import MARK_NAMES, readings
from schemas.errors import Code, Problem
from schemas.plain.datatypes import TIMES, kind_of
from schemas.terms import XSD, Iri
from schemas.values import ValueKind

_DAYS = (XSD.date, *TIMES)
_SET_DATES = "Set `dates: dmy` (day first) or `dates: mdy` on the source in the mapping."
_SET_DECIMAL = 'Set `decimal: ","` or `decimal: "."` on the source in the mapping.'
_SIMPLE = {mark: re.compile(rf"-?[0-9]+[{mark}][0-9]{{1,2}}").fullmatch for mark in MARK_NAMES}


def needs_conventions(datatype: Iri) -> bool:
    return datatype in _DAYS or kind_of(datatype) in (ValueKind.INTEGER, ValueKind.DECIMAL)


class ConventionDetector:
    def __init__(
        self, datatype: Iri, given: Conventions, where: str, delimiter: str | None = None
    ) -> None:
        self._datatype = datatype
        self._given = given
        self._where = where
        self._delimiter = delimiter
        self._first: dict[str, tuple[int, str]] = {}
        """The first line and value seen for each date order, decimal mark or ambiguity."""

    def see(self, texts: Iterable[tuple[int, str]]) -> None:
        if self._datatype in _DAYS:
            if self._given.dates is None:
                self._see_dates(texts)
        elif self._given.decimal is None and needs_conventions(self._datatype):
            self._see_numbers(texts)

    def settled(self, beside: Iterable["ConventionDetector"] = ()) -> Conventions:
        """Return the conventions. Other columns may decide the decimal mark, but not dates."""
        if self._datatype in _DAYS:
            return replace(self._given, dates=self._given.dates or self._order())
        return replace(self._given, decimal=self._given.decimal or self._mark(beside))

    def _see_dates(self, texts: Iterable[tuple[int, str]]) -> None:
        for line, text in texts:
            if text[:4].isdigit() or not (found := YEAR_LAST.match(text)):
                continue
            first, second = int(found[1]), int(found[3])
            low, high = sorted((first, second))
            if low == high or not 1 <= low <= 12 or high > 31:
                continue
            if high > 12:
                kind = "dmy" if first == high else "mdy"
            else:
                kind = "dotted" if found[2] == "." else "unclear"
            self._first.setdefault(kind, (line, text))

    def _see_numbers(self, texts: Iterable[tuple[int, str]]) -> None:
        for line, text in texts:
            if text.isdigit() or ("." not in text and "," not in text):
                continue
            mark = "," if "," in text else "."
            if mark in self._first and _SIMPLE[mark](text):
                continue
            if marks := list(readings(text)):
                kind = marks[0] if len(marks) == 1 else f"unclear {mark}"
                self._first.setdefault(kind, (line, text))

    def _order(self) -> str | None:
        seen = self._first
        if "mdy" in seen:
            for kind in ("dmy", "dotted"):
                if kind in seen:
                    raise self._clash(kind, "the day first", "mdy", "the month first", _SET_DATES)
            return "mdy"
        if "dmy" in seen:
            return "dmy"
        if "unclear" in seen:
            raise self._problem("unclear", "can have the day or the month first", _SET_DATES)
        return None

    def _mark(self, beside: Iterable["ConventionDetector"]) -> str | None:
        seen = self._first
        if "," in seen:
            if "." in seen:
                raise self._clash(",", "a decimal comma", ".", "a decimal point", _SET_DECIMAL)
            return ","
        unclear = next((kind for kind in ("unclear ,", "unclear .") if kind in seen), None)
        if "." in seen or not unclear:
            return "." if "unclear ," in seen else None
        hints = {mark for other in beside for mark in MARK_NAMES if mark in other._first}
        # In a comma-delimited file 1.234 is probably a decimal, whatever other columns suggest.
        if hints == {"."} or (hints == {","} and (self._delimiter, unclear) != (",", "unclear .")):
            return hints.pop()
        is_fraction = kind_of(self._datatype) is ValueKind.DECIMAL
        if unclear == "unclear ." and is_fraction and not hints and self._delimiter != ";":
            return None
        both = " or ".join(readings(seen[unclear][1]).values())
        raise self._problem(unclear, f"can be {both}", _SET_DECIMAL)

    def _clash(self, kind: str, has: str, other: str, other_has: str, hint: str) -> Problem:
        line, text = self._first[other]
        why = f"has {has}, but {quoted(text)} on line {line} has {other_has}"
        return self._problem(kind, why, f"{hint} Values that do not fit are then rejected.")

    def _problem(self, kind: str, why: str, hint: str) -> Problem:
        line, text = self._first[kind]
        return Problem(Code.BAD_DATA, f"{self._where}, line {line}: {quoted(text)} {why}.", hint)
