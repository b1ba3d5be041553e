"""REGEX and REPLACE. They run on RE2 in linear time, or else on `regex` until the deadline."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextvars import ContextVar
from functools import cached_property, lru_cache
from typing import Any, AnyStr, NamedTuple

import re2
import regex

from backends.columnar.budget import Budget
from backends.columnar.expressions.regex_translation import (
    LONGEST_PATTERN,
    PatternTooLarge,
    translate,
)
from backends.columnar.expressions.values import Function, is_string, simple_text
from backends.protocol import timeout_error
from rewriter.algebra.tree import Op
from schemas.checkpoints import before_long_step, checkpoint
from schemas.errors import Code, Problem
from schemas.terms import FALSE, TRUE, Literal, Term

NO_FLAGS = Literal("")
_TEMPLATE_TOKEN = re.compile(r"\\([\\$])|\$0*([0-9]+)|([^\\$]+)|.", re.DOTALL)
_LONGEST_TIMEOUT = 86_400.0
_STEP_SECONDS = 2e-8
"""At worst, RE2 takes this long for each byte of the text and each state of the pattern."""
_BRIEF_SECONDS, _LINES_SECONDS = 1e-4, 1.0
_XPATH_RE2_BYTES = 1 << 20
"""A query can compute any number of patterns, and each may fill this with a cache of states."""
_MOST_CAPTURE_STATES, _LONGEST_XPATH = 1_000_000, 120_000
_SMALL_PROGRAM, _PROGRAM_BYTES = 10_000, 50
_BACKTRACKING_BYTES, _PIECE_BYTES, _LONGEST_TEMPLATE = 256, 160, 10_000

_compiling_for = ContextVar[Budget]("compiling_for")
"""It is no argument, since all queries share the cache of compiled patterns."""


def regex_functions(budget: Budget, *, is_xpath: bool = False) -> Mapping[Op, Function]:
    """Return the functions for one query. REPLACE holds the memory for its results."""

    def matches(text: Term, pattern: Term, flags: Term = NO_FLAGS) -> Term | None:
        compiled = _compiled(pattern, flags, False, is_xpath, budget)
        if compiled is None or not isinstance(text, Literal) or not is_string(text):
            return None
        return TRUE if compiled.occurs_in(text.text, budget) else FALSE

    def replace(text: Term, pattern: Term, template: Term, flags: Term = NO_FLAGS) -> Term | None:
        compiled = _compiled(pattern, flags, True, is_xpath, budget)
        if compiled is None or (replacement := simple_text(template)) is None:
            return None
        if not isinstance(text, Literal) or not is_string(text):
            return None
        replaced = compiled.replace(text.text, replacement, budget)
        return None if replaced is None else Literal(replaced, text.datatype, text.language)

    return {Op.REGEX: matches, Op.PORTABLE_REGEX: matches, Op.REPLACE: replace}


class _Pattern:
    def __init__(self, pattern: str, flags: str, captures: bool, is_xpath: bool) -> None:
        before_long_step()
        budget = _compiling_for.get()
        self.translation = written = translate(pattern, flags, budget.check, is_xpath=is_xpath)
        self._is_verbatim, self._is_xpath = "q" in flags, is_xpath
        # Each of RE2's states carries the bounds of all groups.
        states = written.states * (1 + written.groups * captures)
        if states > _MOST_CAPTURE_STATES or (is_xpath and len(written.pattern) > _LONGEST_XPATH):
            raise PatternTooLarge
        self.seconds_per_byte = states * _STEP_SECONDS
        spellings = (written.pattern, written.ascii_pattern, written.loose_pattern)
        compiled = {each: self._in_re2(each, never_capture=not captures) for each in set(spellings)}
        self._linear, self._linear_on_ascii, self._prefilter = (compiled[s] for s in spellings)

    def _backtracking(self, budget: Budget) -> regex.Pattern[str]:
        budget.require(_PROGRAM_BYTES * (size := self.translation.unrolled))
        return (_small_program if size <= _SMALL_PROGRAM else _large_program)(
            self.translation.pattern
        )

    @cached_property
    def in_lines(self) -> Any:
        """Matches once in each line in which the pattern, without word boundaries, occurs."""
        written = self.translation.loose_pattern.replace(r"\A", "(?m:^)").replace(r"\z", "(?m:$)")
        return self._in_re2(f"(?:{written}).*", never_capture=True, never_nl=True)

    def occurs_in(self, text: str, budget: Budget) -> bool:
        if self._is_linear_in_time(text, budget):
            encoded = text.encode(errors="surrogatepass")
            if linear := self._linear_on_ascii if text.isascii() else self._linear:
                return linear.search(encoded) is not None
            if self._prefilter and not self._prefilter.search(encoded):
                return False
        return self._search_until_deadline(text, 0, budget) is not None

    def replace(self, text: str, replacement: str, budget: Budget) -> str | None:
        """Give None for an invalid replacement. Unlike XPath, stores let a match be empty."""
        groups = self.translation.groups
        if len(replacement) > _LONGEST_TEMPLATE and not self._is_verbatim:
            template = _template(replacement, groups, budget)
        else:
            template = (replacement,) if self._is_verbatim else _short_template(replacement, groups)
        if template is None:
            return None
        linear = self._linear_on_ascii if text.isascii() else self._linear
        if linear and self._is_linear_in_time(text, budget):
            encoded = text.encode(errors="surrogatepass")
            parts = [
                p.encode(errors="surrogatepass") if isinstance(p, str) else p for p in template
            ]
            pieces = _replaced(encoded, linear.search, parts, budget)
            return b"".join(_held(pieces, budget)).decode(errors="surrogatepass")

        def search(text: str, start: int) -> Any:
            return self._search_until_deadline(text, start, budget)

        return "".join(_held(_replaced(text, search, template, budget), budget))

    def _is_linear_in_time(self, text: str, budget: Budget) -> bool:
        """Tell whether RE2, which nothing can stop, is sure to end before the deadline."""
        if (seconds := len(text) * self.seconds_per_byte) < _BRIEF_SECONDS:
            return True
        budget.check()
        budget.require(4 * len(text))
        checkpoint(seconds)
        return seconds < budget.seconds_left()

    def _search_until_deadline(self, text: str, start: int, budget: Budget) -> Any:
        before_long_step()
        budget.check()
        budget.require(_BACKTRACKING_BYTES * len(text))
        compiled, seconds = (
            self._backtracking(budget),
            min(max(budget.seconds_left(), 0), _LONGEST_TIMEOUT),
        )
        try:
            return compiled.search(text, start, concurrent=True, timeout=seconds)
        except TimeoutError:
            raise timeout_error() from None

    def _in_re2(self, pattern: str, *, never_capture: bool, never_nl: bool = False) -> Any:
        options = re2.Options()
        options.log_errors, options.never_capture, options.never_nl = False, never_capture, never_nl
        if self._is_xpath:
            options.max_mem = _XPATH_RE2_BYTES
        try:
            return re2.compile(pattern.encode(), options)
        except re2.error:
            return None


class LineSearch(NamedTuple):
    """Looks for a pattern in many texts at once, which are joined as lines."""

    pattern: _Pattern
    budget: Budget

    @property
    def is_exact(self) -> bool:
        """Whether each line that it finds is a match, and not only a candidate."""
        return self.pattern.translation.loose_pattern == self.pattern.translation.pattern

    def in_lines(self, lines: bytes) -> list[int] | None:
        """Give an offset in each line that is found, or None if this pattern cannot run so."""
        seconds = len(lines) * self.pattern.seconds_per_byte
        if seconds > _LINES_SECONDS:
            return None
        checkpoint(seconds)
        compiled = self.pattern.in_lines
        return compiled and [match.start() for match in compiled.finditer(lines)]

    def in_text(self, text: str) -> bool:
        return self.pattern.occurs_in(text, self.budget)


def line_search(pattern: Term, flags: Term, budget: Budget, *, is_xpath: bool) -> LineSearch | None:
    compiled = _compiled(pattern, flags, False, is_xpath, budget)
    return LineSearch(compiled, budget) if compiled else None


def _program(pattern: str) -> regex.Pattern[str]:
    try:
        return regex.compile(pattern, cache_pattern=False)
    except RecursionError:
        raise _too_large() from None


# A large one takes tens of megabytes.
_small_program, _large_program = lru_cache(maxsize=128)(_program), lru_cache(maxsize=4)(_program)


def _too_large() -> Problem:
    hint = "Use a shorter pattern, with less nesting and lower counts in its repetitions."
    return Problem(Code.LIMIT_EXCEEDED, "A regular expression is too large.", hint)


def _replaced(
    text: AnyStr,
    search: Callable[[AnyStr, int], Any],
    template: Sequence[AnyStr | int],
    budget: Budget,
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
        budget.check()  # Each search takes linear time, but not all of them together.
    yield text[copied:]


def _held(pieces: Iterator[AnyStr], budget: Budget) -> list[AnyStr]:
    """Collect the pieces of a text, and hold the memory for joining them."""
    kept, size = [], 0
    for piece in pieces:
        kept.append(piece)
        size += 6 * len(piece)
        if size + _PIECE_BYTES * len(kept) > budget.bytes_left:
            raise budget.exhausted()
    budget.hold(size)
    return kept


def _is_inside_character(text: str | bytes, at: int) -> bool:
    return isinstance(text, bytes) and at < len(text) and text[at] & 0xC0 == 0x80


def _template(
    replacement: str, groups: int, budget: Budget | None = None
) -> tuple[str | int, ...] | None:
    """Split a replacement into texts and group numbers. Give None for a stray `$` or backslash."""
    parts: list[str | int] = []
    for token in _TEMPLATE_TOKEN.finditer(replacement):
        if budget:
            budget.check()
            budget.require(_PIECE_BYTES * len(parts) + 8 * len(replacement))
        escaped, digits, plain = token.groups()
        if digits:
            # $12 is group 12 if there is one, and else group 1 before a 2.
            length = len(str(groups))
            length -= length > 1 and int(digits[:length]) > groups
            parts += (number if (number := int(digits[:length])) <= groups else "", digits[length:])
        elif escaped or plain:
            parts.append(escaped or plain)
        else:
            return None
    return tuple(part for part in parts if part != "")


_short_template = lru_cache(maxsize=128)(_template)


def _compiled(
    pattern: Term, flags: Term, captures: bool, is_xpath: bool, budget: Budget
) -> _Pattern | None:
    """Compile a pattern, or return None if it is invalid. RE2 is quicker with no captures."""
    written, letters = simple_text(pattern), simple_text(flags)
    if written is None or letters is None:
        return None
    reset = _compiling_for.set(budget)
    try:
        # The cache must not keep long texts that can be no pattern.
        compile_ = (
            _cached if len(written) + len(letters) <= LONGEST_PATTERN else _cached.__wrapped__
        )
        return compile_(written, letters, captures, is_xpath)
    finally:
        _compiling_for.reset(reset)


@lru_cache(maxsize=128)
def _cached(pattern: str, flags: str, captures: bool, is_xpath: bool) -> _Pattern | None:
    try:
        return _Pattern(pattern, flags, captures, is_xpath)
    except PatternTooLarge:
        if is_xpath:  # It is valid, so a type error would drop rows that match.
            raise _too_large() from None
        return None
    except ValueError:
        return None
