"""Finds the JSON-LD that would overflow pyoxigraph's stack, and so end the whole process."""

import json
import re
from collections.abc import Iterator
from contextlib import suppress
from graphlib import CycleError, TopologicalSorter
from itertools import accumulate
from typing import Any

_MAX_DEPTH = 200
_LONGEST_CHAIN = 200
_STRING = re.compile(r'"(?:[^"\\]++|\\.)*+"?', re.DOTALL)
_STEPS = {"{": 1, "[": 1, ",": 0, "]": -1, "}": -1}


class OutOfBounds(Exception):
    def __init__(self, reason: str, line: int | None = None) -> None:
        super().__init__(reason)
        self.line = line


def depths(text: str) -> Iterator[int]:
    """Yield the nesting depth of JSON text at each bracket and comma."""
    return accumulate(map(_STEPS.__getitem__, re.sub(r"[^][{},]+", "", _STRING.sub("", text))))


def check_json_ld(text: str) -> None:
    """Raise `OutOfBounds` for unsafe JSON-LD, or `json.JSONDecodeError` for invalid JSON."""
    if max(depths(text), default=0) > _MAX_DEPTH:
        lines = ([0, *depths(line)] for line in text.split("\n"))
        depth = 0
        for number, within in enumerate(lines, start=1):
            if depth + max(within) > _MAX_DEPTH:
                raise OutOfBounds("the JSON is nested too deeply", number)
            depth += within[-1]
    json.loads(text, object_pairs_hook=_checked_as_context, parse_int=len)


def _checked_as_context(pairs: list[tuple[str, Any]]) -> list[str]:
    """Check an object as if it were a context. Return its keyword values, which may name terms."""
    if len(pairs) > _LONGEST_CHAIN:
        needs: dict[str, set[str]] = {}
        for term, value in pairs:
            texts = (t for t in (value if isinstance(value, list) else [value]) if type(t) is str)
            names = {name for text in (term, *texts) for name in (text, text.partition(":")[0])}
            needs.setdefault(term, set()).update(names - {term})
        if _longest_chain(needs) > _LONGEST_CHAIN:
            raise OutOfBounds("a context defines its terms by one another in too long a chain")
    return [value for key, value in pairs if key[:1] == "@" and isinstance(value, str)]


def _longest_chain(needs: dict[str, set[str]]) -> int:
    """Measure the longest chain of definitions. All terms that lead into a cycle count as one."""
    order, rounds, left = TopologicalSorter(needs), 0, set(needs)
    with suppress(CycleError):
        order.prepare()
    while ready := order.get_ready():
        order.done(*ready)
        left.difference_update(ready)
        rounds += 1
    return rounds + len(left)
