"""A Knora repository's ontologies, lists, mappings and projects, as one immutable value."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import chain

from schemas.accents import composed
from schemas.graph import Graph
from schemas.hierarchy import Hierarchy
from schemas.knora import builtin
from schemas.knora.names import ADMIN, INTERNAL, KB, STANDOFF, link_value_property
from schemas.knora.standoff import MAPPING_CLASSES, XmlMapping, read_mappings
from schemas.knora.values import FORMS
from schemas.terms import OWL, RDF, RDFS, Iri
from schemas.values import ValueKind

PROPERTY_CLASSES = (OWL.ObjectProperty, OWL.DatatypeProperty, OWL.AnnotationProperty, RDF.Property)
SCHEMA_CLASSES = (
    OWL.Ontology,
    OWL.Class,
    OWL.Restriction,
    *PROPERTY_CLASSES,
    *MAPPING_CLASSES,
    KB.ListNode,
    ADMIN.knoraProject,
)
"""A `Repository` is built from the statements about the instances of these classes."""


@dataclass(frozen=True)
class Repository:
    """The schema of a Knora repository. All IRIs in it are internal."""

    graph: Graph
    classes: Hierarchy
    properties: Hierarchy
    mappings: Mapping[Iri, XmlMapping]

    def is_link_property(self, iri: Iri) -> bool:
        return KB.hasLinkTo in self.properties.above(iri)

    def is_value_property(self, iri: Iri) -> bool:
        """Tell whether a property points to value objects, link values included."""
        return KB.hasValue in self.properties.above(iri)

    def constraint(self, property_iri: Iri, which: Iri) -> Iri | None:
        """Return a property's class or datatype constraint, or the nearest inherited one."""
        ancestors = self.properties.above
        nearest_first = sorted(ancestors(property_iri), key=lambda p: -len(ancestors(p)))
        found = (self.graph[above].link(which) for above in (property_iri, *nearest_first))
        return next(filter(None, found), None)

    @cached_property
    def value_kinds(self) -> Mapping[Iri, ValueKind]:
        """The kind of each value class."""
        return {
            value_class: kind
            for kind, form in reversed(FORMS.items())  # OTHER first, for the rest to override
            for value_class in self.classes.below(form.stored_class)
        }

    @cached_property
    def object_classes(self) -> Mapping[Iri, Iri]:
        """The class of value object that each value property points to."""
        return {
            iri: self.constraint(iri, KB.objectClassConstraint) or KB.Value
            for iri in self.properties.below(KB.hasValue)
        }

    @cached_property
    def tag_properties(self) -> frozenset[Iri]:
        tag_classes = set(self.classes.below(KB.StandoffTag))
        return frozenset(
            iri
            for iri in self.properties.members
            if self.constraint(iri, KB.subjectClassConstraint) in tag_classes
        )

    @cached_property
    def lists(self) -> Hierarchy:
        parents: dict[Iri, list[Iri]] = {}
        for node in self.graph.instances(KB.ListNode):
            for child in node.iris(KB.hasSubListNode):
                parents.setdefault(child, []).append(node.iri)
        return Hierarchy(parents)

    @cached_property
    def list_nodes_by_label(self) -> Mapping[str, list[Iri]]:
        nodes: dict[str, list[Iri]] = {}
        for node in self.graph.instances(KB.ListNode):
            for label in {composed(label.text) for label in node.literals(RDFS.label)}:
                nodes.setdefault(label, []).append(node.iri)
        return nodes

    def list_label(self, node: Iri, language: str) -> str | None:
        """Return a list node's label in `language`, or else in English, or else in any."""
        labels = self.graph[node].literals(RDFS.label)
        labels.sort(key=lambda label: (label.language != language, label.language != "en"))
        return labels[0].text if labels else None

    @cached_property
    def project_ontologies(self) -> list[Iri]:
        """The internal IRIs of the projects' ontologies, without the `#`."""
        found = {
            Iri(iri.partition("#")[0])
            for iri in chain(self.classes.members, self.properties.members)
            if iri in INTERNAL and "/" in iri.removeprefix(str(INTERNAL))
        }
        return sorted(found)


def read_repository(stored: Graph) -> Repository:
    base = () if KB.Resource in stored else builtin.base_ontology()
    standoff = () if STANDOFF.StandoffRootTag in stored else builtin.standoff_ontology()
    graph = Graph(chain(stored.facts(), base, standoff))
    superclasses = {c.iri: c.iris(RDFS.subClassOf) for c in graph.instances(OWL.Class)}
    superproperties = {
        p.iri: p.iris(RDFS.subPropertyOf) for p in graph.instances(*PROPERTY_CLASSES)
    }
    # Links are matched through their link values, so those mirror every parent of the link,
    # foreign ones such as dcterms:creator too.
    for link in Hierarchy(superproperties).below(KB.hasLinkTo):
        parents = [p for p in superproperties.get(link, []) if p != KB.resourceProperty]
        mirrored = superproperties.setdefault(link_value_property(link), [])
        mirrored.extend(map(link_value_property, parents))
    mappings = {**builtin.MAPPINGS, **read_mappings(graph)}
    return Repository(graph, Hierarchy(superclasses), Hierarchy(superproperties), mappings)
