"""Works out which kinds of value a SHACL constraint lets a curator add."""

from collections.abc import Iterator

from gateway.surfaces.web.editing.model import FormItem, InputKind
from gateway.surfaces.web.labels import label_from_name
from gateway.surfaces.web.reader import WebReader
from schemas.languages import by_preference
from schemas.plain.shapes import Constraint, NodeShape
from schemas.terms import RDF, XSD, Iri, Literal, Term

_NAMES = {
    XSD.date: "Day",
    XSD.gYearMonth: "Month",
    XSD.gYear: "Year",
    XSD.dateTime: "Time",
    XSD.integer: "Whole number",
    XSD.decimal: "Number",
    XSD.boolean: "True or false",
}
_ANY_TEXT = InputKind(type="literal", label="Text", datatype=XSD.string, language="optional")
LINK = InputKind(type="link", label="Link")
ALL_KINDS = [
    _ANY_TEXT,
    LINK,
    *(InputKind(type="literal", label=name, datatype=iri) for iri, name in _NAMES.items()),
    InputKind(type="record", label="Group of values", is_nameless=True, is_own=True),
]


def item_of(term: Term) -> FormItem:
    if isinstance(term, Literal):
        return FormItem(text=term.text, datatype=term.datatype, language=term.language)
    return FormItem(iri=term)


def shape_label(reader: WebReader, shape: NodeShape) -> str:
    if own := by_preference(shape.labels, reader.language):
        return own[0].text
    rule = reader.profile.display.rule(shape.classes, [shape.name])
    rivals = [each for class_ in shape.classes for each in reader.profile.shapes.of_class(class_)]
    if rule and rule.display_name and (len(rivals) == 1 or rule.target.shape == shape.name):
        return rule.display_name
    name = Iri(shape.name.removesuffix("Shape")) if isinstance(shape.name, Iri) else None
    return label_from_name(name or next(iter(shape.classes), Iri("Record")))


def kinds(reader: WebReader, constraint: Constraint) -> list[InputKind]:
    found = list(_kinds(reader, constraint))
    texts = [kind for kind in found if kind.datatype in (XSD.string, RDF.langString)]
    return [_ANY_TEXT, *(k for k in found if k not in texts)] if texts[1:] else found or ALL_KINDS


def _kinds(reader: WebReader, each: Constraint) -> Iterator[InputKind]:
    shapes = reader.profile.shapes
    if each.choices:
        yield InputKind(type="choice", label="Choice", choices=[*map(item_of, each.choices)])
    elif each.datatype == RDF.langString:
        yield InputKind(type="literal", label="Text", datatype=each.datatype, language="required")
    elif each.datatype == XSD.string:
        yield InputKind(type="literal", label="Text", datatype=each.datatype)
    elif each.datatype:
        label = _NAMES.get(each.datatype) or label_from_name(each.datatype)
        yield InputKind(type="literal", label=label, datatype=each.datatype)
    elif each.shape and (shape := shapes.by_name.get(each.shape)):
        needs_iri = shape.classes or each.node_kind == "IRI"
        is_nameless = each.node_kind == "BlankNode" or not needs_iri
        yield InputKind(
            type="record",
            label=shape_label(reader, shape),
            shape=shape.name,
            of_class=next(iter(shape.classes), ""),
            is_nameless=is_nameless,
            is_own=is_nameless,
        )
    elif each.classes:
        for class_ in each.classes:
            label = reader.profile.display.name_of(class_) or label_from_name(class_)
            is_nameless = each.node_kind == "BlankNode"
            yield InputKind(
                type="record" if is_nameless or shapes.of_class(class_) else "link",
                label=label,
                of_class=class_,
                is_nameless=is_nameless,
                is_own=is_nameless,
            )
    elif each.options:
        yield from (kind for option in each.options for kind in _kinds(reader, option))
    elif each.node_kind.endswith("IRI"):
        yield LINK
    elif each.pattern or each.node_kind == "Literal":
        yield _ANY_TEXT
