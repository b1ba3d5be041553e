"""What the compiler produces: the queries for the store, and how to nest their results."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

from rewriter.outline import Outline
from rewriter.tree import Expression, Group, Ordering, Triple, Variable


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


@dataclass(frozen=True)
class Construct:
    template: tuple[Triple, ...]
    where: Group


StoreQuery: TypeAlias = Select | Construct


class Stage(NamedTuple):
    """The WHERE clause as one pass left it."""

    name: str
    where: Group


@dataclass(frozen=True)
class Plan:
    prequery: Select
    """The main resources of the page, and one more if there is one."""
    count: Select
    matches: Construct | None
    """Given the page, which values took part in a match. None if CONSTRUCT names no values."""
    main_query: Construct
    """Given resources and values, all that is needed to present them."""
    outline: Outline
    page_size: int
    types: Mapping[str, str]
    stages: tuple[Stage, ...]
    host: str | None
    """The host in the ontology IRIs that the query used."""
