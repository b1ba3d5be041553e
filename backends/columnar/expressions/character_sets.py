"""Sets of characters as ranges of code points, which mean the same to every regex engine."""

import sys
from array import array
from collections.abc import Iterable
from functools import cache, lru_cache
from typing import TypeAlias

import re2
import regex

CharacterSet: TypeAlias = tuple[tuple[int, int], ...]
"""Sorted ranges that do not touch, each from its first code point to its last."""


def union(ranges: Iterable[tuple[int, int]]) -> CharacterSet:
    merged: list[tuple[int, int]] = []
    for first, last in sorted(ranges):
        if merged and first <= merged[-1][1] + 1:
            merged[-1] = (merged[-1][0], max(merged[-1][1], last))
        else:
            merged.append((first, last))
    return tuple(merged)


def complement(members: CharacterSet) -> CharacterSet:
    firsts = (0, *(last + 1 for _, last in members))
    lasts = (*(first - 1 for first, _ in members), sys.maxunicode)
    return tuple((first, last) for first, last in zip(firsts, lasts, strict=True) if first <= last)


def difference(one: CharacterSet, other: CharacterSet) -> CharacterSet:
    return complement(union(complement(one) + other))


def intersection(one: CharacterSet, other: CharacterSet) -> CharacterSet:
    return difference(one, complement(other))


def symmetric_difference(one: CharacterSet, other: CharacterSet) -> CharacterSet:
    return union(difference(one, other) + difference(other, one))


@lru_cache(maxsize=512)
def members_of(character_class: str) -> CharacterSet:
    """Look up a class such as `\\p{Greek}`. Raise ValueError if Unicode has no such property."""
    try:
        runs = regex.finditer(f"{character_class}+", _every_character(), concurrent=True)
    except regex.error as error:
        raise ValueError(f"{character_class} is unknown") from error
    return tuple((run.start(), run.end() - 1) for run in runs)


@lru_cache(maxsize=1024)
def in_any_case(members: CharacterSet) -> CharacterSet:
    """Add each character that Unicode's simple case folding equates with a member."""
    found = b"".join(re2.findall(f"(?i){class_text(members)}+".encode(), _cased_characters()))
    return union((*members, *((ord(each), ord(each)) for each in found.decode())))


@lru_cache(maxsize=1024)
def class_text(members: CharacterSet) -> str:
    """Write a set in the syntax that RE2 and `regex` share."""
    if not (members := difference(members, ((0xD800, 0xDFFF),))):  # UTF-8 has no surrogates.
        return f"[^{_escaped(0)}-{_escaped(sys.maxunicode)}]"
    if members == ((members[0][0],) * 2,):
        return _escaped(members[0][0])
    ranges = (_escaped(a) if a == z else f"{_escaped(a)}-{_escaped(z)}" for a, z in members)
    return f"[{''.join(ranges)}]"


def _escaped(code: int) -> str:
    return chr(code) if code > 127 or chr(code).isalnum() else f"\\x{code:02x}"


@cache
def _every_character() -> str:
    codes = array("I", range(sys.maxunicode + 1))
    return codes.tobytes().decode(f"utf-32-{sys.byteorder[0]}e", "surrogatepass")


@cache
def _cased_characters() -> bytes:
    cased = members_of(r"[\p{Changes_When_Casemapped}\p{Cased}]")
    return "".join(_every_character()[first : last + 1] for first, last in cased).encode()
