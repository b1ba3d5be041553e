"""Built-in copies of the base ontology, the standoff classes and the standard mapping.

A project's export leaves these out. Only the parts that queries and answers need are here, and a
store's own copy takes precedence.
"""

from collections.abc import Iterator

from schemas.knora.names import KB, STANDOFF, link_value_property
from schemas.knora.standoff import STANDARD_MAPPING, Element
from schemas.terms import OWL, RDF, RDFS, XSD, Fact, Iri, Literal, Namespace

_MEDIA = ("Archive", "Audio", "DDD", "Document", "MovingImage", "StillImage", "Text")
_TYPED = ("Boolean", "Color", "Date", "Decimal", "Interval", "Time", "Uri")

_BASE_SUBCLASSES = {
    "Resource": ["Annotation", "LinkObj", "Region", "Representation", "Segment"],
    "Representation": [f"{medium}Representation" for medium in _MEDIA],
    "TextRepresentation": ["XSLTransformation"],
    "Segment": ["AudioSegment", "VideoSegment"],
    "Value": [
        f"{kind}Value"
        for kind in (*_TYPED, "File", "Geom", "Geoname", "Int", "Link", "List", "Text")
    ]
    + ["RegionPreviewValue"],
    "FileValue": [f"{m}FileValue" for m in _MEDIA if m != "StillImage"]
    + ["StillImageAbstractFileValue"],
    "StillImageAbstractFileValue": [f"StillImage{v}FileValue" for v in ("", "External", "Vector")],
    "StandoffTag": ["StandoffDataTypeTag", "StandoffLinkTag"],
    "StandoffDataTypeTag": [f"Standoff{t}Tag" for t in (*_TYPED, "Integer", "InternalReference")],
    "ListNode": [],
}

# name: (superproperty, class of the object)
_BASE_PROPERTIES = {
    "hasValue": (None, "Value"),
    "hasColor": ("hasValue", "ColorValue"),
    "hasComment": ("hasValue", "TextValue"),
    "hasDescription": ("hasValue", "TextValue"),
    "hasGeometry": ("hasValue", "GeomValue"),
    "hasKeyword": ("hasValue", "TextValue"),
    "hasRegionPreview": ("hasValue", "RegionPreviewValue"),
    "hasSegmentBounds": ("hasValue", "IntervalValue"),
    "hasSequenceBounds": ("hasValue", "IntervalValue"),
    "hasTitle": ("hasValue", "TextValue"),
    "seqnum": ("hasValue", "IntValue"),
    "hasFileValue": ("hasValue", "FileValue"),
    **{f"has{medium}FileValue": ("hasFileValue", f"{medium}FileValue") for medium in _MEDIA},
    "hasStillImageFileValue": ("hasFileValue", "StillImageAbstractFileValue"),
}
_BASE_LINKS = {
    "hasLinkTo": (None, "Resource"),
    "hasRepresentation": ("hasLinkTo", "Representation"),
    "hasStandoffLinkTo": ("hasLinkTo", "Resource"),
    "isAnnotationOf": ("hasLinkTo", "Resource"),
    "isPartOf": ("hasLinkTo", "Resource"),
    "isRegionOf": ("hasLinkTo", "Representation"),
    "isSegmentOf": ("hasLinkTo", "Representation"),
    "isAudioSegmentOf": ("isSegmentOf", "AudioRepresentation"),
    "isVideoSegmentOf": ("isSegmentOf", "MovingImageRepresentation"),
    "isSequenceOf": ("hasLinkTo", "Resource"),
    "relatesTo": ("hasLinkTo", "Resource"),
}

# The middle of a standoff class's name, and its XML element in the standard mapping.
_STRUCTURAL = {
    **{f"Header{level}": f"h{level}" for level in range(1, 7)},
    "Blockquote": "blockquote",
    "Br": "br",
    "Cite": "cite",
    "Code": "code",
    "Footnote": "footnote",
    "ListElement": "li",
    "OrderedList": "ol",
    "Paragraph": "p",
    "Table": "table",
    "TableBody": "tbody",
    "TableCell": "td",
    "TableHeader": "thead",
    "TableHeaderCell": "th",
    "TableRow": "tr",
    "UnorderedList": "ul",
}
_VISUAL = {
    "Bold": "strong",
    "Italic": "em",
    "Line": "hr",
    "Pre": "pre",
    "Strikethrough": "strike",
    "Subscript": "sub",
    "Superscript": "sup",
    "Underline": "u",
}


def _tag(name: str) -> Iri:
    return STANDOFF[f"Standoff{name}Tag"]


def _class(iri: Iri, parent: Iri | None) -> Iterator[Fact]:
    yield iri, RDF.type, OWL.Class
    if parent:
        yield iri, RDFS.subClassOf, parent


def _property(iri: Iri, parent: Iri | None, object_class: Iri) -> Iterator[Fact]:
    yield iri, RDF.type, OWL.ObjectProperty
    yield iri, KB.subjectClassConstraint, KB.Resource
    yield iri, KB.objectClassConstraint, object_class
    if parent:
        yield iri, RDFS.subPropertyOf, parent


def _ontology(namespace: Namespace, label: str) -> Iterator[Fact]:
    iri = Iri(str(namespace).removesuffix("#"))
    yield iri, RDF.type, OWL.Ontology
    yield iri, RDFS.label, Literal(label)


def base_ontology() -> Iterator[Fact]:
    yield from _ontology(KB, "The Knora base ontology")
    for parent, children in _BASE_SUBCLASSES.items():
        yield from _class(KB[parent], None)
        for child in children:
            yield from _class(KB[child], KB[parent])
    for name, (above, object_class) in (_BASE_PROPERTIES | _BASE_LINKS).items():
        yield from _property(KB[name], KB[above] if above else None, KB[object_class])
    for name, (above, _) in _BASE_LINKS.items():
        general = link_value_property(KB[above]) if above else KB.hasValue
        yield from _property(link_value_property(KB[name]), general, KB.LinkValue)


def standoff_ontology() -> Iterator[Fact]:
    yield from _ontology(STANDOFF, "The standoff ontology")
    yield from _class(_tag("Root"), KB.StandoffTag)
    yield from _class(_tag("Hyperlink"), KB.StandoffUriTag)
    for family, members in (("Structural", _STRUCTURAL), ("Visual", _VISUAL)):
        yield from _class(_tag(family), KB.StandoffTag)
        for name in members:
            yield from _class(_tag(name), _tag(family))
    attributes = {"Root": "DocumentType", "Footnote": "Content", "Hyperlink": "Target"}
    for tag, attribute in attributes.items():
        iri = STANDOFF[f"standoff{tag}TagHas{attribute}"]
        yield iri, RDF.type, OWL.DatatypeProperty
        yield iri, KB.subjectClassConstraint, _tag(tag)
        yield iri, KB.objectDatatypeConstraint, XSD.string


MAPPINGS = {
    STANDARD_MAPPING: {
        **{_tag(name): Element(xml) for name, xml in (_STRUCTURAL | _VISUAL).items()},
        _tag("Root"): Element(
            "text", attributes={STANDOFF.standoffRootTagHasDocumentType: ("documentType", None)}
        ),
        _tag("Footnote"): Element(
            "footnote", attributes={STANDOFF.standoffFootnoteTagHasContent: ("content", None)}
        ),
        KB.StandoffUriTag: Element("a", typed_attribute="href"),
        KB.StandoffLinkTag: Element("a", css_class="salsah-link", typed_attribute="href"),
        KB.StandoffInternalReferenceTag: Element(
            "a", css_class="internal-link", typed_attribute="href"
        ),
    }
}
