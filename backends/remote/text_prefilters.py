"""Prefilters for text search: cheap tests that every hit passes, so the store sends fewer texts.

All of them start from `fragments_of`: strings that a matching text contains once folded.
"""

from collections.abc import Iterable
from functools import cache
from itertools import pairwise
from typing import NamedTuple

from rewriter.algebra.tree import Expression, Op, Variable, all_of, any_of, call
from rewriter.text.fragments import AllFragments, AnyFragment, Fragments
from rewriter.text.words import fold
from schemas.terms import Literal

_LETTERS_TESTED = 8
_ASTRAL = "\U00010000-\U0010ffff"
# Matches the tokens that an analyser may treat differently: non-ASCII or very long ones.
_UNUSUAL_TOKENS = "/.*[^!-~].*/ /.{250}.*/"


def lucene_query(fragments: Fragments) -> str | None:
    """Build a Lucene query that matches at least every hit, or None if there is none.

    The analyser must lower-case, keep every word, and never split a run of ASCII letters.
    """
    cover = _cover(fragments)
    return " ".join([*map(infix_term, cover), _UNUSUAL_TOKENS]) if cover else None


def infix_term(fragment: str) -> str:
    """Build a Lucene regex term. GraphDB needs one at each end of a query, so add no brackets."""
    # Lucene's folding reads one of the long s characters as f.
    return f"/.*{fragment[:20].replace('s', '[sf]')}.*/"


def _cover(fragments: Fragments) -> list[str]:
    """Choose the longest ASCII fragments such that every hit contains at least one of them."""
    match fragments:
        case AllFragments(parts):
            covers = filter(None, map(_cover, parts))
            return max(covers, key=lambda cover: min(map(len, cover)), default=[])
        case AnyFragment(parts):
            each = [_cover(part) for part in parts]
            return [fragment for cover in each for fragment in cover] if all(each) else []
    return [fragments] if fragments.isascii() else []


def regex_test(text: Variable, fragments: Fragments, knows_unicode: bool) -> Expression:
    match fragments:
        case AllFragments(parts):
            return all_of(*(regex_test(text, part, knows_unicode) for part in parts))
        case AnyFragment(parts):
            return any_of(*(regex_test(text, part, knows_unicode) for part in parts))
    pattern = spellings(fragments) if knows_unicode else _in_ascii(fragments)
    return call(Op.REGEX, call(Op.STR, text), Literal(pattern))


def _in_ascii(fragment: str) -> str:
    """Build a pattern for a byte-based regex engine. Any non-ASCII text passes it."""
    either_case = "".join(f"[{letter}{letter.upper()}]" for letter in fragment)
    return f"{either_case}|[^\t-~]" if fragment.isascii() else "[^\t-~]"


def spellings(fragment: str) -> str:
    """Build a regular expression that matches at least every text that folds to `fragment`."""
    folds, letters = _folds(), fragment[:_LETTERS_TESTED]
    one_by_one = f"[{folds.vanishing}]*".join(
        f"[{_ranges({letter, *folds.containing.get(letter, ())})}]" for letter in letters
    )
    # Any text with a character that stands for two of the letters, as ß does, passes.
    doubles = {c for pair in pairwise(letters) for c in folds.containing.get("".join(pair), ())}
    return f"{one_by_one}|[{_ranges(doubles)}{_ASTRAL}]"


class _Folds(NamedTuple):
    containing: dict[str, list[str]]
    """Maps one or two letters to the characters whose folded form contains them."""
    vanishing: str


@cache
def _folds() -> _Folds:
    containing: dict[str, list[str]] = {}
    vanishing = []
    for character in map(chr, range(0x10000)):
        folded = fold(character)
        if not folded:
            vanishing.append(character)
        elif folded.strip() not in ("", character):
            for part in {*folded, *map("".join, pairwise(folded))}:
                containing.setdefault(part, []).append(character)
    return _Folds(containing, _ranges(vanishing))


def _ranges(characters: Iterable[str]) -> str:
    """Write characters, none of them punctuation, as the ranges of a regex character class."""
    runs: list[list[str]] = []
    for character in sorted(characters):
        if runs and ord(character) == ord(runs[-1][-1]) + 1:
            runs[-1].append(character)
        else:
            runs.append([character])
    return "".join(f"{run[0]}-{run[-1]}" if len(run) > 2 else "".join(run) for run in runs)
