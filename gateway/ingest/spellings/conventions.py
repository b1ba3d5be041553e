"""The date order and the decimal mark, which a single value may leave ambiguous."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Conventions:
    dates: str | None = None
    """The order of day, month and year: "dmy", "mdy" or "ymd"."""
    decimal: str | None = None
    """The decimal mark: "." or ","."""


def quoted(text: str) -> str:
    return f'"{text}"' if len(text) <= 80 else f'"{text[:77]}..."'


def refusal(text: str, why: str) -> ValueError:
    return ValueError(f"{quoted(text)} {why}")
