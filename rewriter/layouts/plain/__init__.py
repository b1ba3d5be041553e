"""The layout for ordinary RDF, which is queried as it is stored.

A plan depends on no data except the ontology that the caller may see. So a name that the data
lacks is no error, and each value's own datatype decides how it compares.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from rewriter.algebra.sparql import SealedGraph, SparqlQuery
from rewriter.algebra.tree import Query, Triple, Variable, group, one_of
from rewriter.algebra.walk import memoized
from rewriter.analysis.sorts import Types
from rewriter.layouts import Lowered
from rewriter.layouts.plain.paths import expand_paths
from rewriter.layouts.plain.policy import PlainPolicy, visible_graph
from rewriter.layouts.plain.resolution import RESERVED, resolve_names, separate_annotations
from rewriter.layouts.plain.statements import PlainStatements
from rewriter.layouts.plain.typing import expected_types
from schemas.access import CURATOR, Access
from schemas.knora.names import read_external
from schemas.plain.ontology import Axiom, Ontology, read_ontology
from schemas.plain.rules import Hidden, HidingRule, hidden_from
from schemas.terms import RDF, RDFS, Iri

_NODE, _P, _O = map(Variable, ("node", "p", "o"))
_ANY = Triple(_NODE, _P, _O)
_CLASSES_AND_LABELS = Query(
    _NODE, (_ANY,), group(_ANY, one_of(_P, RDF.type, RDFS.label)), use_inference=False
)


@dataclass(frozen=True)
class PlainQuery:
    query: Query
    ontology: Ontology
    hidden: Hidden
    labels: tuple[Iri, ...]
    joins_by_value: bool

    host = None

    def infer_types(self) -> Types:
        return expected_types(self.query, self.ontology)

    def lower(self, types: Types) -> Lowered:
        policy = PlainPolicy(self.hidden, self.query.main, self.query.unchecked)
        names = self.members, self.ontology.aliases, self.labels
        return PlainStatements(self.query, types, *names, self.joins_by_value).lower(policy)

    def members(self, head: Iri) -> tuple[Iri, ...]:
        if self.query.use_inference:
            return self.ontology.members(head)
        return self.ontology.aliases.spellings(head)


@dataclass(frozen=True)
class PlainLayout:
    ontology: Ontology
    """The whole ontology. Rules hide a class's subclasses even if the axiom itself is hidden."""
    labels: tuple[Iri, ...] = (RDFS.label,)
    rules: tuple[HidingRule, ...] = ()
    axioms: Mapping[str | None, frozenset[Axiom]] = field(default_factory=dict)
    """If there are rules, the axioms that each role may see. The role None is anonymous."""
    has_provenance: bool = False
    is_provenance_public: bool = False
    joins_by_value: bool = False
    """Whether the store joins two spellings of a value, and yet keeps each as it was written."""
    _views: dict[frozenset[str], tuple[Ontology, Hidden]] = field(default_factory=dict, init=False)

    has_blank_nodes = True
    searchable = frozenset({RDFS.label})
    unselective = frozenset({RDF.type})
    ubiquitous = frozenset({RDF.type, RDFS.label})
    range_ends = frozenset[Iri]()

    def is_data_iri(self, iri: Iri) -> bool:
        is_special = iri.lower().startswith(RESERVED) or read_external(iri) is not None
        return not is_special and iri.isascii() and self.ontology.aliases.spellings(iri) == (iri,)

    def read(self, query: Query, access: Access) -> PlainQuery:
        ontology, hidden = self.seen_by(access), self.hidden_from(access)
        return PlainQuery(_resolved(query), ontology, hidden, self.labels, self.joins_by_value)

    def sealed_graph(self, query: SparqlQuery, access: Access, host: str) -> SealedGraph:
        return visible_graph(self.hidden_from(access))

    def hidden_from(self, access: Access) -> Hidden:
        """Return what a caller may not see. Snapshots quote data, so hiding any hides them too."""
        hidden = self._view(access.roles)[1]
        may_see = not hidden and (self.is_provenance_public or CURATOR in access.roles)
        sees = may_see and access.wants_provenance
        return replace(hidden, snapshots=True) if self.has_provenance and not sees else hidden

    def seen_by(self, access: Access) -> Ontology:
        return self._view(access.roles)[0]

    def _view(self, roles: frozenset[str]) -> tuple[Ontology, Hidden]:
        if roles not in self._views:
            ontology = self.ontology
            if hidden := hidden_from(roles, self.rules, ontology):
                seen = (axiom for role in (None, *roles) for axiom in self.axioms.get(role, ()))
                ontology = read_ontology(seen, ontology.aliases)
            self._views[roles] = ontology, hidden
        return self._views[roles]

    def main_query(self, with_history: bool) -> Query:
        """Fetch each node's classes and labels, which every answer includes."""
        return _CLASSES_AND_LABELS


@memoized
def _resolved(query: Query) -> Query:
    return expand_paths(separate_annotations(resolve_names(query)))
