"""Splits a text into folded words, in the same way for the index, the matcher and queries."""

import unicodedata
from collections.abc import Iterator

# Letters that Unicode does not decompose, though readers take them for their plain forms.
_PLAIN = {"æ": "ae", "œ": "oe", "ø": "o", "ł": "l", "đ": "d", "ð": "d", "þ": "th", "ı": "i"}
_PLAIN |= {"ħ": "h", "ŧ": "t", "ŋ": "n"}
# Accents of Latin, Greek and Cyrillic, and the optional vowel points of Hebrew and Arabic.
# The marks of other scripts are parts of their letters.
_ACCENTS = ((0x300, 0x36F), (0x591, 0x5C7), (0x64B, 0x65F), (0x1AB0, 0x1AFF), (0x1DC0, 0x1DFF))
# Scripts written without spaces: each character is a word, and a run of them a phrase.
_UNSPACED = ((0x3040, 0x30FF), (0x3400, 0x9FFF), (0xF900, 0xFAFF), (0x20000, 0x323AF))
_INVISIBLE = "\u00ad\u200c\u200d\u2060\ufeff"


def _within(character: str, ranges: tuple[tuple[int, int], ...]) -> bool:
    return any(low <= ord(character) <= high for low, high in ranges)


def _fold_part(part: str) -> str:
    category = unicodedata.category(part)
    if part in _INVISIBLE or (category == "Mn" and _within(part, _ACCENTS)):
        return ""
    if category[0] not in "LNM":
        return " "
    return f" {part} " if _within(part, _UNSPACED) else _PLAIN.get(part, part)


class _Folding(dict[int, str]):
    def __missing__(self, code: int) -> str:
        if unicodedata.category(chr(code)) in ("No", "So", "Sc", "Sm", "Sk"):
            return " "  # Signs such as ² and ™ would decompose to digits and letters.
        # Decomposed before and after, since case folding can compose and decomposing can
        # bring out capitals.
        parts = unicodedata.normalize("NFKD", chr(code))
        parts = "".join(part for part in parts if _fold_part(part))
        folded = "".join(map(_fold_part, unicodedata.normalize("NFKD", parts.casefold())))
        if code < 0x10000:
            self[code] = folded
        return folded


_FOLDING = _Folding()


def fold(text: str) -> str:
    """Lower the case, strip accents, and turn whatever separates words into spaces."""
    return text.translate(_FOLDING)


def words(text: str) -> list[str]:
    return fold(text).split()


def excerpt(text: str, start: int, end: int) -> str:
    """Cut out a span by standoff offsets, which count UTF-16 code units as the JVM does."""
    return text.encode("utf-16-le")[2 * start : 2 * end].decode("utf-16-le", "ignore")


def word_spans(text: str) -> Iterator[tuple[str, int, int]]:
    """Yield each of `words(text)` with its start and end offsets in the text."""
    word, start = "", 0
    for index, character in enumerate(text + " "):
        for part in _FOLDING[ord(character)]:
            if part != " ":
                word, start = word + part, start if word else index
            elif word:
                yield word, start, max(index, start + 1)
                word = ""
