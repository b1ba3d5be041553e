"""REGEX and REPLACE. They run on RE2 in linear time, or else on `regex` until the deadline."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property, lru_cache
from typing import Any, AnyStr, TypeAlias

import re2
import regex

from backends.columnar.expressions.regex_translation import translate
from backends.columnar.expressions.values import is_string, simple_text
from rewriter.algebra.tree import Op
from schemas.checkpoints import before_long_step, checkpoint
from schemas.terms import FALSE, TRUE, Literal, Term

_Clock: TypeAlias = Callable[[], float]

_NO_FLAGS = Literal("")
_REFERENCE = re.compile(r"\$(?:\$|\{([^}]*)\}|([0-9A-Za-z_]+))")
_LONGEST_TIMEOUT = 86_400.0
_LONG_TEXT = 2000
"""A batch of longer texts can outlast the deadline, even in linear time."""


def regex_functions(seconds_left: _Clock) -> Mapping[Op, Callable[..., Term | None]]:
    """Return the functions for one query. They raise TimeoutError once no time is left."""

    def matches(text: Term, pattern: Term, flags: Term = _NO_FLAGS) -> Term | None:
        compiled = _compiled(pattern, flags, False)
        if compiled is None or not isinstance(text, Literal) or not is_string(text):
            return None
        return TRUE if compiled.occurs_in(text.text, seconds_left) else FALSE

    def replace(text: Term, pattern: Term, template: Term, flags: Term = _NO_FLAGS) -> Term | None:
        compiled, replacement = _compiled(pattern, flags, True), simple_text(template)
        if compiled is None or replacement is None:
            return None
        if not isinstance(text, Literal) or not is_string(text):
            return None
        replaced = compiled.replace(text.text, replacement, seconds_left)
        return Literal(replaced, text.datatype, text.language)

    return {Op.REGEX: matches, Op.PORTABLE_REGEX: matches, Op.REPLACE: replace}


class _Pattern:
    def __init__(self, pattern: str, flags: str, captures: bool) -> None:
        before_long_step()
        self._translation = written = translate(pattern, flags)
        self.group_numbers = written.group_numbers
        spellings = (written.pattern, written.ascii_pattern, written.loose_pattern)
        compiled = {spelling: _in_re2(spelling, captures) for spelling in set(spellings)}
        self._linear, self._linear_on_ascii, self._prefilter = (compiled[s] for s in spellings)

    @cached_property
    def _backtracking(self) -> regex.Pattern[str]:
        return regex.compile(self._translation.pattern, cache_pattern=False)

    def occurs_in(self, text: str, seconds_left: _Clock) -> bool:
        if len(encoded := text.encode(errors="surrogatepass")) > _LONG_TEXT:
            _timeout(seconds_left)
        if linear := self._linear_on_ascii if text.isascii() else self._linear:
            return linear.search(encoded) is not None
        if self._prefilter and not self._prefilter.search(encoded):
            return False
        before_long_step()
        timeout = _timeout(seconds_left)
        return self._backtracking.search(text, concurrent=True, timeout=timeout) is not None

    def replace(self, text: str, replacement: str, seconds_left: _Clock) -> str:
        template = _template(replacement, self)
        if linear := self._linear_on_ascii if text.isascii() else self._linear:
            encoded = text.encode(errors="surrogatepass")
            parts = [part.encode() if isinstance(part, str) else part for part in template]
            pieces = _replaced(encoded, linear.search, parts, seconds_left)
            return b"".join(pieces).decode(errors="surrogatepass")

        def search(text: str, start: int) -> regex.Match[str] | None:
            before_long_step()
            timeout = _timeout(seconds_left)
            return self._backtracking.search(text, start, concurrent=True, timeout=timeout)

        return "".join(_replaced(text, search, template, seconds_left))


def _replaced(
    text: AnyStr,
    search: Callable[[AnyStr, int], Any],
    template: Sequence[AnyStr | int],
    seconds_left: _Clock,
) -> Iterator[AnyStr]:
    """Yield the pieces of the result. An empty match right after another match does not count."""
    copied, start, last_end = 0, 0, -1
    while start <= len(text) and (match := search(text, start)):
        first, end = match.span()
        if end > last_end and not _is_inside_character(text, end):
            yield text[copied:first]
            for part in template:
                yield (match[part] or text[:0]) if isinstance(part, int) else part
            copied = last_end = end
        if end == len(text):
            break
        start = end + (first == end)
        _timeout(seconds_left)  # Each search takes linear time, but not all of them together.
    yield text[copied:]


def _is_inside_character(text: str | bytes, at: int) -> bool:
    return isinstance(text, bytes) and at < len(text) and text[at] & 0xC0 == 0x80


@lru_cache(maxsize=128)
def _template(replacement: str, pattern: _Pattern) -> tuple[str | int, ...]:
    """Split a replacement into texts and group numbers. An unknown group stands for nothing."""
    parts: list[str | int] = []
    copied = 0
    for reference in _REFERENCE.finditer(replacement):
        parts.append(replacement[copied : reference.start()])
        name = re.sub("^0+(?=[0-9])", "", reference[1] or reference[2] or "")
        copied = reference.end()
        parts.append("$" if reference[0] == "$$" else pattern.group_numbers.get(name, ""))
    return tuple(part for part in (*parts, replacement[copied:]) if part != "")


@lru_cache(maxsize=128)
def _compiled(pattern: Term, flags: Term, captures: bool) -> _Pattern | None:
    """Compile a pattern, or return None if it is invalid. RE2 is quicker with no captures."""
    written, letters = simple_text(pattern), simple_text(flags)
    try:
        return None if written is None or letters is None else _Pattern(written, letters, captures)
    except ValueError:
        return None


def _in_re2(pattern: str, captures: bool) -> Any:
    options = re2.Options()
    options.log_errors, options.never_capture = False, not captures
    try:
        return re2.compile(pattern.encode(), options)
    except re2.error:
        return None


def _timeout(seconds_left: _Clock) -> float:
    checkpoint()
    if (seconds := seconds_left()) <= 0:
        raise TimeoutError
    return min(seconds, _LONGEST_TIMEOUT)
