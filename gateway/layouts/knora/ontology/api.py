"""Defines the knora-api entities that queries and responses use, but that are not stored.

They are named in the internal namespace, and a `View` translates them for clients.
"""

from collections.abc import Iterable
from typing import NamedTuple

from schemas.calendars import CalendarDate
from schemas.knora.names import KB, Schema
from schemas.knora.values import FIELDS, FORMS, ValueField
from schemas.terms import OWL, RDFS, XSD, Iri, Namespace
from schemas.values import ValueKind

_K = ValueKind
_FUNCTION = Namespace("http://www.w3.org/ns/sparql-service-description#").Function


class Cardinality(NamedTuple):
    bound: Iri
    number: int
    gui_order: int | None = None


_ONE = Cardinality(OWL.cardinality, 1)
_OPTIONAL = Cardinality(OWL.maxCardinality, 1)
_ANY = Cardinality(OWL.minCardinality, 0)


class ApiEntity(NamedTuple):
    type: Iri
    object_type: Iri | None = None
    holders: tuple[Iri, ...] = ()
    """The classes to which the cardinality applies."""
    cardinality: Cardinality = _OPTIONAL
    parent: Iri | None = None


def _named(type_: Iri, *names: str) -> dict[Iri, ApiEntity]:
    return {KB[name]: ApiEntity(type_) for name in names}


def _properties(
    holders: Iterable[Iri], cardinality: Cardinality, object_type: Iri, *names: str
) -> dict[Iri, ApiEntity]:
    type_ = OWL.DatatypeProperty if object_type in XSD else OWL.ObjectProperty
    return {KB[name]: ApiEntity(type_, object_type, tuple(holders), cardinality) for name in names}


def _field(field: ValueField) -> dict[Iri, ApiEntity]:
    form = FORMS[field.holder or _K.OTHER]
    holders = [form.stored_class]
    if field.holder in (_K.INTEGER, _K.DECIMAL, _K.BOOLEAN, _K.URI, _K.TIME, _K.COLOR, _K.INTERVAL):
        holders.append(KB[f"Standoff{field.holder.name.title()}Tag"])
    elif field.name.startswith("stillImage"):
        holders = [KB.StillImageAbstractFileValue]
    elif field.name.startswith("document"):
        holders = [KB.DocumentFileValue]
    is_content = field.holder and field.stored in form.content
    cardinality = _ONE if is_content else _ANY if field.stored == KB.hasAuthorship else _OPTIONAL
    return _properties(holders, cardinality, FORMS[field.kind].datatype, field.name)


def _in_both_schemas(*records: Iri) -> dict[Iri, ApiEntity]:
    """Define the entities of both schemas. `records` are the classes with an author and an ARK."""
    return {
        **_named(OWL.Class, "User", "knoraProject"),
        **_named(OWL.AnnotationProperty, "subjectType", "objectType", "resourceIcon"),
        **_named(OWL.NamedIndividual, "GravsearchOptions"),
        **_named(_FUNCTION, "matchFulltext", "matchLabel", "matchText"),
        **_properties([], _OPTIONAL, XSD.boolean, "isMainResource", "mayHaveMoreResults"),
        **_properties([], _OPTIONAL, XSD.boolean, "useInference"),
        **_properties([], _OPTIONAL, KB.User, "author"),
        **_properties(records, _ONE, KB.User, "attachedToUser"),
        **_properties(records, _ONE, XSD.anyURI, "arkUrl", "versionArkUrl"),
        **_properties([KB.Resource], _ONE, KB.knoraProject, "attachedToProject"),
        **_properties([KB.Resource], _ONE, XSD.dateTimeStamp, "creationDate"),
        **_properties([KB.Resource], _OPTIONAL, XSD.dateTimeStamp, "lastModificationDate"),
        **_properties([KB.Resource], _OPTIONAL, XSD.dateTimeStamp, "versionDate"),
    }


_SIMPLE = {
    **_in_both_schemas(KB.Resource),
    **{
        form.datatype: ApiEntity(RDFS.Datatype, parent=XSD.string)
        for form in FORMS.values()
        if form.datatype in KB
    },
    KB.hasIncomingLink: ApiEntity(
        OWL.ObjectProperty, KB.Resource, (KB.Resource,), _ANY, KB.hasLinkTo
    ),
}

