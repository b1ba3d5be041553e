"""How much one query may ask of the compiler and the store."""

from dataclasses import dataclass

from schemas.errors import Code, Position, Problem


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
