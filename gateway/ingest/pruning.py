"""The checks that keep a damaged table from causing its records to be pruned."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import NamedTuple, Self

from gateway.ingest.spool import Spool
from gateway.ingest.truncation import NO_ROWS
from schemas.errors import Code, Problem


class PruneLimit(NamedTuple):
    """The most that a run may prune: a number of records in all, or a share of each table's."""

    text: str
    most: int | Fraction

    @classmethod
    def parse(cls, text: str) -> Self:
        if re.fullmatch("[0-9]{1,18}", text := text.strip()):
            return cls(text, int(text))
        if share := re.fullmatch(r"([0-9]{0,9}\.?[0-9]{1,9}) ?(%?)", text):
            most = Fraction(share[1]) / (100 if share[2] else 1)
            # Without a percent sign, 1.000 could also be a thousand.
            if most < 1 or (most == 1 and share[2]):
                return cls(text, most)
        hint = "Give a number of records, such as 500, or a share, such as 10% or 0.1."
        raise Problem(Code.BAD_CONFIG, f'--max-prune cannot be "{text}".', hint)


class VanishedRecords(NamedTuple):
    label: str
    feed: int
    records: int
    known: int
    spool: Spool


@dataclass
class Safeguards:
    """Refuses a run that would lose too much. A dry run goes on, and is refused at its end."""

    is_forced: bool = False
    limit: PruneLimit | None = None
    confirm: Callable[[str], bool] | None = None
    """Asks the operator a yes-or-no question. It is None if nobody can be asked."""
    is_dry: bool = False
    deferred: list[Problem] = field(default_factory=list)

    def require_whole(self, file: str, defect: str | None, loss: str) -> None:
        """Refuse a table with a `defect`, unless the run is forced."""
        if defect and not self.is_forced:
            remedy = "" if defect == NO_ROWS else "end it with a whole row and a line end, or "
            hint = f"Copy or export it again. If it is as it should be, {remedy}add --force."
            self._refuse(f"{file} {defect}. {loss}, so nothing was written.", hint)

    def require_moderate(self, tables: Sequence[VanishedRecords]) -> None:
        """Enforce the limit, even in a forced run. Without one, confirm pruning over half."""
        if self.limit:
            text, most = self.limit
            if isinstance(most, int):
                excess = tables if sum(each.records for each in tables) > most else []
            else:
                excess = [each for each in tables if each.records > most * each.known]
            if excess:
                cause = f"{_loss(excess)}, which is over --max-prune {text}. Nothing was written."
                self._refuse(cause, "Check that the table is whole. If it is, raise the limit.")
        elif self.confirm and not (self.is_forced or self.is_dry):
            large = [each for each in tables if 2 * each.records > each.known]
            if large and not self.confirm(f"{_loss(large)}. Go on?"):
                hint = "Run it without --prune to write only the new and changed rows."
                self._refuse("Pruning was not confirmed, so nothing was written.", hint)

    def _refuse(self, cause: str, hint: str) -> None:
        problem = Problem(Code.BAD_DATA, cause, hint)
        if not self.is_dry:
            raise problem
        self.deferred.append(problem)


def _loss(tables: Sequence[VanishedRecords]) -> str:
    shares = (f"{t.records:,} of the {t.known:,} records of {t.label}" for t in tables)
    return f"This would prune {' and '.join(shares)}"
