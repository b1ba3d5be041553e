"""The tree of a text query, and the reference implementation of matching."""

from __future__ import annotations

from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from typing import TypeAlias

from rewriter.text.words import excerpt, words


@dataclass(frozen=True)
class Phrase:
    """One word, or several in a row."""

    words: tuple[str, ...]


@dataclass(frozen=True)
class Near:
    """Words in this order, with at most `slop` others between them in all."""

    words: tuple[str, ...]
    slop: int


@dataclass(frozen=True)
class Wildcard:
    """A word in which `?` is one character and `*` any number."""

    pattern: str


@dataclass(frozen=True)
class Fuzzy:
    """A word within some edits: insertions, deletions, replacements or swaps of neighbours."""

    word: str
    edits: int


@dataclass(frozen=True)
class Clauses:
    """A Boolean query as in Lucene: `optional` counts only if nothing is required, and
    exclusions alone match nothing."""

    required: tuple[Clause, ...] = ()
    optional: tuple[Clause, ...] = ()
    excluded: tuple[Clause, ...] = ()


Clause: TypeAlias = Phrase | Near | Wildcard | Fuzzy | Clauses


@dataclass(frozen=True)
class TextQuery:
    clause: Clause
    source: str = field(compare=False)

    def matches(self, text: str, *span: int) -> bool:
        """Tell whether a text matches. Every store's index must agree with this definition.

        Given a start and an end offset, only that span of the text counts.
        """
        return _holds(self.clause, words(excerpt(text, *span) if span else text))


def _holds(clause: Clause, text: list[str]) -> bool:
    match clause:
        case Phrase(wanted):
            return _in_order(wanted, 0, text)
        case Near(wanted, slop):
            return _in_order(wanted, slop, text)
        case Wildcard(pattern):
            return any(fnmatchcase(word, pattern) for word in text)
        case Fuzzy(wanted_word, edits):
            return any(_within_edits(word, wanted_word, edits) for word in set(text))
        case Clauses(required, optional, excluded):
            if any(_holds(part, text) for part in excluded):
                return False
            if required:
                return all(_holds(part, text) for part in required)
            return any(_holds(part, text) for part in optional)


def _in_order(wanted: tuple[str, ...], slop: int, text: list[str]) -> bool:
    for start in (index for index, word in enumerate(text) if word == wanted[0]):
        window = iter(text[start : start + len(wanted) + slop])
        if all(word in window for word in wanted):
            return True
    return False


def _within_edits(one: str, other: str, edits: int) -> bool:
    if abs(len(one) - len(other)) > edits:
        return False
    shared = next((i for i, (a, b) in enumerate(zip(one, other, strict=False)) if a != b), None)
    if shared is None:
        return True
    if edits == 0:
        return False
    one, other = one[shared:], other[shared:]
    rests = [(one[1:], other), (one, other[1:]), (one[1:], other[1:])]
    if len(one) > 1 and one[:2] == other[1::-1]:
        rests.append((one[2:], other[2:]))
    return any(_within_edits(a, b, edits - 1) for a, b in rests)
