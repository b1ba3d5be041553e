"""DSP's layout: value objects, link values, versions and permission strings."""

from dataclasses import dataclass

from rewriter.layouts import Lowered
from rewriter.layouts.knora.annotations import set_annotations_apart
from rewriter.layouts.knora.resolution import resolve_names
from rewriter.layouts.knora.statements import lower
from rewriter.layouts.knora.vocabulary import KnoraVocabulary, stored_members
from rewriter.layouts.knora.workspace import Workspace
from rewriter.plan import Construct
from rewriter.tree import Given, Path, Probe, Query, Triple, Union, Variable, group
from rewriter.types.sorts import Types
from schemas.knora.names import KB
from schemas.knora.permissions import Access
from schemas.knora.repository import Repository
from schemas.terms import RDF, RDFS, Iri

SEARCHABLE = frozenset({RDFS.label, KB.valueHasString})


@dataclass(frozen=True)
class KnoraReading:
    query: Query
    vocabulary: KnoraVocabulary
    host: str | None
    language: str

    def lower(self, types: Types, access: Access) -> Lowered:
        return lower(Workspace(self.query, self.vocabulary, types, self.language), access)


@dataclass(frozen=True)
class KnoraLayout:
    repository: Repository
    language: str = "en"
    """Of the labels by which list values sort."""

    searchable = SEARCHABLE
    coarse = frozenset({RDF.type, RDF.predicate, KB.attachedToProject, KB.attachedToUser})
    ubiquitous = (
        coarse | SEARCHABLE | {RDF.object, KB.hasPermissions, KB.creationDate, KB.valueCreationDate}
    )

    def read(self, query: Query) -> KnoraReading:
        resolved, schema, host = resolve_names(query, self.repository)
        vocabulary = KnoraVocabulary(self.repository, schema, resolved.mention)
        query = set_annotations_apart(resolved, vocabulary)
        return KnoraReading(query, vocabulary, host, self.language)

    def members(self, head: Iri) -> tuple[Iri, ...]:
        return stored_members(self.repository, head)

    def main_query(self, with_history: bool) -> Construct:
        """Flat, since that is twice as fast as a branch for each kind of node."""
        given, version = Variable("node"), Variable("version")
        described = _descriptions(given, [])
        if with_history:
            described += _descriptions(version, [Triple(given, Path(KB.previousValue), version)])
        branches = (group(first, *map(Probe, rest)) for first, *rest in described)
        template = tuple(steps[-1] for steps in described)
        return Construct(template, group(Given(given), Probe(Union(tuple(branches)))))


def _descriptions(node: Variable, way_there: list[Triple]) -> list[list[Triple]]:
    """Patterns that end in all statements about a node, and in all about its markup."""

    def about(subject: Variable) -> Triple:
        return Triple(subject, Variable(f"{subject.name}_p"), Variable(f"{subject.name}_o"))

    tag = Variable(f"{node.name}_tag")
    return [
        [*way_there, about(node)],
        [*way_there, Triple(node, KB.valueHasStandoff, tag), about(tag)],
    ]
