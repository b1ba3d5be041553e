"""The classes and properties that a query can name, in each schema."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import wraps
from typing import NamedTuple, TypeVar, cast

from rewriter.algebra.tree import Mention, Term, TransitivePath
from rewriter.analysis.sorts import (
    ANY_LITERAL,
    ANY_VALUE,
    RESOURCE,
    TAG,
    EntitySort,
    Signature,
    Type,
    ValueObject,
    either,
    literal_of,
    value_of,
)
from rewriter.layouts.knora import hints
from schemas.errors import Code, Problem
from schemas.knora.names import INTERNAL, KB, Schema
from schemas.knora.repository import Repository
from schemas.knora.values import DATATYPES, FIELDS
from schemas.terms import RDF, RDFS, Iri
from schemas.values import ValueKind

T = TypeVar("T")
_K = ValueKind
_RECORD = either(EntitySort.RECORD)


class Attribute(NamedTuple):
    """A property that is stored as one plain statement, with no value object between."""

    stored: Iri | TransitivePath
    subject: Type
    object: Type


def _subject_type(kind: ValueKind | None) -> Type:
    """Return the type of a field's subjects. Typed standoff tags share some fields with values."""
    if kind is None:
        return ANY_VALUE
    in_tags = (_K.INTEGER, _K.DECIMAL, _K.BOOLEAN, _K.URI, _K.TIME, _K.COLOR, _K.INTERVAL)
    return value_of(kind) | TAG if kind in in_tags else value_of(kind)


_IN_BOTH_SCHEMAS = {
    RDFS.label: Attribute(RDFS.label, RESOURCE, literal_of(_K.TEXT)),
    KB.creationDate: Attribute(KB.creationDate, RESOURCE, literal_of(_K.TIME)),
    KB.lastModificationDate: Attribute(KB.lastModificationDate, RESOURCE, literal_of(_K.TIME)),
    KB.attachedToProject: Attribute(KB.attachedToProject, RESOURCE, _RECORD),
    KB.attachedToUser: Attribute(KB.attachedToUser, RESOURCE | ANY_VALUE, _RECORD),
}
_IN_COMPLEX_SCHEMA = {
    **{
        KB[name]: Attribute(stored, _subject_type(holder), literal_of(kind))
        for name, stored, holder, kind in FIELDS
    },
    **{
        KB[f"standoffTagHas{name}"]: Attribute(KB[f"standoffTagHas{name}"], TAG, object_)
        for object_, names in (
            (literal_of(_K.INTEGER), ("Start", "End", "StartIndex", "EndIndex")),
            (literal_of(_K.TEXT), ("UUID", "OriginalXMLID")),
            (TAG, ("StartParent", "EndParent", "InternalReference")),
            (RESOURCE, ("Link",)),
        )
        for name in names
    },
    KB.standoffTagHasStartAncestor: Attribute(
        TransitivePath(KB.standoffTagHasStartParent), TAG, TAG
    ),
    KB.textValueHasStandoff: Attribute(KB.valueHasStandoff, value_of(_K.TEXT), TAG),
    KB.textValueHasMapping: Attribute(KB.valueHasMapping, value_of(_K.TEXT), _RECORD),
    KB.listValueAsListNode: Attribute(
        KB.valueHasListNode, value_of(_K.LIST), either(EntitySort.LIST_NODE)
    ),
    KB.linkValueHasSource: Attribute(RDF.subject, value_of(_K.LINK), RESOURCE),
    KB.linkValueHasTarget: Attribute(RDF.object, value_of(_K.LINK), RESOURCE),
    KB.linkValueHasTargetIri: Attribute(RDF.object, value_of(_K.LINK), RESOURCE),
}


def _tabulated(
    look_up: Callable[["KnoraVocabulary", Iri], T],
) -> Callable[["KnoraVocabulary", Iri], T]:
    """Keep what a method finds for each of the ontologies' names, since it walks a hierarchy."""

    @wraps(look_up)
    def from_table(vocabulary: "KnoraVocabulary", iri: Iri) -> T:
        table, repository = vocabulary.table, vocabulary.repository
        if (key := (look_up, vocabulary.schema, iri)) in table:
            return cast(T, table[key])
        found = look_up(vocabulary, iri)
        if iri in repository.classes or iri in repository.properties:
            table[key] = found
        return found

    return from_table


