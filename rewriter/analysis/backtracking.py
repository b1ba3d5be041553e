"""In how many ways a backtracking engine, such as Java's, may try a regular expression on a text.

Such a store cannot be stopped in the middle of a match, even by its own timeout. A choice costs
nothing if the next character decides it, as in `([a-z]+ )+`. The others multiply: in `(a+)+`, each
`a` can continue the inner repeat or the outer one.
"""

import re
import string
import unicodedata
from collections import deque
from dataclasses import dataclass
from functools import cache
from typing import TypeAlias

from schemas.regex_syntax import pieces

_USUAL_LENGTH = 100
"""Of a text, and so the most times that anything repeats."""
_MOST_WAYS = _USUAL_LENGTH**4
_SAMPLES = string.printable + "éÉжЖ٣中—\u00a0\u0308\u0085"
_ANCHORS = ("^", "$", r"\b", r"\B", r"\A", r"\z")
_COUNTS = {"?": (0, 1), "*": (0, _USUAL_LENGTH), "+": (1, _USUAL_LENGTH)}
_CATEGORY = re.compile(r"\\([pP])(?:\{([LMNPSZC][a-z]?)\}|([LMNPSZC]))")

_Characters: TypeAlias = frozenset[str]


@dataclass(frozen=True)
class _Part:
    """One character, or else a choice among sequences, which is repeated."""

    first: _Characters
    may_be_empty: bool = False
    branches: tuple[tuple["_Part", ...], ...] = ()
    least: int = 1
    most: int = 1


def may_run_away(pattern: str, flags: str) -> bool:
    """For a pattern that compiles. It errs on the side of yes."""
    flags += "".join(re.findall(r"\(\?([a-zA-Z]+)", pattern))
    pattern = re.sub(r"(?<!\\)\(\?[a-zA-Z-]+\)", "", pattern)
    kept = (piece for piece in pieces(pattern) if not ("x" in flags and piece.isspace()))
    try:
        whole = _Reader(deque(kept), frozenset(pattern + _SAMPLES), flags).choice()
        return _ways(whole, frozenset()) > _MOST_WAYS
    except RecursionError:
        return True


class _Reader:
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
        """A class that Python reads in another way, or not at all, may match anything."""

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
    return int(least), int(most) if most else int(least) + _USUAL_LENGTH * bool(comma)


def _may_be_empty(sequence: tuple[_Part, ...]) -> bool:
    return all(part.may_be_empty for part in sequence)


def _first(sequence: tuple[_Part, ...], after: _Characters) -> _Characters:
    for part in reversed(sequence):
        after = part.first | after if part.may_be_empty else part.first
    return after


def _ways(part: _Part, after: _Characters) -> int:
    """`after` are the characters that may follow it."""
    if not part.branches:
        return 1
    onward = after | part.first if part.most > 1 else after
    each = [_ways_in_turn(branch, onward) for branch in part.branches]
    starts = [_first(branch, onward) for branch in part.branches]
    overlap = sum(map(len, starts)) > len(frozenset[str]().union(*starts))
    once = sum(each) if overlap or sum(map(_may_be_empty, part.branches)) > 1 else max(each)
    stops = min(part.most - part.least + 1, _USUAL_LENGTH) if part.first & after else 1
    repeated: int = once ** min(max(part.most, 1), _USUAL_LENGTH)
    return min(repeated * stops, _MOST_WAYS + 1)


def _ways_in_turn(sequence: tuple[_Part, ...], after: _Characters) -> int:
    ways = 1
    for part in reversed(sequence):
        ways = min(ways * _ways(part, after), _MOST_WAYS + 1)
        after = _first((part,), after)
    return ways
