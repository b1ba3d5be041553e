"""Escapes users' text for XML 1.0."""

import re

_FORBIDDEN = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_SPECIAL = re.compile('[\x00-\x1f&<>"\ud800-\udfff\ufffe\uffff]')  # Most texts have none of these.
_IN_TEXT = str.maketrans({"&": "&amp;", "<": "&lt;", ">": "&gt;", "\r": "&#13;"})
_IN_ATTRIBUTE = _IN_TEXT | str.maketrans({'"': "&quot;", "\n": "&#10;", "\t": "&#9;"})


def clean(text: str) -> str:
    """Replace the characters that XML cannot hold, even escaped, with U+FFFD."""
    return _FORBIDDEN.sub("\ufffd", text)


def forbidden_character(text: str) -> str | None:
    """Find the first character that XML cannot hold, even escaped."""
    found = _FORBIDDEN.search(text)
    return found[0] if found else None


def escape_text(text: str) -> str:
    return clean(text).translate(_IN_TEXT) if _SPECIAL.search(text) else text


def escape_attribute(text: str) -> str:
    return clean(text).translate(_IN_ATTRIBUTE) if _SPECIAL.search(text) else text
