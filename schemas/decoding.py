"""Decodes the bytes of a query or a config file, and explains encoding mistakes."""

import codecs
import re

from schemas.byte_order import marked_encoding
from schemas.errors import Code, Position, Problem

_CHARSETS = ("utf-8", "utf-16", "utf-32", "iso8859", "cp125", "ascii")


def decode(data: bytes, what: str, charset: str | None = None) -> str:
    """Decode by the byte-order mark, else the declared charset, else as UTF-8. Never guess."""
    encoding = marked_encoding(data) or _codec(charset or "utf-8")
    hint = "Save or send it as UTF-8."
    if encoding == "utf-8" and b"\0" in data[:4]:
        raise Problem(Code.BAD_REQUEST, f"{what} looks like UTF-16 with no byte-order mark.", hint)
    try:
        return data.decode(encoding).removeprefix("\ufeff")
    except UnicodeDecodeError as error:
        lines = data[: error.start].decode(encoding, "replace").removeprefix("\ufeff").split("\n")
        cause = f"{what} is not valid {encoding.upper()}: "
        cause += f"it has the byte 0x{data[error.start]:02X}, perhaps from a Windows code page."
        at = Position(len(lines), len(lines[-1]) + 1)
        raise Problem(Code.BAD_REQUEST, cause, hint, at) from None


def lookalike_in(text: str) -> str:
    """Return a syntax error's hint about a typographic quote or unusual space in the text."""
    if quote := re.search("[“”„‘’‚]", text):
        return f"It has the typographic quote {quote[0]}. Write \" or ' instead."
    if space := re.search(r"[^\S \t\r\n]|[\u200b\u2060\ufeff]", text):
        return f"It has the unusual space U+{ord(space[0]):04X}. Write an ordinary one instead."
    return ""


def _codec(charset: str) -> str:
    try:
        name = codecs.lookup(charset).name
    except (LookupError, ValueError):
        name = ""
    if not name.startswith(_CHARSETS):
        raise Problem(Code.BAD_REQUEST, f"The charset {charset} is not supported.", "Send UTF-8.")
    return name
