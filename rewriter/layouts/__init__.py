"""How data lies in the store. The compiler knows a layout only through these protocols."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from rewriter.names import Names
from rewriter.outline import Edge
from rewriter.plan import Construct
from rewriter.tree import Expression, Group, Pattern, Query, Term, Triple
from rewriter.types.sorts import Types, Vocabulary
from schemas.knora.permissions import Access
from schemas.terms import Iri
from schemas.values import ValueKind


class SortKey(NamedTuple):
    expression: Expression
    descending: bool
    kind: ValueKind


class Policy(Protocol):
    """Says, for one caller and one query, when a node may take part in a match."""

    def conditions(
        self, term: Term, beside: Sequence[Triple], names: Names
    ) -> list[Pattern] | None:
        """None for a term that needs no guard. `beside` are the statements joined with it, whose
        own terms are guarded too."""


@dataclass(frozen=True)
class Lowered:
    """A query in the terms of the store, not yet guarded."""

    where: Group
    keys: tuple[SortKey, ...]
    edges: tuple[Edge, ...]
    policy: Policy


class Reading(Protocol):
    """One query, as a layout understands it."""

    @property
    def query(self) -> Query:
        """In the layout's own names, with type annotations set apart."""

    @property
    def vocabulary(self) -> Vocabulary: ...

    @property
    def host(self) -> str | None: ...

    def lower(self, types: Types, access: Access) -> Lowered: ...


class Layout(Protocol):
    @property
    def searchable(self) -> frozenset[Iri]:
        """The predicates whose literals are in the text index."""

    @property
    def coarse(self) -> frozenset[Iri]:
        """The predicates under which very many subjects share one object."""

    @property
    def ubiquitous(self) -> frozenset[Iri]:
        """The predicates that most nodes have."""

    def read(self, query: Query) -> Reading: ...

    def members(self, head: Iri) -> tuple[Iri, ...]:
        """The classes or properties at and below `head` that data can use."""

    def main_query(self, with_history: bool) -> Construct: ...
