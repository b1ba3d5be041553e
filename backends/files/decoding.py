"""Decodes a file by its byte-order mark or XML declaration, else as UTF-8, with LF line ends."""

import codecs
import re
from collections.abc import Iterator
from io import IncrementalNewlineDecoder
from itertools import chain

from backends.files.errors import ReadError
from schemas.byte_order import marked_encoding

_WIDE_XML = {"<?".encode(name): name for name in ("UTF-16LE", "UTF-16BE")}
_XML_DECLARATION = re.compile(rb"""<\?xml\s[^>]*?encoding\s*=\s*["']([\w.:-]+)["']""")
_HINT = (
    "Save the file as UTF-8. If it is in a Windows code page, convert it, "
    "for example with: iconv -f windows-1252 -t utf-8"
)


def decode(blocks: Iterator[bytes], errors: str = "strict") -> Iterator[str]:
    head = next(blocks, b"")
    encoding = _detect_encoding(head)
    decoder = codecs.getincrementaldecoder(encoding)(errors)
    newlines = IncrementalNewlineDecoder(None, translate=True)
    line = 1
    for index, block in enumerate(chain([head], blocks, [b""])):
        try:
            text = newlines.decode(decoder.decode(block, final=not block), final=not block)
        except UnicodeDecodeError as error:
            before = error.object[: error.start].decode(encoding, "replace")
            line += newlines.decode(before, final=True).count("\n")
            cause = f"byte 0x{error.object[error.start]:02X} is not valid {encoding}"
            raise ReadError(cause, _HINT, line) from error
        line += text.count("\n")
        yield text if index else _checked_start(text)


def _checked_start(text: str) -> str:
    if "\0" in text[:2]:
        raise ReadError("binary data, or UTF-16 without a byte-order mark", _HINT, line=1)
    return text.removeprefix("\N{BYTE ORDER MARK}")


def _detect_encoding(head: bytes) -> str:
    if marked := marked_encoding(head) or _WIDE_XML.get(head[:4]):
        return marked
    if not (declaration := _XML_DECLARATION.match(head)):
        return "UTF-8"
    declared = declaration[1].decode()
    try:
        is_truthful = b"<?xml".decode(declared, "replace") == "<?xml"
    except (LookupError, UnicodeError) as error:
        raise ReadError(f"unknown encoding {declared}", _HINT, line=1) from error
    # .NET programs often declare UTF-16 and then write UTF-8.
    return declared if is_truthful else "UTF-8"
