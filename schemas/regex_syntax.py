"""Splits a regular expression into tokens, for code that must check or rewrite one."""

import re
from collections.abc import Iterator

_ESCAPE = r"\\[pPxuU]\{[^{}]*\}|\\[pP].|\\x..|\\u.{4}|\\U.{8}|\\."
_TOKEN = re.compile(
    rf"{_ESCAPE}|\[\^?\]?|\((?:\?(?:P?<\w+>|[A-Za-z-]*:))?|\{{[0-9]+(?:,[0-9]*)?\}}|.", re.DOTALL
)
_IN_CLASS = re.compile(rf"{_ESCAPE}|.", re.DOTALL)


def regex_tokens(pattern: str) -> Iterator[str]:
    """Yield each escape, whole [class], group opening, {count} or single character."""
    start = 0
    while found := _TOKEN.match(pattern, start):
        end, depth = found.end(), int(found[0][0] == "[")
        while depth and (inner := _IN_CLASS.match(pattern, end)):
            end, depth = inner.end(), depth + (inner[0] == "[") - (inner[0] == "]")
        yield pattern[start:end]
        start = end
