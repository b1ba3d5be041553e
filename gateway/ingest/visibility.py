"""Summarises what a run kept hidden and what it published."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from gateway.ingest.edits import Outcome
from schemas.terms import Iri


@dataclass
class VisibilityChanges:
    _withheld: int = 0
    _first_withheld: tuple[Iri, Iri] | None = None
    _retained: set[str] = field(default_factory=set)
    _revealed: set[str] = field(default_factory=set)

    def add(self, outcome: Outcome, tried: Iterable[str]) -> None:
        """Count a batch. `tried` has the subjects that it was to remove statements from."""
        self._withheld += len(outcome.withheld)
        self._first_withheld = self._first_withheld or min(outcome.withheld, default=None)
        self._retained.difference_update(tried)
        self._retained.update(outcome.retained)
        self._revealed.update(outcome.revealed)

    def lines(self) -> Iterator[str]:
        if self._first_withheld:
            subject, property_ = self._first_withheld
            yield (
                f"Kept hidden: {_counted(self._withheld, 'value')}, such as <{property_}> of"
                f" <{subject}>. The mapping would publish them, but they or other values of their"
                " property were hidden in the store. A curator can publish them."
            )
        if self._retained:
            yield (
                f"Kept hidden: {_counted(len(self._retained), 'record')}, such as"
                f" <{min(self._retained)}>. No row gives their hiding class or status any more, but"
                " other statements about them stay. --publish removes it."
            )
        if self._revealed:
            yield (
                f"Published: {_counted(len(self._revealed), 'record')}, such as"
                f" <{min(self._revealed)}>, whose class or status no longer hides them."
            )


def _counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"
