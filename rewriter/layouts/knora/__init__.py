"""DSP's layout: value objects, link values, versions and permission strings."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cached_property

from rewriter.algebra.derived_graph import DerivedGraph, GraphDefinition
from rewriter.algebra.sparql import SparqlQuery
from rewriter.algebra.store_queries import Construct
from rewriter.algebra.tree import (
    BoundParameter,
    LateralJoin,
    Query,
    TransitivePath,
    Triple,
    Union,
    Variable,
    group,
)
from rewriter.analysis.sorts import Types
from rewriter.analysis.type_inference import infer_types
from rewriter.layouts import Lowered
from rewriter.layouts.knora.context import LoweringContext
from rewriter.layouts.knora.hosts import choose_host
from rewriter.layouts.knora.paths import expand_paths
from rewriter.layouts.knora.policy import resource_and_value_rules
from rewriter.layouts.knora.resolution import (
    refuse_plain_forms,
    resolve_names,
    separate_annotations,
)
from rewriter.layouts.knora.simple_graph import simple_graph
from rewriter.layouts.knora.statements import lower
from rewriter.layouts.knora.vocabulary import KnoraVocabulary
from schemas.access import Access
from schemas.knora.literals import SimpleLiterals
from schemas.knora.names import INTERNAL, KB, read_external
from schemas.knora.repository import Repository
from schemas.terms import RDF, RDFS, Iri, Quad

_TEXTS = frozenset({RDFS.label, KB.valueHasString})
_METADATA = frozenset({KB.hasPermissions, KB.creationDate, KB.valueCreationDate})


@dataclass(frozen=True)
class KnoraQuery:
    query: Query
    vocabulary: KnoraVocabulary
    host: str | None
    language: str
    access: Access

    def infer_types(self) -> Types:
        return infer_types(self.query, self.vocabulary)

    def lower(self, types: Types) -> Lowered:
        context = LoweringContext(self.query, self.vocabulary, types, self.language)
        return lower(context, self.access)

    def members(self, head: Iri) -> tuple[Iri, ...]:
        return self.vocabulary.members(head) if self.query.use_inference else (head,)


@dataclass(frozen=True)
class KnoraLayout:
    repository: Repository
    language: str = "en"
    """The language of the labels by which list values are sorted and shown."""
    sipi_url: str = ""
    ontology_host: str | None = None
    """The host of the ontology IRIs in SPARQL's answers, whichever a query uses."""
    ontologies: Callable[[], Iterable[Quad]] = tuple
    """Gives the ontologies' statements in the simple schema, with no host in their IRIs."""
    _table: dict[object, object] = field(default_factory=dict, init=False, compare=False)

    has_blank_nodes = False
    labels = (RDFS.label,)
    searchable = _TEXTS
    unselective = frozenset({RDF.type, RDF.predicate, KB.attachedToProject, KB.attachedToUser})
    ubiquitous = unselective | _TEXTS | _METADATA | {RDF.object}
    range_ends = frozenset({KB.valueHasStartJDN, KB.valueHasEndJDN})

    def is_data_iri(self, iri: Iri) -> bool:
        repository = self.repository
        is_name = iri in INTERNAL or iri in repository.classes or iri in repository.properties
        return not is_name and read_external(iri) is None

    def read(self, query: Query, access: Access) -> KnoraQuery:
        refuse_plain_forms(query)
        resolved, schema, host = resolve_names(expand_paths(query), self.repository)
        vocabulary = KnoraVocabulary(self.repository, schema, resolved.mention, self._table)
        query = separate_annotations(resolved, vocabulary)
        return KnoraQuery(query, vocabulary, host, self.language, access)

    def sealed_graph(self, query: SparqlQuery, access: Access, host: str) -> DerivedGraph:
        rules = resource_and_value_rules(access, tuple(self.repository.value_kinds))
        host, aliases = choose_host(query, self.repository, self.ontology_host, host)
        return DerivedGraph(self._simple_graph, rules, host, aliases)

    @cached_property
    def _simple_graph(self) -> GraphDefinition:
        literals = SimpleLiterals(self.repository, self.language, self.sipi_url)
        return simple_graph(literals, self.ontologies)

    def main_query(self, with_history: bool) -> Construct:
        """Build one flat `?node ?p ?o`, twice as fast as a branch for each kind of node."""
        given, version = Variable("node"), Variable("version")
        described = _descriptions(given, [])
        if with_history:
            is_earlier = Triple(given, TransitivePath(KB.previousValue), version)
            described += _descriptions(version, [is_earlier])
        branches = (group(first, *map(LateralJoin, rest)) for first, *rest in described)
        template = tuple(steps[-1] for steps in described)
        where = group(BoundParameter(given), LateralJoin(Union(tuple(branches))))
        return Construct(template, where)


def _descriptions(node: Variable, path: list[Triple]) -> list[list[Triple]]:
    """Build two branches from `path`: all statements about the node, and all about its markup."""

    def about(subject: Variable) -> Triple:
        return Triple(subject, Variable(f"{subject.name}_p"), Variable(f"{subject.name}_o"))

    tag = Variable(f"{node.name}_tag")
    return [[*path, about(node)], [*path, Triple(node, KB.valueHasStandoff, tag), about(tag)]]
