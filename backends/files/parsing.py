"""Parses RDF text with pyoxigraph, and turns its errors into messages with hints."""

import re
from collections.abc import Iterable, Iterator
from io import BufferedReader, BytesIO, IOBase, RawIOBase
from typing import IO, Any, cast

import pyoxigraph
from pyoxigraph import Quad, RdfFormat

from backends.files import jsonld_checks, rdfxml
from backends.files.documents import BLOCK_SIZE
from backends.files.errors import FileError, ReadError

_POSITION_PREFIX = re.compile(r"^Parser error (?:at|between) line [^:]*: ")
_LONGEST_MESSAGE = 300


def parse(text: Iterable[str], format: RdfFormat, base: str) -> Iterator[Quad]:
    if format == RdfFormat.JSON_LD:
        return _parse_json_ld(text, base)
    # pyoxigraph asks for a kilobyte at a time; the buffer serves those calls without Python.
    return _parse(BufferedReader(_stream(text, format), BLOCK_SIZE), format, base)


def parse_unbuffered(text: Iterable[str], format: RdfFormat, base: str) -> Iterator[Quad]:
    """Parse slowly, consuming no more text than the next quad or error needs."""
    return _parse(_stream(text, format), format, base)


def triple_term_error() -> ReadError:
    return ReadError(
        "RDF 1.2 triple terms (RDF-star) are not supported",
        "Describe the statement with rdf:Statement or a node of its own instead.",
    )


def _parse_json_ld(text: Iterable[str], base: str) -> Iterator[Quad]:
    whole = "".join(text)
    jsonld_checks.check_depth(whole)
    yield from _parse(BytesIO(whole.encode()), RdfFormat.JSON_LD, base)
    jsonld_checks.check_terms(whole, base)


def _parse(stream: IOBase, format: RdfFormat, base: str) -> Iterator[Quad]:
    try:
        yield from pyoxigraph.parse(cast(IO[bytes], stream), format, base_iri=base)
    except SyntaxError as error:
        message = _POSITION_PREFIX.sub("", error.msg)[:_LONGEST_MESSAGE]
        hint = f"Mend the file, or change its suffix if it is not {format.name}."
        if format == RdfFormat.RDF_XML:
            hint = rdfxml.SYNTAX_HINT
        cause = f"invalid {format.name}: {message}"
        raise ReadError(cause, hint, error.lineno, error.offset) from error
    except MemoryError as error:
        if "buffer maximal size" not in str(error):
            raise
        hint = "Shorten it, or look above this line for a quotation mark that is not closed."
        raise ReadError("a single term is longer than 16 MiB", hint) from error


def _stream(text: Iterable[str], format: RdfFormat) -> RawIOBase:
    if format == RdfFormat.RDF_XML:
        text = map(_without_triple_terms, rdfxml.simplify(text))
    elif format != RdfFormat.JSON_LD:
        text = map(_without_nested_triple_terms, text)
    return _Utf8Stream(text)


def _without_nested_triple_terms(turtle: str) -> str:
    # Thousands of levels overflow pyoxigraph's stack before it yields one to be refused.
    if "<<(" in turtle and any(part.count("<<(") > 100 for part in turtle.split('"')):
        fault = triple_term_error()
        raise FileError(fault.cause, fault.hint)
    return turtle


def _without_triple_terms(xml: str) -> str:
    # Unless the document declares RDF 1.2, pyoxigraph would drop them in silence.
    if rdfxml.has_triple_term(xml):
        raise triple_term_error()
    return xml


class _Utf8Stream(RawIOBase):
    """A binary stream over chunks of text, which fetches each chunk only when it is needed."""

    def __init__(self, text: Iterable[str]) -> None:
        self._chunks = filter(None, text)
        self._pending = BytesIO()

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        if count := self._pending.readinto(buffer):
            return count
        self._pending = BytesIO(next(self._chunks, "").encode())
        return self._pending.readinto(buffer)
