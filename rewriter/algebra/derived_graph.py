"""A graph that is computed from the stored statements, as a materialised view is from tables."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

from rewriter.algebra.tree import Group, Variable, VisibilityRule
from schemas.terms import Iri, Quad, Row, Term


class ComputedTerm(NamedTuple):
    """A function of some variables. It is called once for each distinct row of their values."""

    arguments: tuple[Variable, ...]
    compute: Callable[[Row], Term | None]


TermSource: TypeAlias = Variable | ComputedTerm


class Derivation(NamedTuple):
    """Gives a statement for each solution of `where` in which it has all its terms."""

    where: Group
    template: tuple[TermSource, TermSource, TermSource, TermSource]
    """The subject, predicate, object and graph."""
    evidence: tuple[Variable | None, ...]
    """For each rule of the `DerivedGraph`, the node that it must pass, if any."""


@dataclass(frozen=True, eq=False)
class GraphDefinition:
    """The graph for all callers. Definitions compare by identity, so that a store can keep it.

    A computed or constant IRI that starts with a slash is relative to `DerivedGraph.base`.
    """

    derivations: tuple[Derivation, ...]
    constants: Callable[[], Iterable[Quad]]
    """Gives the statements that everyone sees."""


@dataclass(frozen=True)
class DerivedGraph:
    """The statements of a definition that have some derivation whose evidence passes the rules."""

    definition: GraphDefinition
    rules: tuple[VisibilityRule, ...]
    base: str
    aliases: Mapping[Iri, Iri] = field(default_factory=dict, compare=False)
    """The IRIs of the query that the graph knows by other names."""


def is_relative(term: Term) -> bool:
    return type(term) is Iri and term.startswith("/")
