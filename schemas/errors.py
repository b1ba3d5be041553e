"""The error type that users see, and the stable codes that classify it."""

from collections.abc import Iterable
from difflib import SequenceMatcher, get_close_matches
from enum import StrEnum, auto
from heapq import nlargest
from typing import NamedTuple


class Code(StrEnum):
    SYNTAX_ERROR = auto()
    UNSUPPORTED = auto()
    UNKNOWN_NAME = auto()
    TYPE_ERROR = auto()
    INVALID_QUERY = auto()
    INVALID_LITERAL = auto()
    LIMIT_EXCEEDED = auto()
    BAD_REQUEST = auto()
    BAD_CREDENTIALS = auto()
    FORBIDDEN = auto()
    NOT_FOUND = auto()
    METHOD_NOT_ALLOWED = auto()
    NOT_ACCEPTABLE = auto()
    CONFLICT = auto()
    STALE = auto()
    PRECONDITION_REQUIRED = auto()
    INVALID_RECORD = auto()
    RATE_LIMITED = auto()
    NOT_IMPLEMENTED = auto()
    STORE_FAILURE = auto()
    STORE_BUSY = auto()
    TIMEOUT = auto()
    INTERNAL_ERROR = auto()
    # Only operators meet these, at the command line.
    BAD_CONFIG = auto()
    BAD_DATA = auto()


class Position(NamedTuple):
    line: int
    column: int

    def __str__(self) -> str:
        return f"line {self.line}, column {self.column}"


class Problem(Exception):
    """An error with a cause and a hint for the person who made it or must fix it."""

    def __init__(self, code: Code, cause: str, hint: str = "", at: Position | None = None) -> None:
        super().__init__(code, cause, hint, at)
        self.code, self.cause, self.hint, self.at = code, _abridged(cause), _abridged(hint), at
        self.more: dict[str, object] = {}
        """Extra machine-readable fields for the error response."""

    def __str__(self) -> str:
        return f"{self.at}: {self.cause}" if self.at else self.cause


def _abridged(message: str) -> str:
    """Shorten a long message. Messages quote their input, which can be of any length."""
    return message if len(message) <= 800 else f"{message[:400]} [...] {message[-300:]}"


def nearest(name: str, known: Iterable[str]) -> str | None:
    by_folded = {candidate.casefold(): candidate for candidate in sorted(known)}
    name = name[:200].casefold()
    matcher = SequenceMatcher(b=name)

    def shared_letters(candidate: str) -> float:
        matcher.set_seq1(candidate)
        return matcher.quick_ratio()

    # A full comparison can take cubic time, so the longer a name, the fewer get one.
    likely = nlargest(1 + 20_000 // (len(name) + 1) ** 2, by_folded, key=shared_letters)
    matches = get_close_matches(name, likely, n=1)
    return by_folded[matches[0]] if matches else None


def did_you_mean(name: str, known: Iterable[str], otherwise: str = "") -> str:
    match = nearest(name, known)
    return f"Did you mean {match}?" if match else otherwise
