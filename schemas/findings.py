"""What the gateway tells an operator about their config and data."""

from typing import NamedTuple


class Finding(NamedTuple):
    is_fine: bool
    text: str


def counted(number: int, noun: str, plural: str = "") -> str:
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"
