"""Applies RAMOSE's `require`, `filter`, `sort` and `json` parameters to a query's whole result."""

import math
import operator
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

from gateway.http.forms import wrong_parameter
from gateway.http.parameters import known_field
from schemas.linear_regexes import searcher

_COMPARISONS = {"=": operator.eq, "<": operator.lt, ">": operator.gt}
_SORT = re.compile(r"(asc|desc)\((.+)\)|(.+)", re.IGNORECASE | re.DOTALL)
_RESHAPING = re.compile(r'(array|dict)\("([^"]+)",(.+)\)', re.DOTALL)
_DURATION = re.compile(
    r"(-?)P(?:([\d.]+)Y)?(?:([\d.]+)M)?(?:([\d.]+)W)?(?:([\d.]+)D)?"
    r"(?:T(?:([\d.]+)H)?(?:([\d.]+)M)?(?:([\d.]+)S)?)?"
)
_DAY = 86400
_SECONDS = (365.25 * _DAY, 365.25 * _DAY / 12, 7 * _DAY, _DAY, 3600, 60, 1)
_EMPTY = dict.fromkeys(("int", "float", "datetime"), -math.inf) | {"duration": 2000 * _SECONDS[0]}
_PARTIAL_DATE = re.compile(r"([0-9]{4})(-[0-9]{2})?(-[0-9]{2})?(Z|[+-][0-9]{2}:[0-9]{2})?")


@dataclass
class RamoseTable:
    columns: list[str]
    rows: list[dict[str, Any]]
    types: Mapping[str, str]

    def refine(self, given: Mapping[str, Sequence[str]]) -> None:
        for name in given.get("exclude") or given.get("require", ()):
            self._keep(known_field("require", name, self.columns), bool)
        for text in given.get("filter", ()):
            self._filter(text)
        # As in RAMOSE, the alphabetically first is the primary key, whatever the URL's order.
        for text in sorted(given.get("sort", ()), reverse=True):
            self._sort(text)

    def _keep(self, column: str, test: Callable[[str], bool]) -> None:
        self.rows = [row for row in self.rows if test(row[column])]

    def _filter(self, text: str) -> None:
        name, colon, test = text.partition(":")
        if not colon:
            hint = "Write field:=value or field:pattern."
            raise wrong_parameter("filter", text, "a filter", hint)
        type_ = self.types.get(known_field("filter", name, self.columns), "str")
        try:
            if compare := _COMPARISONS.get(test[:1]):
                wanted = _key(type_, test[1:])
                self._keep(name, lambda cell: bool(compare(_cell_key(type_, cell), wanted)))
            else:
                self._keep(name, searcher(test))
        except ValueError as reason:
            raise wrong_parameter("filter", text, f"a test of {name}", f"{reason}.") from None

    def _sort(self, text: str) -> None:
        direction, inside, bare = next(_SORT.finditer(text)).groups("")
        name = known_field("sort", inside or bare, self.columns)
        type_, descends = self.types.get(name, "str"), direction.lower() == "desc"
        self.rows.sort(key=lambda row: (_cell_key(type_, row[name]), row[name]), reverse=descends)

    def reshape(self, text: str) -> None:
        """Split a field as `array("; ",names)` or `dict(", ",names,family,given)` specifies."""
        match = _RESHAPING.fullmatch(text)
        path, *keys = [part.strip() for part in match[3].split(",")] if match else [""]
        if not match or (match[1] == "dict") != bool(keys):
            hint = 'Write array("; ",field) or dict("; ",field,key,key).'
            raise wrong_parameter("json", text, "a way to split a field", hint)
        separator = match[2]

        def split(cell: str) -> object:
            parts = cell.split(separator, len(keys) - 1) if cell else []
            return dict(zip(keys, parts, strict=False)) if keys else parts

        self.rows = [_changed(row, path.split("."), split) for row in self.rows]


def _changed(value: Any, path: list[str], change: Callable[[str], object]) -> Any:
    match value, path:
        case list(), _:
            return [_changed(item, path, change) for item in value]
        case dict(), [name, *rest] if name in value:
            return {**value, name: _changed(value[name], rest, change)}
        case str(), []:
            return change(value)
    return value


def _key(type_: str, text: str) -> Any:
    """Convert a text to a key to compare and sort by. Raise ValueError if it is not of the type."""
    if type_ not in _EMPTY:
        return text.lower()
    if not text:
        return _EMPTY[type_]
    match type_:
        case "datetime":
            return _timestamp(text)
        case "duration":
            return _duration_seconds(text)
    number = int(text) if type_ == "int" else float(text)
    if number != number:
        raise ValueError("it is not a number")
    return number


def _cell_key(type_: str, text: str) -> Any:
    """Convert a cell to its key. A malformed cell counts as empty and does not fail the request."""
    try:
        return _key(type_, text)
    except ValueError:
        return _key(type_, "")


def _timestamp(text: str) -> float:
    if partial := _PARTIAL_DATE.fullmatch(text):
        year, month, day, zone = partial.groups("")
        text = f"{year}{month or '-01'}{day or '-01'}T00:00{zone}"
    moment = datetime.fromisoformat(text)
    return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()


def _duration_seconds(text: str) -> float:
    if not (match := _DURATION.fullmatch(text.upper())):
        raise ValueError("it is not a duration such as P1Y2M")
    sign, *parts = match.groups("")
    seconds = sum(float(part or 0) * unit for part, unit in zip(parts, _SECONDS, strict=True))
    return -seconds if sign else seconds
