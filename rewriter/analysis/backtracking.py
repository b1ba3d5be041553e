"""Detects regular expressions that backtrack catastrophically in an engine such as Java's.

Such a store cannot be stopped in the middle of a match, even by its own timeout. So this counts the
paths that the engine may try. A choice is free if the next character decides it, as in
`([a-z]+ )+`. Others multiply: in `(a+)+`, each `a` can continue the inner repeat or the outer one.
"""

import re
import string
import unicodedata
from collections import deque
from dataclasses import dataclass
from functools import cache
from typing import TypeAlias

from schemas.regex_syntax import regex_tokens

_TEXT_LENGTH = 100
"""The assumed length of a text, which bounds how often anything repeats."""
_MAX_PATHS = _TEXT_LENGTH**4
_SAMPLES = string.printable + "éÉжЖ٣中—\u00a0\u0308\u0085"
_ANCHORS = ("^", "$", r"\b", r"\B", r"\A", r"\z")
_COUNTS = {"?": (0, 1), "*": (0, _TEXT_LENGTH), "+": (1, _TEXT_LENGTH)}
_CATEGORY = re.compile(r"\\([pP])(?:\{([LMNPSZC][a-z]?)\}|([LMNPSZC]))")

_Characters: TypeAlias = frozenset[str]


@dataclass(frozen=True)
class _Part:
    """A node of a regular expression: one character, or a repeated choice among sequences."""

    first: _Characters
    may_be_empty: bool = False
    branches: tuple[tuple["_Part", ...], ...] = ()
    least: int = 1
    most: int = 1


def may_backtrack_badly(pattern: str, flags: str) -> bool:
    """Tell whether a valid pattern may take too many paths. In doubt, the answer is yes."""
    flags += "".join(re.findall(r"\(\?([a-zA-Z]+)", pattern))
    pattern = re.sub(r"(?<!\\)\(\?[a-zA-Z-]+\)", "", pattern)
    kept = (piece for piece in regex_tokens(pattern) if not ("x" in flags and piece.isspace()))
    try:
        whole = _Parser(deque(kept), frozenset(pattern + _SAMPLES), flags).choice()
        return _paths(whole, frozenset()) > _MAX_PATHS
    except RecursionError:
        return True


class _Parser:
    def __init__(self, rest: deque[str], alphabet: _Characters, flags: str) -> None:
        self.rest, self.alphabet = rest, alphabet
        self.flags = re.IGNORECASE * ("i" in flags) | re.DOTALL * ("s" in flags)
        self.matching = cache(self._matching)

    def choice(self) -> _Part:
        branches: list[list[_Part]] = [[]]
        while self.rest and (piece := self.rest.popleft()) != ")":
            parts = branches[-1]
            if piece == "|":
                branches.append([])
            elif parts and (counts := _counts(piece)):
                if self.rest and self.rest[0] == "?":
                    self.rest.popleft()  # Laziness changes only the order of the tries.
                part = parts.pop()
                parts.append(
                    _Part(part.first, part.may_be_empty or not counts[0], ((part,),), *counts)
                )
            elif piece in _ANCHORS:
                parts.append(_Part(frozenset(), may_be_empty=True))
            else:
                parts.append(self.choice() if piece[0] == "(" else _Part(self.matching(piece)))
        sequences = tuple(map(tuple, branches))
        first = frozenset[str]().union(*(_first(each, frozenset()) for each in sequences))
        return _Part(first, any(map(_may_be_empty, sequences)), sequences)

    def _matching(self, piece: str) -> _Characters:
        """Return the characters that a piece matches, or all if Python might misread it."""

        def listed(category: re.Match[str]) -> str:
            name, is_wanted = category[2] or category[3], category[1] == "p"
            own = (
                c for c in self.alphabet if unicodedata.category(c).startswith(name) == is_wanted
            )
            return re.escape("".join(own))

        if re.search(r"^\[.*(?:\[|&&|--|~~|\|\|)", piece, re.DOTALL):
            return self.alphabet
        written = _CATEGORY.sub(listed, f"[{piece}]" if _CATEGORY.match(piece) else piece)
        try:
            found = re.findall(written, "".join(self.alphabet), self.flags)
        except re.error:
            return self.alphabet
        return frozenset(found) or self.alphabet


def _counts(piece: str) -> tuple[int, int] | None:
    if piece[0] != "{" or piece == "{":
        return _COUNTS.get(piece)
    least, comma, most = piece[1:-1].partition(",")
    return int(least), int(most) if most else int(least) + _TEXT_LENGTH * bool(comma)


def _may_be_empty(sequence: tuple[_Part, ...]) -> bool:
    return all(part.may_be_empty for part in sequence)


def _first(sequence: tuple[_Part, ...], after: _Characters) -> _Characters:
    for part in reversed(sequence):
        after = part.first | after if part.may_be_empty else part.first
    return after


def _paths(part: _Part, after: _Characters) -> int:
    """Count the paths through a part, given the characters that may come `after` it."""
    if not part.branches:
        return 1
    onward = after | part.first if part.most > 1 else after
    each = [_sequence_paths(branch, onward) for branch in part.branches]
    starts = [_first(branch, onward) for branch in part.branches]
    overlap = sum(map(len, starts)) > len(frozenset[str]().union(*starts))
    once = sum(each) if overlap or sum(map(_may_be_empty, part.branches)) > 1 else max(each)
    stops = min(part.most - part.least + 1, _TEXT_LENGTH) if part.first & after else 1
    repeated: int = once ** min(max(part.most, 1), _TEXT_LENGTH)
    return min(repeated * stops, _MAX_PATHS + 1)


def _sequence_paths(sequence: tuple[_Part, ...], after: _Characters) -> int:
    paths = 1
    for part in reversed(sequence):
        paths = min(paths * _paths(part, after), _MAX_PATHS + 1)
        after = _first((part,), after)
    return paths
