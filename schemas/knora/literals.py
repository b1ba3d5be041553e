"""The literals that stand for values in the simple schema, still with internal datatypes."""

import re
from dataclasses import dataclass
from urllib.parse import quote

from schemas.graph import Description
from schemas.instants import normalised_stamp
from schemas.knora.names import ADMIN, KB
from schemas.knora.repository import Repository
from schemas.knora.standoff import without_separators
from schemas.knora.values import FORMS, stored_date
from schemas.rdf_terms import language_tag
from schemas.terms import RDF, Iri, Literal, shortest_decimal
from schemas.values import ValueKind

_K = ValueKind
_AS_STORED = frozenset((_K.INTEGER, _K.DECIMAL, _K.BOOLEAN, _K.URI, _K.TIME))
_SHORT_INTEGER = re.compile(r"[+-]?[0-9]{1,15}")
_PRECISIONS = KB.valueHasStartPrecision, KB.valueHasEndPrecision
_DETAILS = {
    _K.TEXT: (KB.valueHasLanguage,),
    _K.OTHER: (KB.valueHasLanguage,),
    _K.DATE: (KB.valueHasCalendar, *_PRECISIONS, KB.valueHasString),
    _K.FILE: (KB.externalUrl, KB.dimX, KB.dimY, RDF.type),
}
PARTS = {kind: (*form.content, *_DETAILS.get(kind, ())) for kind, form in FORMS.items()}
"""The stored properties that each kind's literal is made from."""


def text_literal(text: str, language: str | None) -> Literal:
    """Leave out a malformed language tag, or RDF processors would drop the text."""
    tag = language and language_tag(language.replace("_", "-"))
    return Literal(text, RDF.langString, tag) if tag else Literal(text)


@dataclass(frozen=True)
class SimpleLiterals:
    repository: Repository
    language: str
    """The language of list nodes' labels."""
    sipi_url: str

    def of(self, kind: ValueKind, value: Description, project: Iri | None) -> list[Literal]:
        """Return a value's literal. A malformed value may have none, or several."""
        _, datatype, content = FORMS[kind]
        if kind in _AS_STORED:
            return [Literal(_spelt(kind, t.text), datatype) for t in value.literals(content[0])]
        text = value.text(content[0])
        match kind:
            case _K.TEXT | _K.OTHER:
                language = value.text(KB.valueHasLanguage)
                return [text_literal(without_separators(text or ""), language)]
            case _K.DATE:
                date = stored_date(value)
                text = str(date) if date else value.text(KB.valueHasString)
            case _K.LIST:
                node = value.link(KB.valueHasListNode)
                text = node and (self.repository.list_label(node, self.language) or str(node))
            case _K.INTERVAL:
                text = " - ".join(shortest_decimal(value.text(end) or "") for end in content)
            case _K.FILE:
                text = self.file_url(value, project)
        return [] if text is None else [Literal(text, datatype)]

    def file_url(self, value: Description, project: Iri | None) -> str:
        if external := value.text(KB.externalUrl):
            return external
        file = f"{self.folder_url(project)}/{quote(value.text(KB.internalFilename) or '')}"
        if KB.StillImageFileValue in value.all(RDF.type):
            return f"{file}/full/{value.text(KB.dimX)},{value.text(KB.dimY)}/0/default.jpg"
        return f"{file}/file"

    def folder_url(self, project: Iri | None) -> str:
        project = project or Iri("")
        shortcode = self.repository.graph[project].text(ADMIN.projectShortcode)
        return f"{self.sipi_url}/{shortcode or project.local_name}"


def _spelt(kind: ValueKind, text: str) -> str:
    match kind:
        case _K.INTEGER if _SHORT_INTEGER.fullmatch(text):
            return str(int(text))
        case _K.BOOLEAN:
            return "true" if text in ("true", "1") else "false"
        case _K.DECIMAL:
            return shortest_decimal(text)
        case _K.TIME:
            return normalised_stamp(text) or text
    return text
