"""How data lies in the store. The compiler knows a layout only through these protocols."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from rewriter.algebra.names import FreshNames
from rewriter.algebra.tree import Expression, Group, Pattern, Query, Term, Triple, Variable
from rewriter.analysis.result_shape import ResultShape
from rewriter.analysis.sorts import Types
from rewriter.plan import Construct
from schemas import terms
from schemas.access import Access
from schemas.terms import FALSE, TRUE, XSD, Iri, Literal
from schemas.values import ValueKind

# The least and the greatest key of each kind.
_BOUNDS = {
    ValueKind.TEXT: (Literal(""), Literal("\U0010fffd")),
    ValueKind.DECIMAL: (Literal("-1e30", XSD.double), Literal("1e30", XSD.double)),
    ValueKind.BOOLEAN: (FALSE, TRUE),
    ValueKind.TIME: (
        Literal("0001-01-01T00:00:00Z", XSD.dateTime),
        Literal("9999-12-31T23:59:59Z", XSD.dateTime),
    ),
}


class SortKey(NamedTuple):
    expression: Expression
    descending: bool
    kind: ValueKind
    condition: Expression | None = None
    """A value that fails it comes after all that pass."""
    roughly: Callable[[Literal, bool], Expression | None] | None = None
    """A cheap test that all keys up to some end pass, going up or else down."""

    @property
    def stand_in(self) -> Literal:
        """A match without a key would make MIN and MAX fail, so it gets one that never wins."""
        return _BOUNDS[self.kind][not self.descending]


class Column(NamedTuple):
    """How to get a variable's value, as the simple schema shows it, out of the store's rows."""

    parts: tuple[Variable, ...]
    read: Callable[[terms.Row], terms.Term | None]


class Policy(Protocol):
    """Says, for one caller and one query, what may take part in a match."""

    def conditions(
        self, term: Term, beside: Sequence[Triple], names: FreshNames
    ) -> list[Pattern] | None:
        """None for a term that needs no guard. `beside` are the statements joined with it, whose
        own terms are guarded too."""

    def statement_conditions(self, statement: Triple, names: FreshNames) -> list[Pattern]:
        """What must hold of a statement, besides what must hold of its two ends."""

    def shown(self) -> "Policy":
        """Without whatever would tell the caller about things that they may not see."""


@dataclass(frozen=True)
class Lowered:
    """A query in the terms of the store, not yet guarded."""

    where: Group
    keys: tuple[SortKey, ...]
    result_shape: ResultShape
    columns: Mapping[Variable, Column]
    policy: Policy


class ResolvedQuery(Protocol):
    """One caller's query, as a layout understands it."""

    @property
    def query(self) -> Query:
        """In the layout's own names, with type annotations set apart."""

    @property
    def host(self) -> str | None: ...

    def infer_types(self) -> Types: ...

    def lower(self, types: Types) -> Lowered: ...

    def members(self, head: Iri) -> tuple[Iri, ...]:
        """The stored names that a class or a property stands for."""


class Layout(Protocol):
    @property
    def has_blank_nodes(self) -> bool:
        """Whether one can take part in a match. A main resource always has an IRI."""

    @property
    def labels(self) -> tuple[Iri, ...]:
        """The properties that name a resource, the best first."""

    @property
    def searchable(self) -> frozenset[Iri]:
        """The predicates for which a remote store's own text index is tried."""

    @property
    def coarse(self) -> frozenset[Iri]:
        """The predicates under which very many subjects share one object."""

    @property
    def ubiquitous(self) -> frozenset[Iri]:
        """The predicates that most nodes have."""

    @property
    def spans(self) -> frozenset[Iri]:
        """The predicates for the two ends of a short range."""

    def read(self, query: Query, access: Access) -> ResolvedQuery: ...

    def main_query(self, with_history: bool) -> Construct | Query:
        """Describes given nodes: unguarded, or else as the matches of a canned query."""