@dataclass(frozen=True)
class KnoraVocabulary:
    repository: Repository
    schema: Schema
    mention: Callable[[Term], Mention]
    table: dict[object, object]
    """What earlier queries looked up in this repository."""

    @property
    def is_complex(self) -> bool:
        return self.schema is Schema.COMPLEX

    @property
    def any_object(self) -> Type:
        return RESOURCE | (ANY_VALUE if self.is_complex else ANY_LITERAL)

    @_tabulated
    def members(self, head: Iri) -> tuple[Iri, ...]:
        """Return the stored IRIs of a class and its subclasses, or the same for a property."""
        repository = self.repository
        hierarchy = repository.classes if head in repository.classes else repository.properties
        return tuple(iri for iri in hierarchy.below(head) if iri in INTERNAL) or (head,)

    def attribute(self, iri: Term) -> Attribute | None:
        if not isinstance(iri, Iri):
            return None
        if iri in _IN_BOTH_SCHEMAS or not self.is_complex:
            return _IN_BOTH_SCHEMAS.get(iri)
        return _IN_COMPLEX_SCHEMA.get(iri) or self._tag_attribute(iri)

    def _tag_attribute(self, iri: Iri) -> Attribute | None:
        """Look up a property of standoff tags that a project or the standoff ontology defines."""
        repository = self.repository
        if iri in KB or iri not in repository.tag_properties:
            return None
        datatype = repository.constraint(iri, KB.objectDatatypeConstraint)
        if datatype in DATATYPES:
            return Attribute(iri, TAG, literal_of(DATATYPES[datatype]))
        target = self._instances(repository.constraint(iri, KB.objectClassConstraint) or iri)
        return Attribute(iri, TAG, target) if target in (TAG, RESOURCE) else None

    @_tabulated
    def value_classes(self, property_iri: Iri) -> frozenset[Iri] | None:
        """Return the classes of a property's values, or None if it can lead to resources."""
        repository = self.repository
        members = self.members(property_iri)
        if not all(member in repository.object_classes for member in members):
            return None
        return frozenset(
            value_class
            for object_class in {repository.object_classes[member] for member in members}
            for value_class in repository.classes.below(object_class)
        )

    @_tabulated
    def signature(self, property_iri: Iri) -> Signature:
        if attribute := self.attribute(property_iri):
            return Signature(attribute.subject, attribute.object)
        if objects := self._objects(property_iri):
            return Signature(RESOURCE, objects)
        known = (*self.repository.properties.members, *_IN_BOTH_SCHEMAS, *_IN_COMPLEX_SCHEMA)
        raise self._unknown(property_iri, "property", known, KnoraVocabulary._has_property)

    def candidate(self, property_iri: Iri) -> Signature:
        if self.attribute(property_iri):
            at, spelling = self.mention(property_iri)
            cause = f"A property variable stands for links and values, never for {spelling}."
            raise Problem(Code.UNSUPPORTED, cause, "Give it a statement of its own.", at)
        return self.signature(property_iri)

    def _has_property(self, iri: Iri) -> bool:
        return bool(self.attribute(iri) or self._objects(iri))

    def _objects(self, property_iri: Iri) -> Type:
        if property_iri == KB.resourceProperty:
            return frozenset()
        repository = self.repository
        members = self.members(property_iri)
        object_classes = {repository.object_classes.get(member) for member in members}
        kinds = {
            repository.value_kinds.get(value_class, _K.OTHER)
            for object_class in filter(None, object_classes)
            for value_class in repository.classes.below(object_class)
        }
        values = value_of(*kinds) if self.is_complex else literal_of(*kinds - {_K.LINK})
        return values | RESOURCE if any(map(repository.is_link_property, members)) else values

    def instances(self, class_iri: Iri) -> Type:
        if found := self._instances(class_iri):
            return found
        known = (*self.repository.classes.members, *DATATYPES)
        raise self._unknown(class_iri, "class", known, KnoraVocabulary._instances)

    @_tabulated
    def _instances(self, class_iri: Iri) -> Type:
        repository = self.repository
        if class_iri == KB.ListNode and self.is_complex:
            return either(EntitySort.LIST_NODE)
        if class_iri in DATATYPES:
            return literal_of(DATATYPES[class_iri])
        found: set[EntitySort | ValueObject] = set()
        for member in repository.classes.below(class_iri):
            above = repository.classes.above(member)
            if KB.Resource in above:
                found.add(EntitySort.RESOURCE)
            elif KB.StandoffTag in above and self.is_complex:
                found.add(EntitySort.TAG)
            elif KB.Value in above and self.is_complex:
                found.add(ValueObject(repository.value_kinds[member]))
        return frozenset(found)

    def literals(self, datatype: Iri) -> ValueKind:
        if datatype in DATATYPES:
            return DATATYPES[datatype]
        at, spelling = self.mention(datatype)
        cause = f"No value has the datatype {spelling}."
        raise Problem(Code.UNKNOWN_NAME, cause, hints.for_datatype(datatype), at)

    def advice(self, term: Term, is_a: Type, wanted: Type) -> str:
        return hints.for_conflict(term, self.mention(term).spelling, is_a, wanted)

    def _unknown(
        self,
        iri: Iri,
        role: str,
        candidates: Iterable[Iri],
        is_known: Callable[["KnoraVocabulary", Iri], object],
    ) -> Problem:
        at, spelling = self.mention(iri)
        cause = f"{spelling} is not a {role} that a query can use"
        if is_known(replace(self, schema=Schema.COMPLEX), iri):
            hint = "Write the query in the complex schema: leave out /simple in its prefixes."
            return Problem(Code.UNKNOWN_NAME, f"{cause} in the simple schema.", hint, at)
        known = sorted(candidate for candidate in candidates if is_known(self, candidate))
        return Problem(Code.UNKNOWN_NAME, f"{cause}.", hints.for_name(iri, spelling, known), at)
