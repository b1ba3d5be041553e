"""Renders a record's fields as XML, with a built-in template or an operator's."""

import re
from collections.abc import Iterable, Mapping
from functools import cache
from pathlib import Path
from typing import NamedTuple
from xml.parsers import expat

import jinja2
from jinja2 import meta
from markupsafe import Markup

from gateway.surfaces.oai.standards import FormatSpec
from gateway.surfaces.oai.values import FieldValue, FieldValues
from schemas.decoding import decode
from schemas.errors import Code, Problem
from schemas.terms import Iri
from schemas.xmltext import clean, escape_attribute

_BUILT_IN = Path(__file__).with_name("templates")
_PROLOGUE = re.compile(r"\s*(<\?.*?\?>\s*|<!--.*?-->\s*)*", re.DOTALL)
_RECORD = "iri"


class RecordXml(NamedTuple):
    xml: str = ""
    """The record, or an empty string if it is not available in this format."""
    lacking: tuple[str, ...] = ()
    fault: str = ""
    """The error that prevented writing the record. It does not mean that the record is gone."""


class RecordWriter:
    def __init__(self, standard: FormatSpec, template: Path | str) -> None:
        """Load a template, given as a file or as the name of a built-in format."""
        self._standard = standard
        file = template if isinstance(template, Path) else _BUILT_IN / f"{template}.xml"
        source = decode(file.read_bytes(), str(file))
        environment = _environment(file.parent)
        try:
            self.fields = meta.find_undeclared_variables(environment.parse(source)) - {_RECORD}
            self._template = environment.from_string(source)
        except jinja2.TemplateSyntaxError as error:
            cause = f"{file}, line {error.lineno}: {error.message}"
            raise Problem(Code.BAD_CONFIG, cause) from None
        self._mandatory = [_Requirement.of(each) for each in standard.mandatory]
        self.alternatives = [each.fields for each in self._mandatory]
        self.required = {name for each in self._mandatory for name in each.fields}

    def write(self, iri: Iri, record: Mapping[str, FieldValues]) -> RecordXml:
        fields = dict.fromkeys(self.fields | self.required, FieldValues()) | dict(record)
        for name, normalise in self._standard.normalisers.items():
            if found := fields.get(name):
                fields[name] = FieldValues(filter(None, map(normalise, found)))
        lacking = tuple(" or ".join(d.fields) for d in self._mandatory if not d.is_met(fields))
        if lacking and self._standard.is_strict:
            return RecordXml(lacking=lacking)
        return RecordXml(embeddable(self._template.render(fields, iri=iri)), lacking)


class _Requirement(NamedTuple):
    fields: list[str]
    """The alternative fields, of which one must have a value."""
    condition: tuple[str, str] | None

    @classmethod
    def of(cls, written: str) -> "_Requirement":
        names, _, condition = written.partition(" if ")
        name, _, text = condition.partition("=")
        return cls([n.strip() for n in names.split("|")], (name.strip(), text) if name else None)

    def is_met(self, record: Mapping[str, FieldValues]) -> bool:
        if self.condition and str(record.get(self.condition[0], "")) != self.condition[1]:
            return True
        return any(record[name] for name in self.fields)


def embeddable(document: str) -> str:
    """Extract a document's root element, and stop it inheriting the response's namespace."""
    prologue = _PROLOGUE.match(document)
    element = clean(document[prologue.end() if prologue else 0 :].rstrip())
    if not (start := re.match(r"<([^\s/>!]+)[^>]*", element)):
        raise ValueError("it does not start with an element")
    try:
        expat.ParserCreate(namespace_separator=" ").Parse(element, True)
    except expat.ExpatError as error:
        raise ValueError(f"it is not well-formed XML ({error})") from None
    if re.search(r"\sxmlns\s*=", start[0]):
        return element
    return f'<{start[1]} xmlns=""{element[start.end(1) :]}'


def _escaped(value: object) -> str:
    """Escape a text with unprintable characters. Jinja2 escapes the others, and is faster."""
    if isinstance(value, Markup):
        return value
    text = str(value)
    return text if text.isprintable() else Markup(escape_attribute(text))


def _printed(values: Iterable[FieldValue]) -> list[tuple[str, str]]:
    """List the distinct texts of some values, each with its language."""
    return list(dict.fromkeys((text, value.lang) for value in values if (text := str(value))))


@cache
def _environment(folder: Path) -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(folder, encoding="utf-8-sig"),
        autoescape=True,
        finalize=_escaped,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
    )
    environment.filters["printed"] = _printed
    return environment
