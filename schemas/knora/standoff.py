"""Standoff markup: tags stored beside a text, turned back into XML by the text's mapping."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

from schemas.graph import Description, Graph
from schemas.knora.names import KB
from schemas.knora.values import stored_date
from schemas.terms import RDF, Iri, Literal, Node
from schemas.xmltext import escape_attribute, escape_text

STANDARD_MAPPING = Iri("http://rdfh.ch/standoff/mappings/StandardMapping")
MAPPING_CLASSES = (
    KB.XMLToStandoffMapping,
    KB.MappingElement,
    KB.MappingXMLAttribute,
    KB.MappingStandoffDataTypeClass,
)

# This is stored after each block, so that the words of two paragraphs do not run together.
SEPARATOR = "\x1e"
# These replacements remove the separator, leaving a space where two words would touch. The store
# applies them too, so that filters see the same text that answers show.
SEPARATOR_REMOVAL = (("([^ \t\n\x1e])\x1e+([^ \t\n\x1e])", r"\1 \2"), ("\x1e", ""))
_XML_NAMESPACE = "http://www.w3.org/XML/1998/namespace"
_TYPED_CONTENT = (
    KB.standoffTagHasLink,
    KB.valueHasUri,
    KB.valueHasInteger,
    KB.valueHasDecimal,
    KB.valueHasBoolean,
    KB.valueHasColor,
    KB.valueHasTimeStamp,
)


@dataclass(frozen=True)
class Element:
    """The XML element that a mapping assigns to one standoff class."""

    name: str
    namespace: str | None = None
    css_class: str | None = None
    typed_attribute: str | None = None
    """The attribute that holds the link, date or number of a typed tag."""
    attributes: Mapping[Iri, tuple[str, str | None]] = field(default_factory=dict)
    """The XML attribute's name and namespace for each standoff property."""


XmlMapping: TypeAlias = Mapping[Iri, Element]


def read_mappings(graph: Graph) -> dict[Iri, XmlMapping]:
    return {
        mapping.iri: {
            standoff_class: _read_element(graph, element)
            for element in graph.follow(mapping, KB.hasMappingElement)
            for standoff_class in element.iris(KB.mappingHasStandoffClass)
        }
        for mapping in graph.instances(KB.XMLToStandoffMapping)
    }


def _read_element(graph: Graph, element: Description) -> Element:
    def optional(node: Description, predicate: Iri) -> str | None:
        text = node.text(predicate)
        return None if text in ("noClass", "noNamespace") else text

    typed = graph.follow(element, KB.mappingHasStandoffDataTypeClass)
    return Element(
        element.text(KB.mappingHasXMLTagname) or "span",
        optional(element, KB.mappingHasXMLNamespace),
        optional(element, KB.mappingHasXMLClass),
        typed[0].text(KB.mappingHasXMLAttributename) if typed else None,
        {
            standoff_property: (name, optional(attribute, KB.mappingHasXMLNamespace))
            for attribute in graph.follow(element, KB.mappingHasXMLAttribute)
            for standoff_property in attribute.iris(KB.mappingHasStandoffProperty)
            if (name := attribute.text(KB.mappingHasXMLAttributename))
        },
    )


def without_separators(text: str) -> str:
    for pattern, replacement in SEPARATOR_REMOVAL if SEPARATOR in text else ():
        text = re.sub(pattern, replacement, text)
    return text


class _XmlNode(NamedTuple):
    """An XML element to write: a whole tag, or a start or end milestone of an overlapping tag."""

    order: int
    start: int
    end: int
    tag: Description
    milestone: str | None = None


