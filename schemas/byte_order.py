"""Detects a text's encoding from its byte-order mark."""

import codecs

# UTF-32 first: its little-endian mark begins with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "UTF-32LE",
    codecs.BOM_UTF32_BE: "UTF-32BE",
    codecs.BOM_UTF16_LE: "UTF-16LE",
    codecs.BOM_UTF16_BE: "UTF-16BE",
    codecs.BOM_UTF8: "UTF-8",
}


def marked_encoding(start: bytes) -> str | None:
    """Return the encoding that a byte-order mark names. Decoding keeps the mark, as U+FEFF."""
    return next((name for mark, name in _MARKS.items() if start.startswith(mark)), None)
