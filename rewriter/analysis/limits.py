"""How much one query may ask of the compiler and the store."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import product
from typing import TypeVar

from schemas.errors import Code, Position, Problem

T = TypeVar("T")
LONGEST_NAMESPACE = 500
"""Each prefixed name and relative IRI holds a copy of it."""
REGEX_CHARACTERS = 2_000
"""Of a whole query. Some classes take milliseconds each to compile."""
_MOST_SPELT_CELLS = _MOST_COMPARING_NODES = 100_000


@dataclass(frozen=True)
class QueryLimits:
    query_bytes: int = 100_000
    nesting: int = 20
    patterns: int = 200
    terms: int = 5_000
    page_number: int = 1_000_000


def exceeded(what: str, setting: str, limit: int, at: Position | None = None) -> Problem:
    return Problem(
        Code.LIMIT_EXCEEDED,
        f"{what}; the limit is {limit}.",
        f"Ask for less, or ask the operator to raise limits.{setting}.",
        at,
    )


class Allowance:
    """For one query's comparisons. Where kinds are open, one of dates takes hundreds of nodes."""

    def __init__(self) -> None:
        self._left = _MOST_COMPARING_NODES

    def spend(self, nodes: int) -> None:
        self._left -= nodes
        if self._left < 0:
            cause = "The query has too many comparisons of dates, or of one variable with another."
            raise Problem(Code.LIMIT_EXCEEDED, cause, "Use ranges, or send several queries.")


def spelt_out(rows: Iterable[Iterable[Sequence[T]]], at: Position | None) -> list[tuple[T, ...]]:
    """The rows of VALUES, once for each choice among the stored forms of their cells."""
    spelt: list[tuple[T, ...]] = []
    for row in (choice for forms in rows for choice in product(*forms)):
        spelt.append(row)
        if len(spelt) * len(row) > _MOST_SPELT_CELLS:
            cause = f"In all their spellings, these VALUES have over {_MOST_SPELT_CELLS} cells."
            raise Problem(Code.LIMIT_EXCEEDED, cause, "List fewer variables together.", at)
    return spelt
