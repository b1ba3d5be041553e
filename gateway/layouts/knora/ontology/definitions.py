"""Selects the entities of the stored ontologies that a schema shows, and defines each."""

from collections.abc import Iterator, Mapping
from typing import Any, TypeAlias

from gateway.layouts.knora.assembly import instant_of
from gateway.layouts.knora.ontology.api import API_ENTITIES, BASE_PROPERTIES, Cardinality
from schemas.knora.names import ADMIN, INTERNAL, KB, SHARED_HOST, STANDOFF, Schema
from schemas.knora.repository import PROPERTY_CLASSES, Repository
from schemas.knora.values import FORMS
from schemas.terms import OWL, RDF, RDFS, XSD, Iri, Literal, Namespace

Definition: TypeAlias = Mapping[Iri, Any]
"""Maps each predicate to a term, a number, a flag, a nested definition, or a list of those."""

_GUI = Namespace(f"{INTERNAL}salsah-gui#")
_BOUNDS = (OWL.cardinality, OWL.minCardinality, OWL.maxCardinality)
_PUBLIC_ROOTS = {KB.Resource, KB.Value, KB.StandoffTag, KB.hasValue, KB.hasLinkTo}
_REIFICATION = (RDF.Statement, RDF.subject, RDF.predicate, RDF.object)


