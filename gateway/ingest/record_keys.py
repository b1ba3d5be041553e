"""Computes the key of a row's record, which tells a changed row from a removed and a new one."""

from collections.abc import Callable, Sequence
from hashlib import sha256
from typing import NamedTuple

from gateway.ingest.evaluation import Cells, joined
from gateway.ingest.mapper import MappingPlan
from gateway.ingest.rules import columns_in

_LONGEST = 300


class _KeyRule(NamedTuple):
    prefix: str
    names: Sequence[str]
    places: Sequence[int]
    exclusive: Sequence[int]
    """The columns whose values would be lost if the row were mapped without this subject."""
    applies: Callable[[Cells], bool]


class RecordKeys:
    """Keys rows by the `key` columns, or else by the subject of the first map that applies."""

    def __init__(self, plan: MappingPlan) -> None:
        feed, evaluator = plan.feed, plan.evaluator()
        self._blanks, self._width = {"", *feed.source.cleaning.missing}, len(feed.columns)

        def places(names: Sequence[str]) -> list[int]:
            return [*map(feed.columns.index, names)]

        self._rules = list[_KeyRule]()
        if key := feed.source.key:
            self._rules.append(_KeyRule("", key, places(key), places(feed.columns), lambda _: True))
        for rule in () if key else feed.rules:
            others = columns_in(*(other for other in feed.rules if other is not rule))
            exclusive = places([name for name in columns_in(rule) if name not in others])
            if names := columns_in(rule.subject):
                prefix = f"{rule.name}\x1e" * bool(self._rules)
                applies = evaluator.holds(rule.conditions)
                self._rules.append(_KeyRule(prefix, names, places(names), exclusive, applies))
        self._usual = self._rules[0].places if self._rules else ()

    def key(self, cells: Cells) -> str:
        """Return the key of a row, or raise `ValueError` if a cell that it needs is empty."""
        blanks = self._blanks
        if len(self._usual) == 1 and (only := cells[self._usual[0]].strip()) not in blanks:
            return as_key(only)
        for prefix, names, places, exclusive, applies in self._rules:
            if blanks.isdisjoint(values := [cells[at].strip() for at in places]):
                return as_key(prefix + joined(values))
            if any(cells[at].strip() not in blanks for at in exclusive) and applies(cells):
                lacking = next(n for n, value in zip(names, values, strict=True) if value in blanks)
                raise ValueError(f"{lacking} is empty, but identifies the record")
        return as_key(joined(cells[: self._width]))


def as_key(text: str) -> str:
    """Hash a key that a database could not index, because it is too long or contains NUL."""
    if len(text) <= _LONGEST and "\0" not in text:
        return text
    return sha256(text.encode()).hexdigest()
