"""Writes a value's content, as a simple-schema literal or as complex-schema fields."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

from gateway.config import Knora
from gateway.layouts.knora.context import JsonLdContext, api_fields
from gateway.results.formats import Json
from gateway.results.jsonld import json_integer, literal_value, one_or_many, reference, typed
from schemas.calendars import CalendarDate, date_text
from schemas.graph import Description, Graph
from schemas.instants import normalised_stamp
from schemas.knora.literals import SimpleLiterals
from schemas.knora.names import KB
from schemas.knora.repository import Repository
from schemas.knora.standoff import STANDARD_MAPPING, to_xml, without_separators
from schemas.knora.values import FIELDS, stored_date
from schemas.terms import RDF, Iri, Literal, shortest_decimal
from schemas.values import ValueKind

_K = ValueKind
_DATE_KEYS = [
    f"knora-api:dateValueHas{end}{part.capitalize()}"
    for end in ("Start", "End")
    for part in CalendarDate._fields
]
_FieldWriter: TypeAlias = Callable[["ValueWriter", Json, Description, Iri | None], None]


class _ValueClass(NamedTuple):
    """How the values of some stored classes are written."""

    kind: ValueKind
    literal_fields: list[tuple[str, Iri, ValueKind]]
    """Each field's key, stored property and kind."""
    add_other_fields: _FieldWriter | None


class ValueWriter:
    def __init__(
        self, repository: Repository, settings: Knora, context: JsonLdContext, graph: Graph
    ) -> None:
        self.repository, self.context, self.graph = repository, context, graph
        self._literals = SimpleLiterals(repository, settings.language, settings.sipi_url)
        self._classes: dict[tuple[object, ...], _ValueClass] = {}

    def _class_of(self, value: Description) -> _ValueClass:
        if (found := self._classes.get(key := tuple(value.all(RDF.type)))) is None:
            kinds = self.repository.value_kinds
            kind = next((kinds[c] for c in value.iris(RDF.type) if c in kinds), _K.OTHER)
            fields = [(f"knora-api:{f.name}", f.stored, f.kind) for f in FIELDS if f.holder is kind]
            found = self._classes[key] = _ValueClass(kind, fields, _OTHER_FIELDS.get(kind))
        return found

    def simple(self, value: Description, project: Iri | None) -> object:
        literals = self._literals.of(self._class_of(value).kind, value, project)
        return one_or_many([literal_value(each, self.context.name) for each in literals])

    def add_complex(self, node: Json, value: Description, project: Iri | None) -> None:
        _, literal_fields, add_other_fields = self._class_of(value)
        for key, stored, kind in literal_fields:
            if literals := value.literals(stored):
                node[key] = one_or_many([_literal(each, kind) for each in literals])
        if add_other_fields:
            add_other_fields(self, node, value, project)

    def add_text(self, node: Json, value: Description, _project: Iri | None) -> None:
        text = value.text(KB.valueHasString) or ""
        if tags := self.graph.follow(value, KB.valueHasStandoff):
            mapping = value.link(KB.valueHasMapping) or STANDARD_MAPPING
            elements = self.repository.mappings.get(mapping, {})
            node["knora-api:textValueAsXml"] = to_xml(text, tags, elements, self.graph)
            node["knora-api:textValueHasMapping"] = reference(mapping)
            text_type = KB.FormattedText if mapping == STANDARD_MAPPING else KB.CustomFormattedText
        else:
            node["knora-api:valueAsString"] = without_separators(text)
            text_type = KB.UnformattedText
        text_type = value.link(KB.hasTextValueType) or text_type
        node["knora-api:hasTextValueType"] = reference(self.context.name(text_type))

    def add_date(self, node: Json, value: Description, _project: Iri | None) -> None:
        if (date := stored_date(value)) is None:
            node |= api_fields(valueAsString=value.text(KB.valueHasString))
            return
        first, last = date.ends
        node["knora-api:valueAsString"] = date_text(date.calendar, first, last)
        for key, part in zip(_DATE_KEYS, first + last, strict=True):
            if part is not None:
                node[key] = part

    def add_list_node(self, node: Json, value: Description, _project: Iri | None) -> None:
        node |= api_fields(listValueAsListNode=reference(value.link(KB.valueHasListNode)))

    def add_file(self, node: Json, value: Description, project: Iri | None) -> None:
        node |= api_fields(
            fileValueAsUrl=typed("xsd:anyURI", self._literals.file_url(value, project)),
            hasLicense=reference(value.link(KB.hasLicense)),
        )
        if KB.StillImageFileValue in value.all(RDF.type):
            base_url = typed("xsd:anyURI", self._literals.folder_url(project))
            node["knora-api:stillImageFileValueHasIIIFBaseUrl"] = base_url
            return
        # A document's dimensions are stored like an image's, but have their own property names.
        for axis in "XY":
            size = node.pop(f"knora-api:stillImageFileValueHasDim{axis}", None)
            if size is not None and KB.DocumentFileValue in value.all(RDF.type):
                node[f"knora-api:documentFileValueHasDim{axis}"] = size

    def add_string(self, node: Json, value: Description, _project: Iri | None) -> None:
        node |= api_fields(
            valueAsString=value.text(KB.valueHasString),
            isRegionPreviewOf=reference(value.link(KB.isRegionPreviewOf)),
        )


_OTHER_FIELDS: dict[ValueKind, _FieldWriter] = {
    _K.TEXT: ValueWriter.add_text,
    _K.DATE: ValueWriter.add_date,
    _K.LIST: ValueWriter.add_list_node,
    _K.FILE: ValueWriter.add_file,
    _K.OTHER: ValueWriter.add_string,
}


def _literal(stored: Literal, kind: ValueKind) -> object:
    text = stored.text
    match kind:
        case _K.TEXT:
            return text
        case _K.INTEGER:
            number = json_integer(text)
            return typed("xsd:integer", text) if number is None else number
        case _K.BOOLEAN:
            return text in ("true", "1")
        case _K.DECIMAL:
            return typed("xsd:decimal", shortest_decimal(text))
        case _K.URI:
            return typed("xsd:anyURI", text)
        case _K.TIME:
            return typed("xsd:dateTimeStamp", normalised_stamp(text) or text)
    return text
