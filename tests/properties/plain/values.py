"""How values compare and sort."""

import operator
import re
from datetime import UTC, datetime
from decimal import Decimal

from tests.properties.plain.terms import is_blank, is_literal, parts, text_of

_ORDERS = {"=": operator.eq, "<": operator.lt, ">": operator.gt}
_ORDERS |= {"<=": operator.le, ">=": operator.ge}
_DATES = ("xsd:date", "xsd:gYearMonth", "xsd:gYear", "xsd:dateTime")


def readings(term, reads_written_dates=False):
    """Map each kind that a term counts as to the value that is compared."""
    if not is_literal(term):
        return {"resource": term}
    text, _, datatype = parts(term)
    if datatype in _DATES:
        date = tuple(int(n) for n in re.match(r"(-?\d+)-?(\d+)?-?(\d+)?", text).groups() if n)
        found = {"date": _span(date, date)}
        if datatype == "xsd:dateTime":
            time = datetime.fromisoformat(text)
            found["time"] = time if time.tzinfo else time.replace(tzinfo=UTC)
        return found
    found = {"text": text}
    if datatype in ("xsd:integer", "xsd:decimal"):
        found = {"number": Decimal(text)}
    if datatype == "xsd:boolean":
        found = {"boolean": text == "true"}
    if reads_written_dates and (years := re.findall(r"\b\d{4}\b", text)):
        found["date"] = _span((int(years[0]),), (int(years[-1]),))
    return found


def _span(first, last):
    """Return a range of days. A year or a month starts just before its first day."""
    return (*first, 0, 0)[:3], (*last, 99, 99)[:3]


def compare(order, left, right):
    """Compare two terms, given as the results of `readings`."""
    kinds = left.keys() & right.keys()
    kinds -= {"date"} if "time" in kinds else set()
    kinds -= {"resource"} if order != "=" else set()
    return any(
        (_compare_spans if kind == "date" else _compare)(order, left[kind], right[kind])
        for kind in kinds
    )


def _compare(order, left, right):
    return _ORDERS[order](left, right)


def _compare_spans(order, left, right):
    before, after = left[1] < right[0], left[0] > right[1]
    overlaps = not before and not after
    return {"<": before, ">": after, "<=": not after, ">=": not before, "=": overlaps}[order]


def sort_keys(term, reads_written_dates):
    """Return a term's number, first day, instant and text, with None for those that it lacks."""
    found = readings(term, reads_written_dates)
    text = None if is_blank(term) or "number" in found else text_of(term)
    return found.get("number"), found.get("date", [None])[0], found.get("time"), text
