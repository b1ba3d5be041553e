"""The queries that a plan has for the store."""

from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

from rewriter.algebra.tree import Expression, Group, Ordering, Triple, Variable


@dataclass(frozen=True)
class Select:
    """One column."""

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
    """Rows in no order."""

    columns: tuple[Variable, ...]
    where: Group
    counted: Variable | None = None
    """Adds a last column: how many distinct values of this variable go with the row."""
    is_distinct: bool = True
    limit: int | None = None


StoreQuery: TypeAlias = Select | Construct | Table


class Stage(NamedTuple):
    """The WHERE clause as one pass left it."""

    name: str
    where: Group
