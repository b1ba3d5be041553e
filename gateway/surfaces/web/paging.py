"""The page numbers and links under a list of results."""

from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Paging:
    number: int
    size: int
    total: int
    url: Callable[[int], str]

    @property
    def last(self) -> int:
        return max(-(-self.total // self.size), 1)

    @property
    def span(self) -> tuple[int, int]:
        return (self.number - 1) * self.size + 1, min(self.number * self.size, self.total)

    @property
    def numbers(self) -> list[int | None]:
        """The first, the last and the neighbouring page numbers, with None for each gap."""
        near = {1, self.last, *range(self.number - 1, self.number + 2)}
        shown = sorted(number for number in near if 1 <= number <= self.last)
        gapped = ([None, n] if n > 1 and n - 1 not in near else [n] for n in shown)
        return [each for part in gapped for each in part]
