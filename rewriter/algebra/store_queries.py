"""The three forms of query that a backend answers."""

from dataclasses import dataclass
from typing import TypeAlias

from rewriter.algebra.tree import Expression, Group, Ordering, Triple, Variable


@dataclass(frozen=True)
class Select:
    """A query for one column."""

    column: Variable
    where: Group
    aggregate: Expression | None = None
    """What the column holds, if not the distinct values of its variable."""
    order: tuple[Ordering, ...] = ()
    limit: int | None = None
    offset: int = 0
    having: Expression | None = None


@dataclass(frozen=True)
class Construct:
    template: tuple[Triple, ...]
    where: Group


@dataclass(frozen=True)
class Table:
    """A query for several columns, whose rows come in no order."""

    columns: tuple[Variable, ...]
    where: Group
    counted: Variable | None = None
    """Adds a last column: how many distinct values of this variable go with the row."""
    is_distinct: bool = True
    limit: int | None = None


StoreQuery: TypeAlias = Select | Construct | Table