class Definitions:
    """The ontologies as one schema shows them, still with internal IRIs."""

    def __init__(self, repository: Repository, schema: Schema) -> None:
        self.repository, self.graph = repository, repository.graph
        self.is_complex, self.built_in = schema is Schema.COMPLEX, API_ENTITIES[schema]

    def ontologies(self) -> list[Iri]:
        stored = self.graph.instances(OWL.Ontology, OWL.Class, *PROPERTY_CLASSES)
        found = {Iri(each.iri.partition("#")[0]) for each in stored if each.iri in INTERNAL}
        absent = [ADMIN] if self.is_complex else [ADMIN, STANDOFF, _GUI]
        return sorted(iri for iri in found if f"{iri}#" not in map(str, absent))

    def header(self, ontology: Iri) -> Definition:
        stored, path = self.graph[ontology], ontology.removeprefix(str(INTERNAL))
        header = {RDF.type: OWL.Ontology} | self._texts(ontology)
        if f"{ontology}#" == str(KB):
            label = f"The knora-api ontology ({'complex' if self.is_complex else 'simple'} schema)"
            header[RDFS.label] = [Literal(label)]
        if not self.is_complex:
            return header
        project = stored.link(KB.attachedToProject) if "/" in path else ADMIN.SystemProject
        if project and project in INTERNAL:
            # Built-in projects are named in knora-admin, which a View does not translate.
            project = Iri(f"{SHARED_HOST}/ontology/knora-admin/v2#{project.local_name}")
        modified = instant_of(stored, KB.lastModificationDate)
        return header | {
            KB.attachedToProject: project,
            KB.lastModificationDate: modified and Literal(str(modified), XSD.dateTimeStamp),
            KB.isBuiltIn: "/" not in path,
            KB.isShared: path.startswith("shared/"),
        }

    def entities(self, ontology: Iri) -> dict[Iri, Definition]:
        namespace, properties = Namespace(f"{ontology}#"), self.graph.instances(*PROPERTY_CLASSES)
        # The repository holds no individuals, so GUI elements are found through their use.
        gui_elements = {element for each in properties for element in each.iris(_GUI.guiElement)}
        defined_by = {
            **dict.fromkeys(gui_elements, self._gui_element),
            **{each.iri: self._class for each in self.graph.instances(OWL.Class)},
            **{each.iri: self._property for each in properties},
            **dict.fromkeys(self.built_in, self._api_entity),
        }
        shown = sorted(iri for iri in defined_by if iri in namespace and self._shows(iri))
        return {iri: {**defined_by[iri](iri), **self._texts(iri)} for iri in shown}

    def _shows(self, iri: Iri) -> bool:
        if iri not in INTERNAL or iri in self.built_in:
            return iri not in _REIFICATION
        above = self.repository.classes.above(iri) | self.repository.properties.above(iri)
        if self.is_complex:
            return bool(above & _PUBLIC_ROOTS) if iri in KB else iri not in ADMIN
        is_plain_value = KB.hasValue in above and KB.hasLinkToValue not in above
        return is_plain_value or bool(above & {KB.Resource, KB.hasLinkTo})

    def _shown(self, *iris: Iri | None) -> list[Iri]:
        return [iri for iri in iris if iri and self._shows(iri)]

    def _complex_only(self, hints: Definition) -> Definition:
        return hints if self.is_complex else {}

    def _texts(self, iri: Iri) -> dict[Iri, object]:
        return {text: self.graph[iri].literals(text) for text in (RDFS.label, RDFS.comment)}

    def _gui_element(self, _iri: Iri) -> Definition:
        return {RDF.type: _GUI.Guielement}

    def _api_entity(self, iri: Iri) -> Definition:
        type_, object_type, holders, _, parent = self.built_in[iri]
        return {
            RDF.type: type_,
            RDFS.subClassOf if type_ == RDFS.Datatype else RDFS.subPropertyOf: parent,
            KB.subjectType: holders[0] if len(holders) == 1 else None,
            KB.objectType: object_type,
            **self._complex_only(self._roles(parent) if parent else {}),
        }

    def _property(self, iri: Iri) -> Definition:
        stored, repository = self.graph[iri], self.repository
        types = [type_ for type_ in stored.iris(RDF.type) if type_ in PROPERTY_CLASSES]
        object_type = repository.constraint(iri, KB.objectClassConstraint)
        if not self.is_complex and repository.is_value_property(iri):
            types, value_class = [OWL.DatatypeProperty], repository.object_classes[iri]
            kind = repository.value_kinds.get(value_class)
            # No one datatype covers all values.
            object_type = FORMS[kind].datatype if kind and value_class != KB.Value else None
        object_type = object_type or repository.constraint(iri, KB.objectDatatypeConstraint)
        roles = self._roles(iri)
        hints = {
            KB.isEditable: stored.flag(KB.isEditable) if iri in KB else any(roles.values()),
            _GUI.guiElement: stored.iris(_GUI.guiElement),
            _GUI.guiAttribute: stored.literals(_GUI.guiAttribute),
        }
        return {
            RDF.type: types,
            RDFS.subPropertyOf: self._shown(*stored.iris(RDFS.subPropertyOf)),
            KB.subjectType: self._shown(repository.constraint(iri, KB.subjectClassConstraint)),
            KB.objectType: self._shown(object_type),
            **self._complex_only(roles | hints),
        }

    def _roles(self, property_iri: Iri) -> dict[Iri, bool]:
        above = self.repository.properties.above(property_iri)
        return {
            KB.isResourceProperty: KB.hasValue in above or KB.hasLinkTo in above,
            KB.isLinkProperty: KB.hasLinkTo in above,
            KB.isLinkValueProperty: KB.hasLinkToValue in above,
        }

    def _class(self, iri: Iri) -> Definition:
        stored, above = self.graph[iri], self.repository.classes.above(iri)
        is_concrete = stored.flag(KB.canBeInstantiated) if iri in KB else KB.Resource in above
        flags = {
            KB.isResourceClass: KB.Resource in above,
            KB.isValueClass: KB.Value in above,
            KB.isStandoffClass: KB.StandoffTag in above,
            KB.canBeInstantiated: is_concrete,
        }
        parents = self._shown(*stored.iris(RDFS.subClassOf))
        return {
            RDF.type: OWL.Class,
            RDFS.subClassOf: [*parents, *self._restrictions(iri)],
            KB.resourceIcon: stored.literals(KB.resourceIcon),
            **self._complex_only(flags),
        }

    def _restrictions(self, class_iri: Iri) -> Iterator[Definition]:
        """Yield a class's cardinalities. Each overrides any on the same or a superproperty."""
        classes, properties = self.repository.classes, self.repository.properties
        in_force: dict[Iri, tuple[Iri, Cardinality]] = {}
        for owner in sorted(classes.above(class_iri), key=lambda c: (len(classes.above(c)), c)):
            own = self._cardinalities(owner)
            replaced = {above for iri in own for above in properties.above(iri)}
            in_force = {
                iri: (source, cardinality)
                for iri, (source, cardinality) in in_force.items()
                if not (iri in replaced and source in classes.above(owner))
            } | {iri: (owner, own[iri]) for iri in sorted(own) if self._shows(iri)}
        for iri, (owner, (bound, number, gui_order)) in in_force.items():
            hints = {KB.isInherited: owner != class_iri, _GUI.guiOrder: gui_order}
            restriction = {RDF.type: OWL.Restriction, OWL.onProperty: iri, bound: number}
            yield {**restriction, **self._complex_only(hints)}

    def _cardinalities(self, class_iri: Iri) -> dict[Iri, Cardinality]:
        stored = {
            iri: Cardinality(bound, number, restriction.number(_GUI.guiOrder))
            for restriction in self.graph.follow(self.graph[class_iri], RDFS.subClassOf)
            if (iri := restriction.link(OWL.onProperty))
            for bound in _BOUNDS
            if (number := restriction.number(bound)) is not None
        }
        added = {iri: a.cardinality for iri, a in self.built_in.items() if class_iri in a.holders}
        return stored | added | (BASE_PROPERTIES if class_iri == KB.Resource else {})
