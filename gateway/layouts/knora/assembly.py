"""Nests the resources and values of a page according to the query's result shape."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from gateway.engine import Page
from gateway.layouts.value_limit import ValueLimit
from rewriter.algebra.tree import Term
from rewriter.analysis.result_shape import Branch
from schemas.graph import Description
from schemas.instants import Instant, parse_instant
from schemas.knora.names import KB
from schemas.terms import RDF, Iri


@dataclass(slots=True)
class ValueNode:
    property: Iri
    version: Description
    current: Description
    """The current version, whose permissions and UUID apply to all versions."""
    project: Iri | None
    other_end: "ResourceNode | None" = None
    """The resource at a link's other end, or None if only its IRI is shown."""


@dataclass(slots=True)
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
        self.page, self.as_of, self._limit = page, as_of, ValueLimit(max_values)
        self._branches = page.result_shape.branches
        self._properties: dict[Iri, dict[object, Iri]] = {}

    def resources(self) -> list[ResourceNode]:
        root = self._branches.get(self.page.result_shape.root, ())
        matches = self.page.matches
        return [self.resource(iri, root, matches[iri][iri], ()) for iri in self.page.resources]

    def resource(
        self, iri: Iri, branches: Sequence[Branch], matches: Description, path: tuple[Iri, ...]
    ) -> ResourceNode:
        graph, path = self.page.graph, (*path, iri)
        stored = graph[iri]
        if not branches:
            return ResourceNode(stored, (), ())
        properties, project = self.properties(iri), stored.link(KB.attachedToProject)
        values, incoming = [], []
        for (is_incoming, node), leads_to in _matched(branches, matches):
            if is_incoming:
                if link := self.incoming(graph[node], iri, leads_to, matches, path):
                    incoming.append(link)
            elif node in properties and (version := self.version(current := graph[node])):
                target = self.other_end(version.link(RDF.object), leads_to, matches, path)
                values.append(ValueNode(properties[node], version, current, project, target))
        self._limit.count(len(values) + len(incoming))
        values.sort(key=lambda v: (v.property, v.current.number(KB.valueHasOrder) or 0))
        return ResourceNode(stored, values, incoming)

    def incoming(
        self,
        link: Description,
        target: Iri,
        terms: list[Term],
        matches: Description,
        path: tuple[Iri, ...],
    ) -> ValueNode | None:
        source = link.link(RDF.subject)
        if not source or link.link(RDF.object) != target:
            return None
        if (property_iri := self.properties(source).get(link.subject)) is None:
            return None
        project = self.page.graph[source].link(KB.attachedToProject)
        other_end = self.other_end(source, terms, matches, path)
        return ValueNode(property_iri, link, link, project, other_end)

    def properties(self, resource: Iri) -> dict[object, Iri]:
        """Map each of a resource's values to the property that holds it."""
        if (found := self._properties.get(resource)) is None:
            objects = self.page.graph[resource].objects
            found = {term: p for p in sorted(objects, reverse=True) for term in objects[p]}
            self._properties[resource] = found
        return found

    def other_end(
        self, iri: Iri | None, terms: list[Term], matches: Description, path: tuple[Iri, ...]
    ) -> ResourceNode | None:
        if iri is None or iri not in self.page.graph or self.page.graph[iri].flag(KB.isDeleted):
            return None
        branches = [branch for term in terms for branch in self._branches.get(term, ())]
        if iri in path and not branches:
            return None
        return self.resource(iri, branches, matches, path)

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


def _matched(
    branches: Sequence[Branch], matches: Description
) -> list[tuple[tuple[bool, Iri], list[Term]]]:
    """List the matched values by direction and IRI, each with the terms that its link leads to."""
    found: dict[tuple[bool, Iri], list[Term]] = {}
    for label, leads_to, is_incoming in branches:
        for node in matches.iris(label):
            terms = found.setdefault((is_incoming, node), [])
            if leads_to is not None and leads_to not in terms:
                terms.append(leads_to)
    return sorted(found.items())
