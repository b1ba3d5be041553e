"""Limits on the work that one query may cause in the compiler and the store."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import product
from math import prod
from typing import TypeVar

from schemas.checkpoints import checkpoint
from schemas.errors import Code, Position, Problem

T = TypeVar("T")
MAX_NAMESPACE_LENGTH = 500
"""Namespaces are limited because each prefixed name and relative IRI holds a copy of one."""
REGEX_CHARACTERS = 2_000
"""The limit for all of a query's patterns. Some character classes take milliseconds to compile."""
_MAX_VALUES_CELLS = _MAX_COMPARISON_NODES = 100_000


@dataclass(frozen=True)
class QueryLimits:
    query_bytes: int = 100_000
    nesting: int = 20
    patterns: int = 200
    terms: int = 5_000
    page_number: int = 1_000_000
    regex_characters: int = REGEX_CHARACTERS


def exceeded(what: str, setting: str, limit: int, at: Position | None = None) -> Problem:
    hint = f"Ask for less, or ask the operator to raise limits.{setting}."
    return Problem(Code.LIMIT_EXCEEDED, f"{what}; the limit is {limit}.", hint, at)


class ComparisonBudget:
    """Limits the nodes that one query's comparisons expand to. One of dates can take hundreds."""

    def __init__(self) -> None:
        self._left = _MAX_COMPARISON_NODES

    def spend(self, nodes: int) -> None:
        checkpoint()
        self._left -= nodes
        if self._left < 0:
            cause = "The query has too many comparisons of dates, or of one variable with another."
            raise Problem(Code.LIMIT_EXCEEDED, cause, "Use ranges, or send several queries.")


class ValuesBudget:
    """Limits the cells that one query's lists expand to, in all spellings and with subclasses."""

    def __init__(self) -> None:
        self._left = _MAX_VALUES_CELLS

    def spend(self, cells: int, at: Position | None = None) -> None:
        checkpoint(ahead=cells * 1e-6)
        self._left -= cells
        if self._left < 0:
            cause = (
                "In all their spellings, and with their subclasses and subproperties, "
                f"the lists of VALUES and IN have over {_MAX_VALUES_CELLS} cells."
            )
            hint = "List fewer variables together, or fewer classes and properties."
            raise Problem(Code.LIMIT_EXCEEDED, cause, hint, at)

    def expand(
        self, rows: Iterable[Iterable[Sequence[T]]], at: Position | None = None
    ) -> list[tuple[T, ...]]:
        """Expand the rows of VALUES to every combination of their cells' stored forms."""
        expanded: list[tuple[T, ...]] = []
        for forms in map(list, rows):
            self.spend(len(forms) * prod(map(len, forms)), at)
            expanded += product(*forms)
        return expanded
