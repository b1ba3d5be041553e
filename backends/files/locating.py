"""Finds the line of an error by parsing the file again, so that valid files cost no extra time."""

import json
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from io import StringIO
from typing import NamedTuple

from pyoxigraph import Quad, RdfFormat, Triple

from backends.files.decoding import decode
from backends.files.documents import Document
from backends.files.errors import ReadError
from backends.files.parsing import parse, parse_unbuffered, triple_term_error

_NO_LOADER = "LoadDocumentCallback"
_CONTEXT_KEY = re.compile(r'"@(?:context|import)"\s*:\s*')
_SEPARATORS = re.compile(r"[\s,:]*")
_CLOSERS = {"{": "}", "[": "]"}
_value_at = json.JSONDecoder().raw_decode


class _Member(NamedTuple):
    """An item of an array or an entry of an object, by its offsets in the text."""

    key: str | None
    start: int
    value: int
    end: int


def locate(fault: ReadError, document: Document, base: str) -> ReadError:
    format = document.format

    def reproduces(part: str) -> bool:
        return _first_error(parse([part], format, base)) == fault

    # An overlong term stops the tokeniser, which does not read ahead even in JSON-LD.
    if format == RdfFormat.JSON_LD and not isinstance(fault.__cause__, MemoryError):
        whole = "".join(decode(document.blocks()))
        if located := _locate_in_json_ld(fault, whole, reproduces):
            return located
    lines = _CountedLines(decode(document.blocks()))
    recurs = _first_error(parse_unbuffered(lines, format, base)) == fault
    return replace(fault, line=lines.current) if recurs else fault


def _first_error(quads: Iterable[Quad]) -> ReadError | None:
    try:
        return triple_term_error() if any(type(quad.object) is Triple for quad in quads) else None
    except ReadError as fault:
        return fault


class _CountedLines:
    """Feeds a parser one line at a time, so that `current` is the line at which it failed."""

    def __init__(self, text: Iterable[str]) -> None:
        self._text = text
        self.current: int | None = None

    def __iter__(self) -> Iterator[str]:
        number = 1
        for chunk in self._text:
            for piece in StringIO(chunk):
                self.current = number
                yield piece
                number += piece.endswith("\n")


def _locate_in_json_ld(
    fault: ReadError, text: str, reproduces: Callable[[str], bool]
) -> ReadError | None:
    """Cut the document down to the smallest part that still gives the same error.

    pyoxigraph reads a whole object before it interprets any of it, so how far it has read says
    nothing.
    """
    # Further on, the JSON may be malformed or too deep for Python's parser.
    with suppress(ValueError, IndexError, RecursionError):
        if _NO_LOADER in fault.cause:
            return next(_remote_contexts(text), None)
        return replace(fault, line=_line_at(text, _error_offset(text, reproduces)))
    return None


def _remote_contexts(text: str) -> Iterator[ReadError]:
    for key in _CONTEXT_KEY.finditer(text):
        is_array = text[key.end()] == "["
        starts = [item.value for item in _members(text, key.end())] if is_array else [key.end()]
        for start in starts:
            if text[start] == '"':
                yield ReadError(
                    f"uses the remote context {_value_at(text, start)[0]}, which is never fetched",
                    'Download it and put the value of its "@context" in place of the URL, '
                    "or convert the file to Turtle.",
                    _line_at(text, start),
                )


def _error_offset(text: str, reproduces: Callable[[str], bool]) -> int:
    before = after = ""
    start = _skip_separators(text, 0)

    def written(members: list[_Member]) -> list[str]:
        return [text[member.start : member.end] for member in members]

    def reproduce(members: list[_Member]) -> bool:
        return reproduces(before + ",".join(written(members)) + after)

    while text[start] in _CLOSERS:
        before, after = before + text[start], _CLOSERS[text[start]] + after
        members = list(_members(text, start))
        # The context gives the other members their meaning, so it stays with them.
        context = [member for member in members if member.key == "@context"]
        suspects = [member for member in members if member.key != "@context"]
        if context and reproduce(context):
            context, suspects = [], context
        while len(suspects) > 1:
            halves = suspects[: len(suspects) // 2], suspects[len(suspects) // 2 :]
            suspects = next((half for half in halves if reproduce(context + half)), [])
        if not suspects:
            break  # No member is wrong by itself; their combination is.
        [culprit] = suspects
        before += ",".join([*written(context), text[culprit.start : culprit.value]])
        start = culprit.value
    return start


def _members(text: str, opener: int) -> Iterator[_Member]:
    end = opener + 1
    while text[start := _skip_separators(text, end)] not in "]}":
        key, value = None, start
        if text[opener] == "{":
            key, end = _value_at(text, start)
            value = _skip_separators(text, end)
        end = _value_at(text, value)[1]
        yield _Member(key, start, value, end)


def _skip_separators(text: str, offset: int) -> int:
    separators = _SEPARATORS.match(text, offset)
    return separators.end() if separators else offset


def _line_at(text: str, offset: int) -> int:
    return text.count("\n", 0, offset) + 1
