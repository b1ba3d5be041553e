"""Compares texts as people type them, ignoring case, spacing and the encoding of accents."""

import re
import unicodedata
from collections.abc import Collection, Iterable, Iterator
from functools import cache, lru_cache
from itertools import permutations

SPACES = (
    " \t\n\r\v\f\x85\xa0\u1680\u2000\u2001\u2002\u2003\u2004\u2005\u2006\u2007\u2008\u2009\u200a"
    "\u2028\u2029\u202f\u205f\u3000\u200b\u200e\u200f\u2060\ufeff"
)
"""Unicode's white space, and the invisible characters that come along with pasted text."""

_SPACING = re.compile(f"[{SPACES}]+")
# These marks come and go with case: the dot of a Turkish i, and the accent of a Greek vowel.
_CASE_MARKS = re.compile("(?<=i)\u0307|(?<=[\u03b1-\u03c9])\u0301")
_LAST_FOLDED = 0x2FA1D
_LONGEST_FOLD = 4
_MOST_MARKS = 4
# PCRE cannot compile a pattern for many more characters than this.
_PATTERN_CHARACTERS = 500


def caseless(text: str) -> str:
    """Return the form that all spellings of a text share: " GELÖSCHT" and "gelöscht" have one."""
    return _SPACING.sub(" ", _folded(text)).strip(" ")


def _folded(text: str) -> str:
    folded = unicodedata.normalize("NFD", text).casefold().replace("\u0131", "i")
    return _CASE_MARKS.sub("", unicodedata.normalize("NFD", folded))


@lru_cache(maxsize=256)
def caseless_patterns(texts: tuple[str, ...]) -> tuple[str, ...]:
    """Return regular expressions that together match whatever `caseless` equates with these texts.

    Stores disagree on LCASE, on the `i` flag and on `\\s`, so each alternative is written out:
    "öl" becomes `(Ö|ö|[Oo]\\u0308)[Ll]`. No character beyond ASCII stands in a class or before a
    quantifier, so the patterns also suit an engine that reads bytes.
    """
    space = _either_of(SPACES)
    batches, size = list[list[str]](), _PATTERN_CHARACTERS
    for text in dict.fromkeys(map(caseless, texts)):
        if (size := size + len(text) + len(SPACES) * text.count(" ")) >= _PATTERN_CHARACTERS:
            batches.append([])
            size = len(text)
        batches[-1].append(f"{space}+".join(map(_word, text.split(" "))))
    return tuple(f"^{space}*{_either(batch)}{space}*$" for batch in batches)


def _word(word: str) -> str:
    """Match every spelling of a folded word, halving it so that the pattern stays small."""
    cuts = [n for n in range(1, len(word)) if not unicodedata.combining(word[n])]
    if not cuts:
        return _either(map(_in_order, _mark_orders(word)))
    middle = cuts[len(cuts) // 2]
    options = [_word(word[:middle]) + _word(word[middle:])]
    # One character can stand for letters on both sides of the cut, as ß does for ss.
    for start in range(max(0, middle - _LONGEST_FOLD + 1), middle):
        for end in range(middle + 1, min(len(word), start + _LONGEST_FOLD) + 1):
            if joined := _unfolded().get(word[start:end]):
                options.append(_word(word[:start]) + _either_of(joined) + _word(word[end:]))
    return _either(options)


def _mark_orders(letter: str) -> Iterator[str]:
    """Yield a letter with its combining marks in each canonically equivalent order."""
    base, marks = letter[:1], letter[1:]
    orders = permutations(marks) if len(marks) <= _MOST_MARKS else [tuple(marks)]
    for spelling in (base + "".join(order) for order in orders):
        if unicodedata.normalize("NFD", spelling) == unicodedata.normalize("NFD", letter):
            yield spelling


def _in_order(letter: str) -> str:
    """Match a letter and its marks, with any number of them composed."""
    if not letter:
        return ""
    starts = ((_spellings(letter[:end]), letter[end:]) for end in range(1, len(letter) + 1))
    return _either(_either_of(start) + _in_order(rest) for start, rest in starts if start)


def _spellings(folded: str) -> list[str]:
    plain = [*([folded] if len(folded) == 1 else []), *_unfolded().get(folded, ())]
    marked = (each + mark for each in plain for mark in "\u0301\u0307")
    return [*plain, *(each for each in marked if _folded(each) == folded)]


@cache
def _unfolded() -> dict[str, list[str]]:
    """Map each folded text to the other single characters that fold to it."""
    found: dict[str, list[str]] = {}
    for character in map(chr, range(_LAST_FOLDED + 1)):
        has_case = character.upper() != character.lower()
        may_fold = has_case or not unicodedata.is_normalized("NFD", character)
        if may_fold and (folded := _folded(character)) != character:
            found.setdefault(folded, []).append(character)
    return found


def _either_of(texts: Collection[str]) -> str:
    simple = [each for each in texts if len(each) == 1 and each.isascii()]
    options = [re.sub(r"[\\.?*+{}()\[\]|^$]", r"\\\g<0>", each) for each in texts]
    if len(simple) > 1:  # Only letters and spaces have several spellings in ASCII.
        options = [f"[{''.join(simple)}]", *(each for each in options if each not in simple)]
    return _either(options)


def _either(options: Iterable[str]) -> str:
    first, *others = dict.fromkeys(options)
    return f"({'|'.join((first, *others))})" if others else first
