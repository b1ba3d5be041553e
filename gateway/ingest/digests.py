"""Computes the 10-byte digest by which the state identifies a statement without holding it.

Some stores normalise literals, so the first 8 bytes cover the value alone, and find the statement
in any store. Digests are stored: any change to that part needs a new format of the state. The rest
is a checksum of the spelling, so that a row can change that too. A checksum that an earlier release
computed differently only makes the statement be compared with the store.
"""

import re
from collections.abc import Sequence
from contextlib import suppress
from decimal import Decimal
from hashlib import blake2b
from zlib import crc32

from gateway.ingest.blocks import QuadShape
from schemas.instants import parse_instant
from schemas.plain.datatypes import TIMES, kind_of
from schemas.terms import DEFAULT_GRAPH, XSD, Iri, Literal, Quad, shortest_decimal
from schemas.values import ValueKind
from schemas.xsd.literals import canonical

_VALUE, _SIZE = 8, 10
_NO_CHECKSUM = bytes(_SIZE - _VALUE)
_ZERO_ZONE = re.compile(r"(?:\.[0-9]*)?(?:Z|[+-]00:00)?$")


def digest(quad: Quad) -> bytes:
    """Return a digest that identifies a statement among those of its subject."""
    _, predicate, term, graph = quad
    text, datatype, language = term if isinstance(term, Literal) else (term, None, "")
    return digests_of(QuadShape(predicate, graph or DEFAULT_GRAPH, datatype, language), [text])[0]


def digests_of(shape: QuadShape, objects: Sequence[str]) -> list[bytes]:
    """Return the digests of the statements that have one shape and these objects."""
    predicate, graph, datatype, language = shape
    start = f"{graph} {predicate} "
    if datatype and not language and datatype != XSD.string:
        return [
            _hash(start + _value(text, datatype)) + _checksum(f"{text}^^{datatype}")
            for text in objects
        ]
    start += f"@{language.lower()} " if datatype else "<"
    return [_hash(start + text) + _NO_CHECKSUM for text in objects]


def value_part(whole: bytes) -> bytes:
    return whole[:_VALUE]


def unpacked(digests: bytes) -> set[bytes]:
    return {digests[start : start + _SIZE] for start in range(0, len(digests), _SIZE)}


def _hash(text: str) -> bytes:
    return blake2b(text.encode(errors="replace"), digest_size=_VALUE).digest()


def _checksum(text: str) -> bytes:
    return crc32(text.encode(errors="replace")).to_bytes(4)[: _SIZE - _VALUE]


def _value(text: str, datatype: Iri) -> str:
    if datatype in (XSD.date, XSD.gYear, XSD.gYearMonth, XSD.time):
        return f"^{datatype} {_ZERO_ZONE.sub('', text)}"
    if datatype == XSD.integer and text.isascii() and text.isdigit():
        return f"^number {text.lstrip('0') or 0}"
    with suppress(ValueError, ArithmeticError):
        if datatype in (XSD.double, XSD.float):
            return f"^double {float(text) + 0:.{15 if datatype == XSD.double else 5}g}"
        if kind_of(datatype) in (ValueKind.INTEGER, ValueKind.DECIMAL):
            return f"^number {shortest_decimal(format(Decimal(text) or 0, 'f'))}"
    if datatype == XSD.boolean:
        return f"^boolean {text in ('true', '1')}"
    if datatype in TIMES and (instant := parse_instant(text)):
        return f"^time {instant.second.timestamp()} {instant.nanoseconds // 10**6}"
    return f"^{datatype} {canonical(Literal(text, datatype)).text}"
