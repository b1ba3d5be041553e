"""Computes the 10-byte digest by which the state identifies a statement without holding it.

Stores normalise literals, so the first 8 bytes cover the value alone, and find the statement in a
store. The rest covers its lexical form, so that a row can change that too. Digests are stored: any
change to them needs a new format of the state.
"""

import re
from contextlib import suppress
from decimal import Decimal
from functools import lru_cache
from hashlib import blake2b
from zlib import crc32

from schemas.instants import parse_instant
from schemas.plain.datatypes import TIMES, kind_of
from schemas.terms import DEFAULT_GRAPH, XSD, Literal, Quad, shortest_decimal
from schemas.values import ValueKind

_VALUE, _SIZE = 8, 10
_STRING, _NO_CHECKSUM = XSD.string, bytes(_SIZE - _VALUE)


def digest(quad: Quad) -> bytes:
    """Return a digest that identifies a statement among those of its subject."""
    _, predicate, term, graph = quad
    spelling = _NO_CHECKSUM
    if not isinstance(term, Literal):
        value = f"<{term}"
    elif term.language or term.datatype == _STRING:
        value = f"@{term.language.lower()} {term.text}"
    else:
        value, spelling = _typed(term)
    text = f"{graph or DEFAULT_GRAPH} {predicate} {value}"
    return blake2b(text.encode(errors="replace"), digest_size=_VALUE).digest() + spelling


def value_part(whole: bytes) -> bytes:
    return whole[:_VALUE]


def unpacked(digests: bytes) -> set[bytes]:
    return {digests[start : start + _SIZE] for start in range(0, len(digests), _SIZE)}


@lru_cache(maxsize=4096)
def _typed(literal: Literal) -> tuple[str, bytes]:
    """Return a literal's canonical value, and a checksum of its datatype and any timestamp text."""
    spelling = f"{literal.datatype} {literal.text if literal.datatype in TIMES else ''}"
    return _value(literal), crc32(spelling.encode(errors="replace")).to_bytes(4)[: _SIZE - _VALUE]


def _value(literal: Literal) -> str:
    text, datatype, _ = literal
    with suppress(ValueError, ArithmeticError):
        if datatype in (XSD.double, XSD.float):
            return f"^double {float(text) + 0:.{15 if datatype == XSD.double else 5}g}"
        if kind_of(datatype) in (ValueKind.INTEGER, ValueKind.DECIMAL):
            return f"^number {shortest_decimal(format(Decimal(text) or 0, 'f'))}"
    if datatype == XSD.boolean:
        return f"^boolean {text in ('true', '1')}"
    if datatype in TIMES and (instant := parse_instant(text)):
        return f"^time {instant.second.timestamp()} {instant.nanoseconds // 10**6}"
    if datatype in (XSD.time, XSD.date, XSD.gYear, XSD.gYearMonth):
        text = re.sub(r"(?:\.[0-9]*)?(?:Z|[+-]00:00)?$", "", text)
    return f"^{datatype} {text}"
