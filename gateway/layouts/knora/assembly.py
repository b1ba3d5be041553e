"""Nests the resources and values of a page as the query's outline says."""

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
class Value:
    property: Iri
    version: Description
    current: Description
    """Holds the permissions and the UUID of every version."""
    project: Iri | None
    other_end: "Resource | None" = None
    """Of a link. None where only its IRI is shown."""


@dataclass(frozen=True)
class Resource:
    description: Description
    values: Sequence[Value]
    incoming: Sequence[Value]


def versions(page: Page, value: Description) -> Iterator[Description]:
    """Newest first."""
    seen = set()
    while value.subject not in seen:
        seen.add(value.subject)
        yield value
        if (previous := value.link(KB.previousValue)) is None or previous not in page.graph:
            return
        value = page.graph[previous]


def moment(node: Description, predicate: Iri) -> Instant | None:
    return parse_instant(node.text(predicate))


def history(page: Page, iri: Iri) -> list[tuple[Instant, Iri | None]]:
    """When a resource changed and by whom, newest first."""
    authors = {when: author for when, author in _changes(page, iri) if when}
    return [(when, authors[when]) for when in sorted(authors, reverse=True)]


def _changes(page: Page, iri: Iri) -> Iterator[tuple[Instant | None, Iri | None]]:
    """Of several at one moment, the last named counts."""
    for branch in page.result_shape.branches[page.result_shape.root]:
        for value in page.matches[iri][iri].iris(branch.label):
            for version in versions(page, page.graph[value]):
                author = version.link(KB.attachedToUser)
                yield moment(version, KB.valueCreationDate), author
                yield moment(version, KB.deleteDate), version.link(KB.deletedBy) or author
    resource = page.graph[iri]
    yield moment(resource, KB.creationDate), resource.link(KB.attachedToUser)


class Assembler:
    """Shows only nodes that the match query reported, since only those have been guarded."""

    def __init__(self, page: Page, max_values: int, as_of: Instant | None = None) -> None:
        self.page, self.as_of = page, as_of
        self.max_values, self.value_count = max_values, 0
        self._properties: dict[Iri, dict[object, Iri]] = {}

    def resources(self) -> list[Resource]:
        root = [self.page.result_shape.root]
        matches = self.page.matches
        return [self.resource(iri, root, matches[iri][iri], ()) for iri in self.page.resources]

    def resource(
        self, iri: Iri, places: Sequence[Term], matches: Description, path: tuple[Iri, ...]
    ) -> Resource:
        graph, path = self.page.graph, (*path, iri)
        branches = [b for place in places for b in self.page.result_shape.branches.get(place, ())]
        values, incoming = [], []
        for node, leads_to in self.matched(branches, matches, is_incoming=False).items():
            if node in self.properties(iri) and (version := self.version(graph[node])):
                target = self.other_end(version.link(RDF.object), leads_to, matches, path)
                values.append(self.value(iri, version, graph[node], target))
        for node, leads_to in self.matched(branches, matches, is_incoming=True).items():
            link, source = graph[node], graph[node].link(RDF.subject)
            if link.link(RDF.object) == iri and source and node in self.properties(source):
                incoming.append(
                    self.value(source, link, link, self.other_end(source, leads_to, matches, path))
                )
        values.sort(key=lambda v: (v.property, v.current.number(KB.valueHasOrder) or 0))
        return Resource(graph[iri], values, incoming)

    def matched(
        self, branches: list[Branch], matches: Description, *, is_incoming: bool
    ) -> dict[Iri, list[Term]]:
        """Each matched value, in order of IRI, with the places that it leads to."""
        found: dict[Iri, list[Term]] = {}
        for branch in branches:
            for node in matches.iris(branch.label) if branch.is_incoming == is_incoming else ():
                places = found.setdefault(node, [])
                if branch.leads_to is not None and branch.leads_to not in places:
                    places.append(branch.leads_to)
        return dict(sorted(found.items()))

    def properties(self, resource: Iri) -> dict[object, Iri]:
        """The property under which a resource holds each of its values."""
        if resource not in self._properties:
            objects = sorted(self.page.graph[resource].objects.items(), reverse=True)
            self._properties[resource] = {term: p for p, terms in objects for term in terms}
        return self._properties[resource]

    def value(
        self, owner: Iri, version: Description, current: Description, other_end: Resource | None
    ) -> Value:
        self.value_count += 1
        if self.value_count > self.max_values:
            raise exceeded("The answer has too many values", "answer_values", self.max_values)
        project = self.page.graph[owner].link(KB.attachedToProject)
        return Value(self.properties(owner)[current.subject], version, current, project, other_end)

    def other_end(
        self, iri: Iri | None, places: list[Term], matches: Description, path: tuple[Iri, ...]
    ) -> Resource | None:
        if iri is None or iri not in self.page.graph or self.page.graph[iri].flag(KB.isDeleted):
            return None
        if iri in path and not any(place in self.page.result_shape.branches for place in places):
            return None
        return self.resource(iri, places, matches, path)

    def version(self, current: Description) -> Description | None:
        if current.flag(KB.isDeleted):
            deleted = moment(current, KB.deleteDate)
            if self.as_of is None or deleted is None or deleted <= self.as_of:
                return None
        if self.as_of is None:
            return current
        for version in versions(self.page, current):
            created = moment(version, KB.valueCreationDate)
            if created is None or created <= self.as_of:
                # Only the current version's target is known to be visible.
                return version if version.link(RDF.object) == current.link(RDF.object) else None
        return None
