"""A layout is how data is arranged in the store. The compiler uses only these protocols."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from rewriter.algebra.names import FreshNames
from rewriter.algebra.sparql import SealedGraph, SparqlQuery
from rewriter.algebra.store_queries import Construct
from rewriter.algebra.tree import Expression, Group, Pattern, Query, Term, Triple, Variable, Visible
from rewriter.analysis.result_shape import ResultShape
from rewriter.analysis.sorts import Types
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
    """If given, the key applies only to values that pass this, and the others sort after them."""
    prefilter: Callable[[Literal, bool], Expression | None] | None = None
    """Given a cutoff and `descending`, builds a cheap test that all keys up to it pass."""

    @property
    def sentinel(self) -> Literal:
        """The key that sorts last. A match without a key gets it, or MIN and MAX would fail."""
        return _BOUNDS[self.kind][not self.descending]


class Column(NamedTuple):
    """How to read a variable's value from the store's rows, as the simple schema shows it."""

    parts: tuple[Variable, ...]
    read: Callable[[terms.Row], terms.Term | None]


class Policy(Protocol):
    """Decides, for one caller and one query, what may take part in a match."""

    def node_checks(self, term: Term, beside: tuple[Triple, ...]) -> list[Pattern] | None:
        """Return the filters that check a term's visibility, or None if it is no node.

        `beside` are the statements joined with it, whose own terms are checked too.
        """

    def statement_checks(self, statement: Triple) -> list[Pattern]:
        """Return the filters that check a statement itself, apart from its subject and object."""

    def conditions(self, check: Visible, names: FreshNames) -> list[Pattern]:
        """Spell out one of those checks as SPARQL patterns, which say what its rule says."""

    def implied_checks(self, node: Variable, properties: frozenset[Iri]) -> list[Pattern]:
        """Return those of a node's conditions that every subject of these properties meets."""

    def redacted(self) -> "Policy":
        """Return a policy for `explain`, which omits whatever would reveal hidden data."""


@dataclass(frozen=True)
class Lowered:
    """A query rewritten to the stored form of the data, before the guards are added."""

    where: Group
    keys: tuple[SortKey, ...]
    result_shape: ResultShape
    columns: Mapping[Variable, Column]
    policy: Policy


class ResolvedQuery(Protocol):
    """One caller's query after a layout has resolved its names."""

    @property
    def query(self) -> Query:
        """The query with the layout's internal names, and its type annotations out of WHERE."""

    @property
    def host(self) -> str | None: ...

    def infer_types(self) -> Types: ...

    def lower(self, types: Types) -> Lowered: ...

    def members(self, head: Iri) -> tuple[Iri, ...]:
        """Return the stored IRIs that a class or a property matches, such as its subclasses."""


class Layout(Protocol):
    @property
    def has_blank_nodes(self) -> bool:
        """Whether a blank node can take part in a match. A main resource always has an IRI."""

    @property
    def labels(self) -> tuple[Iri, ...]:
        """The properties that give a resource's label, in order of preference."""

    @property
    def searchable(self) -> frozenset[Iri]:
        """The predicates for which a remote store's own text index is tried."""

    @property
    def unselective(self) -> frozenset[Iri]:
        """The predicates with few distinct objects, each shared by very many subjects."""

    @property
    def ubiquitous(self) -> frozenset[Iri]:
        """The predicates that most nodes have."""

    @property
    def range_ends(self) -> frozenset[Iri]:
        """The predicates for the start and end of a short range, whose values are correlated."""

    def is_data_iri(self, iri: Iri) -> bool:
        """Tell whether a list of resources keeps this IRI as written, with no error or alias."""

    def read(self, query: Query, access: Access) -> ResolvedQuery: ...

    def sealed_graph(self, query: SparqlQuery, access: Access, host: str) -> SealedGraph:
        """Describe the graph that a caller's SPARQL query runs on."""

    def main_query(self, with_history: bool) -> Construct | Query:
        """Return the query that describes given nodes: a store query, or one to be compiled."""
