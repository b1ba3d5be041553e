"""ORDER BY. Oxigraph's own reads both texts or IRIs from disk for each comparison."""

import heapq
import re
from collections.abc import Iterable
from decimal import Decimal, InvalidOperation
from operator import itemgetter
from typing import Any

import pyoxigraph as ox

from rewriter.algebra.store_queries import Select
from schemas.calendars import Calendar
from schemas.plain.datatypes import kind_of
from schemas.terms import Iri
from schemas.values import ValueKind

_TIME = re.compile(
    r"(-?\d+)-(\d\d)-(\d\d)T(\d\d):(\d\d):(\d\d(?:\.\d+)?)(?:([+-])(\d\d):(\d\d)|Z)?"
)


def in_order(query: Select, solutions: Iterable[Any]) -> list[Iri]:
    """Each solution has a resource, and a value for each key but the last, which is its IRI."""
    end = None if query.limit is None else query.offset + query.limit
    if len(query.order) == 1:
        iris: Iterable[str] = (solution[0].value for solution in solutions)
        first = sorted(iris) if end is None else heapq.nsmallest(end, iris)
        return list(map(Iri, first[query.offset :]))
    ranks = _Ranks()
    rows = [(iri.value, *(ranks[key] for key in keys)) for iri, *keys in solutions]
    rows.sort(key=itemgetter(0))
    for place, key in reversed(list(enumerate(query.order[:-1], start=1))):
        rows.sort(key=itemgetter(place), reverse=key.descending)
    return [Iri(row[0]) for row in rows[query.offset : end]]


class _Ranks(dict[ox.Literal | None, tuple[int, Decimal | str]]):
    """Nothing, then numbers, times and texts."""

    def __missing__(self, key: ox.Literal | None) -> tuple[int, Decimal | str]:
        rank = self[key] = (0, "") if key is None else _rank(key)
        return rank


def _rank(key: ox.Literal) -> tuple[int, Decimal | str]:
    kind = kind_of(Iri(key.datatype.value)) if isinstance(key, ox.Literal) else None
    try:
        if kind in (ValueKind.INTEGER, ValueKind.DECIMAL) and not Decimal(key.value).is_nan():
            return 1, Decimal(key.value)
        if kind is ValueKind.TIME and (time := _TIME.fullmatch(key.value)):
            year, month, day, hour, minute, second, sign, hours, minutes = time.groups("0")
            days = Calendar.GREGORIAN.day_number(int(year), int(month), int(day))
            zone = int(sign + hours) * 60 + int(sign + minutes)
            return 2, ((days * 24 + int(hour)) * 60 + int(minute) - zone) * 60 + Decimal(second)
    except (InvalidOperation, ValueError):
        pass  # What does not fit its datatype sorts as a text.
    return 3, key.value
