"""Compares texts as people type them, ignoring case, spacing and the encoding of accents."""

import re
import unicodedata

SPACES = (
    " \t\n\r\v\f\x85\xa0\u1680\u2000\u2001\u2002\u2003\u2004\u2005\u2006\u2007\u2008\u2009\u200a"
    "\u2028\u2029\u202f\u205f\u3000\u200b\u200e\u200f\u2060\ufeff"
)
"""Unicode's white space, and the invisible characters that come along with pasted text."""

_SPACING = re.compile(f"[{SPACES}]+")
# These marks come and go with case: the dot of a Turkish i, and the accent of a Greek vowel.
_CASE_MARKS = re.compile("(?<=i)\u0307|(?<=[\u03b1-\u03c9])\u0301")


def caseless(text: str) -> str:
    """Return the form that all spellings of a text share: " GELÖSCHT" and "gelöscht" have one."""
    return _SPACING.sub(" ", _folded(text)).strip(" ")


def _folded(text: str) -> str:
    folded = unicodedata.normalize("NFD", text).casefold().replace("\u0131", "i")
    return _CASE_MARKS.sub("", unicodedata.normalize("NFD", folded))