_FLAGS = (
    *("canBeInstantiated", "isResourceClass", "isStandoffClass", "isValueClass", "isInherited"),
    *("isEditable", "isResourceProperty", "isLinkProperty", "isLinkValueProperty"),
    *("isBuiltIn", "isShared"),
)
_TEXT_TYPES = ("UnformattedText", "FormattedText", "CustomFormattedText", "UndefinedTextType")
_TEXT, _FILE, _LINK, _TAG = [KB.TextValue], [KB.FileValue], [KB.LinkValue], [KB.StandoffTag]

_COMPLEX = {
    **_in_both_schemas(KB.Resource, KB.Value),
    **_named(OWL.AnnotationProperty, *_FLAGS),
    **_named(OWL.Class, "License", "ListNode", "TextValueType", "XMLToStandoffMapping"),
    **_named(KB.TextValueType, *_TEXT_TYPES),
    **_named(_FUNCTION, "matchTextInStandoff", "standoffLink", "toSimpleDate"),
    **_properties([KB.Resource, KB.Value], _ONE, XSD.string, "hasPermissions", "userHasPermission"),
    KB.hasIncomingLinkValue: ApiEntity(
        OWL.ObjectProperty, KB.LinkValue, (KB.Resource,), _ANY, KB.hasLinkToValue
    ),
    **{iri: entity for field in FIELDS for iri, entity in _field(field).items()},
    **{
        KB[f"dateValueHas{end}{part.capitalize()}"]: ApiEntity(
            OWL.DatatypeProperty,
            XSD.string if part == "era" else XSD.integer,
            (KB.DateValue,),
            _ONE if part == "year" else _OPTIONAL,
        )
        for end in ("Start", "End")
        for part in CalendarDate._fields
    },
    **_properties(_TEXT, _OPTIONAL, XSD.string, "textValueAsXml"),
    **_properties(_TEXT, _OPTIONAL, KB.XMLToStandoffMapping, "textValueHasMapping"),
    **_properties(_TEXT, _OPTIONAL, KB.TextValueType, "hasTextValueType"),
    **_properties(_TEXT, _ANY, KB.StandoffTag, "textValueHasStandoff"),
    **_properties(_FILE, _ONE, XSD.anyURI, "fileValueAsUrl"),
    **_properties(_FILE, _OPTIONAL, KB.License, "hasLicense"),
    **_properties([KB.StillImageFileValue], _ONE, XSD.anyURI, "stillImageFileValueHasIIIFBaseUrl"),
    **_properties([KB.DocumentFileValue], _OPTIONAL, XSD.integer, "documentFileValueHasDimX"),
    **_properties([KB.DocumentFileValue], _OPTIONAL, XSD.integer, "documentFileValueHasDimY"),
    **_properties([KB.ListValue], _ONE, KB.ListNode, "listValueAsListNode"),
    **_properties([KB.RegionPreviewValue], _ONE, KB.Region, "isRegionPreviewOf"),
    **_properties(_LINK, _OPTIONAL, KB.Resource, "linkValueHasSource", "linkValueHasSourceIri"),
    **_properties(_LINK, _OPTIONAL, KB.Resource, "linkValueHasTarget", "linkValueHasTargetIri"),
    **_properties(_TAG, _ONE, XSD.integer, "standoffTagHasStart", "standoffTagHasStartIndex"),
    **_properties(_TAG, _ONE, XSD.integer, "standoffTagHasEnd"),
    **_properties(_TAG, _ONE, XSD.string, "standoffTagHasUUID"),
    **_properties(_TAG, _OPTIONAL, XSD.integer, "standoffTagHasEndIndex"),
    **_properties(_TAG, _OPTIONAL, XSD.string, "standoffTagHasOriginalXMLID"),
    **_properties(_TAG, _OPTIONAL, KB.StandoffTag, "standoffTagHasStartParent"),
    **_properties(_TAG, _OPTIONAL, KB.StandoffTag, "standoffTagHasEndParent"),
    **_properties(_TAG, _ANY, KB.StandoffTag, "standoffTagHasStartAncestor"),
    **_properties([KB.StandoffLinkTag], _ONE, KB.Resource, "standoffTagHasLink"),
    **_properties(
        [KB.StandoffInternalReferenceTag], _ONE, KB.StandoffTag, "standoffTagHasInternalReference"
    ),
}

API_ENTITIES = {Schema.SIMPLE: _SIMPLE, Schema.COMPLEX: _COMPLEX}

BASE_PROPERTIES = {RDFS.label: _ONE, KB.hasStandoffLinkTo: _ANY, KB.hasStandoffLinkToValue: _ANY}
"""The cardinalities of every resource, which the built-in base ontology does not state."""
