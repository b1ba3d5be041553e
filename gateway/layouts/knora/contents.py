"""Writes a value's content, as a simple-schema literal or as complex-schema fields."""

from dataclasses import dataclass
from urllib.parse import quote

from gateway.config import Knora
from gateway.layouts.knora.context import JsonLdContext, api_fields
from gateway.results.formats import Json
from gateway.results.jsonld import json_integer, one_or_many, reference, tagged, typed
from schemas.graph import Description, Graph
from schemas.instants import parse_instant
from schemas.knora.names import ADMIN, KB
from schemas.knora.repository import Repository
from schemas.knora.standoff import STANDARD_MAPPING, to_xml, without_separators
from schemas.knora.values import FIELDS, FORMS, stored_date
from schemas.terms import RDF, Iri, Literal, shortest_decimal
from schemas.values import ValueKind

_K = ValueKind


@dataclass(frozen=True)
class ValueWriter:
    repository: Repository
    settings: Knora
    context: JsonLdContext
    graph: Graph

    def kind(self, value: Description) -> ValueKind:
        kinds = self.repository.value_kinds
        return next((kinds[c] for c in value.iris(RDF.type) if c in kinds), _K.OTHER)

    def simple(self, value: Description, project: Iri | None) -> object:
        kind = self.kind(value)
        form = FORMS[kind]
        text = value.text(form.content[0])
        match kind:
            case _K.TEXT | _K.OTHER:
                return tagged(without_separators(text or ""), value.text(KB.valueHasLanguage))
            case _K.INTEGER | _K.DECIMAL | _K.BOOLEAN | _K.URI | _K.TIME:
                return one_or_many([_literal(t, kind) for t in value.literals(form.content[0])])
            case _K.DATE:
                date = stored_date(value)
                text = str(date) if date else value.text(KB.valueHasString)
            case _K.LIST:
                node = value.link(KB.valueHasListNode)
                text = node and (self.repository.list_label(node, self.settings.language) or node)
            case _K.INTERVAL:
                text = " - ".join(shortest_decimal(value.text(end) or "") for end in form.content)
            case _K.FILE:
                text = self._file_url(value, project)
        return typed(self.context.name(form.datatype), text)

    def complex(self, value: Description, project: Iri | None) -> Json:
        kind = self.kind(value)
        fields = {
            field.name: one_or_many([_literal(t, field.kind) for t in value.literals(field.stored)])
            for field in FIELDS
            if field.holder is kind
        }
        match kind:
            case _K.TEXT:
                fields |= self._text(value)
            case _K.DATE:
                fields |= _date(value)
            case _K.LIST:
                fields["listValueAsListNode"] = reference(value.link(KB.valueHasListNode))
            case _K.FILE:
                fields |= self._file(value, project, fields)
            case _K.OTHER:
                fields["valueAsString"] = value.text(KB.valueHasString)
                fields["isRegionPreviewOf"] = reference(value.link(KB.isRegionPreviewOf))
        return api_fields(**fields)

    def _text(self, value: Description) -> Json:
        text, mapping = value.text(KB.valueHasString) or "", value.link(KB.valueHasMapping)
        if tags := self.graph.follow(value, KB.valueHasStandoff):
            mapping = mapping or STANDARD_MAPPING
            xml = to_xml(text, tags, self.repository.mappings.get(mapping, {}), self.graph)
            fields: Json = {"textValueAsXml": xml, "textValueHasMapping": reference(mapping)}
            text_type = KB.FormattedText if mapping == STANDARD_MAPPING else KB.CustomFormattedText
        else:
            fields, text_type = {"valueAsString": without_separators(text)}, KB.UnformattedText
        text_type = value.link(KB.hasTextValueType) or text_type
        return fields | {"hasTextValueType": reference(self.context.name(text_type))}

    def _file(self, value: Description, project: Iri | None, stored: Json) -> Json:
        fields: Json = {
            "fileValueAsUrl": typed("xsd:anyURI", self._file_url(value, project)),
            "hasLicense": reference(value.link(KB.hasLicense)),
        }
        if KB.StillImageFileValue in value.all(RDF.type):
            fields["stillImageFileValueHasIIIFBaseUrl"] = typed("xsd:anyURI", self._folder(project))
            return fields
        # A document's dimensions are stored like an image's, but have their own property names.
        is_document = KB.DocumentFileValue in value.all(RDF.type)
        for axis in "XY":
            size = stored[f"stillImageFileValueHasDim{axis}"]
            fields[f"stillImageFileValueHasDim{axis}"] = None
            fields[f"documentFileValueHasDim{axis}"] = size if is_document else None
        return fields

    def _file_url(self, value: Description, project: Iri | None) -> str:
        if external := value.text(KB.externalUrl):
            return external
        file = f"{self._folder(project)}/{quote(value.text(KB.internalFilename) or '')}"
        if KB.StillImageFileValue in value.all(RDF.type):
            return f"{file}/full/{value.text(KB.dimX)},{value.text(KB.dimY)}/0/default.jpg"
        return f"{file}/file"

    def _folder(self, project: Iri | None) -> str:
        project = project or Iri("")
        shortcode = self.repository.graph[project].text(ADMIN.projectShortcode)
        return f"{self.settings.sipi_url}/{shortcode or project.local_name}"


def _literal(stored: Literal, kind: ValueKind) -> object:
    text = stored.text
    match kind:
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
            return typed("xsd:dateTimeStamp", parse_instant(text) or text)
    return text


def _date(value: Description) -> Json:
    if (date := stored_date(value)) is None:
        return {"valueAsString": value.text(KB.valueHasString)}
    fields: Json = {"valueAsString": str(date)}
    for end, written in (("Start", date.first), ("End", date.last)):
        for part, number in written._asdict().items():
            fields[f"dateValueHas{end}{part.capitalize()}"] = number
    return fields
