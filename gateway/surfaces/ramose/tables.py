"""Applies RAMOSE's `require`, `filter`, `sort` and `json` parameters to a query's whole result."""

import operator
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from gateway.http.forms import wrong_parameter
from gateway.surfaces.ramose.column_types import cell_key, key
from schemas.errors import did_you_mean
from schemas.linear_regexes import searcher

_COMPARISONS = {"=": operator.eq, "<": operator.lt, ">": operator.gt}
_SORT = re.compile(r"(asc|desc)\((.+)\)|(.+)", re.IGNORECASE | re.DOTALL)
_RESHAPING = re.compile(r'(array|dict)\("([^"]+)",(.+)\)', re.DOTALL)


@dataclass
class RamoseTable:
    columns: list[str]
    rows: list[dict[str, Any]]
    types: Mapping[str, str]

    def refine(self, given: Mapping[str, Sequence[str]]) -> None:
        for name in given.get("exclude") or given.get("require", ()):
            self._keep(self._column("require", name), bool)
        for text in given.get("filter", ()):
            self._filter(text)
        # As in RAMOSE, the alphabetically first is the primary key, whatever the URL's order.
        for text in sorted(given.get("sort", ()), reverse=True):
            self._sort(text)

    def _column(self, parameter: str, name: str) -> str:
        if name not in self.columns:
            hint = did_you_mean(name, self.columns, f"The fields are {', '.join(self.columns)}.")
            raise wrong_parameter(parameter, name, "a field", hint)
        return name

    def _keep(self, column: str, test: Callable[[str], bool]) -> None:
        self.rows = [row for row in self.rows if test(row[column])]

    def _filter(self, text: str) -> None:
        name, colon, test = text.partition(":")
        if not colon:
            hint = "Write field:=value or field:pattern."
            raise wrong_parameter("filter", text, "a filter", hint)
        type_ = self.types.get(self._column("filter", name), "str")
        try:
            if compare := _COMPARISONS.get(test[:1]):
                wanted = key(type_, test[1:])
                self._keep(name, lambda cell: bool(compare(cell_key(type_, cell), wanted)))
            else:
                self._keep(name, searcher(test))
        except ValueError as reason:
            raise wrong_parameter("filter", text, f"a test of {name}", f"{reason}.") from None

    def _sort(self, text: str) -> None:
        direction, inside, bare = next(_SORT.finditer(text)).groups("")
        name = self._column("sort", inside or bare)
        type_, descends = self.types.get(name, "str"), direction.lower() == "desc"
        self.rows.sort(key=lambda row: (cell_key(type_, row[name]), row[name]), reverse=descends)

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
