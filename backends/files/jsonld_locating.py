"""Finds the line of a JSON-LD error.

pyoxigraph reads a whole object before it interprets any of it, so how far it has read says
nothing. Instead the document is cut down to the smallest part that still gives the same error.
"""

import json
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from backends.files.errors import ReadError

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


def locate(fault: ReadError, text: str, reproduces: Callable[[str], bool]) -> ReadError | None:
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
