"""Nests the resources and values of a page according to the query's result shape."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from gateway.engine import Page
from rewriter.algebra.tree import Term
from rewriter.analysis.limits import exceeded
from rewriter.analysis.result_shape import Branch
from schemas.graph import Description
from schemas.instants import Instant, parse_instant
from schemas.knora.names import KB
from schemas.terms import RDF, Iri


@dataclass(frozen=True)
class ValueNode:
    property: Iri
    version: Description
    current: Description
    """The current version, whose permissions and UUID apply to all versions."""
    project: Iri | None
    other_end: "ResourceNode | None" = None
    """The resource at a link's other end, or None if only its IRI is shown."""


@dataclass(frozen=True)
class ResourceNode:
    description: Description
    values: Sequence[ValueNode]
    incoming: Sequence[ValueNode]


def versions(page: Page, value: Description) -> Iterator[Description]:
    """Yield a value and its previous versions, newest first."""
    seen = set()
    while value.subject not in seen:
        seen.add(value.subject)
        yield value
        if (previous := value.link(KB.previousValue)) is None or previous not in page.graph:
            return
        value = page.graph[previous]


def instant_of(node: Description, predicate: Iri) -> Instant | None:
    return parse_instant(node.text(predicate))


def history(page: Page, iri: Iri) -> list[tuple[Instant, Iri | None]]:
    """List the time and author of each change to a resource, newest first."""
    authors = {when: author for when, author in _changes(page, iri) if when}
    return [(when, authors[when]) for when in sorted(authors, reverse=True)]


def _changes(page: Page, iri: Iri) -> Iterator[tuple[Instant | None, Iri | None]]:
    """Yield each change's time and author. Of simultaneous changes, `history` keeps the last."""
    for branch in page.result_shape.branches[page.result_shape.root]:
        for value in page.matches[iri][iri].iris(branch.label):
            for version in versions(page, page.graph[value]):
                author = version.link(KB.attachedToUser)
                yield instant_of(version, KB.valueCreationDate), author
                yield instant_of(version, KB.deleteDate), version.link(KB.deletedBy) or author
    resource = page.graph[iri]
    yield instant_of(resource, KB.creationDate), resource.link(KB.attachedToUser)


class Assembler:
    """Builds the tree from only the nodes that the match query found, as only those are guarded."""

    def __init__(self, page: Page, max_values: int, as_of: Instant | None = None) -> None:
        self.page, self.as_of = page, as_of
        self.max_values, self.value_count = max_values, 0
        self._properties: dict[Iri, dict[object, Iri]] = {}

    def resources(self) -> list[ResourceNode]:
        root = [self.page.result_shape.root]
        matches = self.page.matches
        return [self.resource(iri, root, matches[iri][iri], ()) for iri in self.page.resources]

    def resource(
        self, iri: Iri, terms: Sequence[Term], matches: Description, path: tuple[Iri, ...]
    ) -> ResourceNode:
        graph, path = self.page.graph, (*path, iri)
        branches = [b for term in terms for b in self.page.result_shape.branches.get(term, ())]
        values, incoming = [], []
        for node, leads_to in self.matched(branches, matches, is_incoming=False).items():
            if node in self.properties(iri) and (version := self.version(graph[node])):
                target = self.other_end(version.link(RDF.object), leads_to, matches, path)
                values.append(self.value(iri, version, graph[node], target))
        for node, leads_to in self.matched(branches, matches, is_incoming=True).items():
            link, source = graph[node], graph[node].link(RDF.subject)
            if link.link(RDF.object) == iri and source and node in self.properties(source):
                other_end = self.other_end(source, leads_to, matches, path)
                incoming.append(self.value(source, link, link, other_end))
        values.sort(key=lambda v: (v.property, v.current.number(KB.valueHasOrder) or 0))
        return ResourceNode(graph[iri], values, incoming)

    def matched(
        self, branches: list[Branch], matches: Description, *, is_incoming: bool
    ) -> dict[Iri, list[Term]]:
        """Map each matched value, in IRI order, to the query terms that its link leads to."""
        found: dict[Iri, list[Term]] = {}
        for branch in branches:
            for node in matches.iris(branch.label) if branch.is_incoming == is_incoming else ():
                terms = found.setdefault(node, [])
                if branch.leads_to is not None and branch.leads_to not in terms:
                    terms.append(branch.leads_to)
        return dict(sorted(found.items()))

    def properties(self, resource: Iri) -> dict[object, Iri]:
        """Map each of a resource's values to the property that holds it."""
        if resource not in self._properties:
            objects = sorted(self.page.graph[resource].objects.items(), reverse=True)
            self._properties[resource] = {term: p for p, terms in objects for term in terms}
        return self._properties[resource]

    def value(
        self, owner: Iri, version: Description, current: Description, other_end: ResourceNode | None
    ) -> ValueNode:
        self.value_count += 1
        if self.value_count > self.max_values:
            raise exceeded("The answer has too many values", "answer_values", self.max_values)
        project = self.page.graph[owner].link(KB.attachedToProject)
        property_iri = self.properties(owner)[current.subject]
        return ValueNode(property_iri, version, current, project, other_end)

    def other_end(
        self, iri: Iri | None, terms: list[Term], matches: Description, path: tuple[Iri, ...]
    ) -> ResourceNode | None:
        if iri is None or iri not in self.page.graph or self.page.graph[iri].flag(KB.isDeleted):
            return None
        if iri in path and not any(term in self.page.result_shape.branches for term in terms):
            return None
        return self.resource(iri, terms, matches, path)

    def version(self, current: Description) -> Description | None:
        if current.flag(KB.isDeleted):
            deleted = instant_of(current, KB.deleteDate)
            if self.as_of is None or deleted is None or deleted <= self.as_of:
                return None
        if self.as_of is None:
            return current
        for version in versions(self.page, current):
            created = instant_of(version, KB.valueCreationDate)
            if created is None or created <= self.as_of:
                # Only the current version's target is known to be visible.
                return version if version.link(RDF.object) == current.link(RDF.object) else None
        return None
