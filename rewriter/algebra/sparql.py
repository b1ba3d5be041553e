"""A whole SPARQL query, and the graph on which it runs for one caller."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import NamedTuple, TypeAlias

from rewriter.algebra.derived_graph import DerivedGraph
from rewriter.algebra.tree import Mention, SelectQuery, Term, Triple, VisibilityRule
from schemas.terms import Iri


class QueryForm(StrEnum):
    SELECT = "SELECT"
    ASK = "ASK"
    CONSTRUCT = "CONSTRUCT"
    DESCRIBE = "DESCRIBE"

    @property
    def gives_graph(self) -> bool:
        return self in (QueryForm.CONSTRUCT, QueryForm.DESCRIBE)


class RdfDataset(NamedTuple):
    """The graphs that FROM and FROM NAMED choose."""

    default: tuple[Iri, ...]
    named: tuple[Iri, ...]


@dataclass(frozen=True)
class SparqlQuery:
    form: QueryForm
    select: SelectQuery
    """Its columns are the variables that the form reads: none for ASK."""
    template: tuple[Triple, ...] = ()
    """A variable that `is_blank` stands for a new blank node in each solution."""
    described: tuple[Iri, ...] = ()
    """The IRIs after DESCRIBE. Its variables are the columns."""
    dataset: RdfDataset | None = None
    """Without one, the default graph is the union of all graphs."""
    prefixes: Mapping[str, str] = field(default_factory=dict, compare=False)
    mentions: Mapping[Term, Mention] = field(default_factory=dict, compare=False)


@dataclass(frozen=True)
class StoredGraph:
    """The stored statements that pass some rules. A rule that is None hides nothing."""

    nodes: VisibilityRule | None = None
    """For a statement's subject and object, and for a graph's name."""
    graphs: VisibilityRule | None = None
    """For the graphs that hold a statement, of which one must pass."""
    hidden_predicates: tuple[Iri, ...] = ()
    hides_unreached: bool = False
    """Whether a blank node that statements lead to needs a visible path from a visible root."""


SealedGraph: TypeAlias = StoredGraph | DerivedGraph
"""What one caller may see, as a layout describes it to the store."""


class SparqlPlan(NamedTuple):
    """A lowered query. It needs no guards, since the graph holds nothing hidden."""

    query: SparqlQuery
    graph: SealedGraph