def to_xml(text: str, tags: list[Description], mapping: XmlMapping, graph: Graph) -> str:
    """Render a text and its standoff tags as XML. Unmapped tags are dropped, but not their text."""
    children = _nodes_by_parent(tags)
    roots, elements = children.get(None, []), {tag: _element(tag, mapping) for tag in tags}
    # Offsets count UTF-16 units, unless a root tag ends exactly at the last code point.
    by_code_point = text.isascii() or any(node.end == len(text) for node in roots)
    units = b"" if by_code_point else text.encode("utf-16-le")

    def content(start: int, end: int | None) -> str:
        if by_code_point:
            piece = text[start:end]
        else:
            piece = units[2 * start : end and 2 * end].decode("utf-16-le", "ignore")
        return escape_text(piece.replace(SEPARATOR, ""))

    # Iterative, because markup can nest deeper than Python's stack.
    parts: list[str] = []
    position = 0
    pending: list[tuple[_XmlNode, str | None, bool]] = [(m, None, True) for m in reversed(roots)]
    while pending:
        node, inherited, opening = pending.pop()
        edge = max(position, node.start if opening else node.end)
        parts.append(content(position, edge) if edge > position else "")
        position, element = edge, elements[node.tag]
        if not opening:
            parts.append(f"</{element.name}>" if element else "")
            continue
        inner = [] if node.milestone else children.get(node.tag.subject, [])
        is_empty = not inner and node.end <= node.start
        if element:
            attributes = _attributes(node, element, inherited, graph)
            written = "".join(f' {name}="{escape_attribute(v)}"' for name, v in attributes)
            parts.append(f"<{element.name}{written}{'/' if is_empty else ''}>")
        if not is_empty:
            namespace = element.namespace if element else inherited
            pending.append((node, None, False))
            pending += [(child, namespace, True) for child in reversed(inner)]
    rest = content(position, None)
    body = "".join(parts) + rest
    has_root = len(roots) == 1 and elements[roots[0].tag] and not parts[0] and not rest
    if not has_root:
        body = f"<text>{body}</text>"
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{body}'


def _element(tag: Description, mapping: XmlMapping) -> Element | None:
    for class_ in tag.iris(RDF.type):
        if class_ in mapping:
            return mapping[class_]
    return None


def _nodes_by_parent(tags: list[Description]) -> dict[Node | None, list[_XmlNode]]:
    known = {tag.subject for tag in tags}
    children: dict[Node | None, list[_XmlNode]] = {}

    def add(parent: Iri | None, node: _XmlNode) -> None:
        children.setdefault(parent if parent in known else None, []).append(node)

    for tag in tags:
        start, end = tag.number(KB.standoffTagHasStart) or 0, tag.number(KB.standoffTagHasEnd) or 0
        index = tag.number(KB.standoffTagHasStartIndex) or 0
        parent = tag.link(KB.standoffTagHasStartParent)
        end_index = tag.number(KB.standoffTagHasEndIndex)
        if end_index is None:
            add(parent, _XmlNode(index, start, end, tag))
        else:
            add(parent, _XmlNode(index, start, start, tag, "sID"))
            add(tag.link(KB.standoffTagHasEndParent), _XmlNode(end_index, end, end, tag, "eID"))
    for nodes in children.values():
        nodes.sort(key=lambda node: (node.order, node.start, node.tag.subject))
    return children


def _attributes(
    node: _XmlNode, element: Element, inherited: str | None, graph: Graph
) -> Iterator[tuple[str, str]]:
    tag = node.tag
    if element.namespace != inherited:
        yield "xmlns", element.namespace or ""
    if node.milestone:
        yield node.milestone, _identifier(tag)
    elif original_id := tag.text(KB.standoffTagHasOriginalXMLID):
        yield "id", original_id
    if node.milestone == "eID":
        return
    if element.typed_attribute and (typed := _typed_content(tag, graph)) is not None:
        yield element.typed_attribute, typed
    if element.css_class:
        yield "class", element.css_class
    for number, (predicate, (name, namespace)) in enumerate(element.attributes.items()):
        if (value := _lexical(tag, predicate)) is None:
            continue
        if namespace == _XML_NAMESPACE:
            name = f"xml:{name}"
        elif namespace:
            yield f"xmlns:ns{number}", namespace
            name = f"ns{number}:{name}"
        yield name, value


def _identifier(tag: Description) -> str:
    return tag.text(KB.standoffTagHasOriginalXMLID) or tag.text(KB.standoffTagHasUUID) or ""


def _lexical(tag: Description, predicate: Iri) -> str | None:
    term = tag.one(predicate)
    return term.text if isinstance(term, Literal) else term


def _typed_content(tag: Description, graph: Graph) -> str | None:
    if target := tag.link(KB.standoffTagHasInternalReference):
        return "#" + _identifier(graph[target])
    if date := stored_date(tag):
        return str(date)
    if start := tag.text(KB.valueHasIntervalStart):
        return f"{start},{tag.text(KB.valueHasIntervalEnd)}"
    return next((text for p in _TYPED_CONTENT if (text := _lexical(tag, p)) is not None), None)
