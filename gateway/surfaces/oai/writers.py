"""Renders a record's fields as XML, with a built-in template or an operator's."""

import re
from collections.abc import Iterable, Mapping, MutableMapping
from functools import cache, lru_cache
from pathlib import Path
from typing import Any, NamedTuple
from xml.parsers import expat

import jinja2
from jinja2 import meta

from gateway.surfaces.oai import datacite
from gateway.surfaces.oai.escaping import escaped, escaped_if_unprintable
from gateway.surfaces.oai.standards import FormatSpec
from gateway.surfaces.oai.values import ATTRIBUTES, FieldValue, FieldValues, derived
from schemas.decoding import decode
from schemas.errors import Code, Problem
from schemas.terms import Iri
from schemas.xmltext import clean

_BUILT_IN = Path(__file__).with_name("templates")
_PROLOGUE = re.compile(r"\s*(<\?.*?\?>\s*|<!--.*?-->\s*)*", re.DOTALL)
_START_TAG = re.compile(r"<([^\s/>!]+)[^>]*")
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
        self.standard = standard
        self.is_built_in = not isinstance(template, Path)
        file = template if isinstance(template, Path) else _BUILT_IN / f"{template}.xml"
        source = decode(file.read_bytes(), str(file))
        environment = _environment(file.parent, self.is_built_in)
        try:
            self.fields = meta.find_undeclared_variables(environment.parse(source)) - {_RECORD}
            self._template = environment.from_string(source)
        except jinja2.TemplateSyntaxError as error:
            cause = f"{file}, line {error.lineno}: {error.message}"
            raise Problem(Code.BAD_CONFIG, cause) from None
        self._mandatory = [_Requirement.of(each) for each in standard.mandatory]
        self.alternatives = [each.fields for each in self._mandatory]
        self.names = self.fields | {name for each in self._mandatory for name in each.fields}
        self._empty = dict.fromkeys(self.names, FieldValues())

    def write(self, iri: Iri, record: Mapping[str, FieldValues]) -> RecordXml:
        fields = {**self._empty, **record}
        normalisers = self.standard.normalisers
        for name, found in record.items():
            if found and (normalise := normalisers.get(name)):
                accepted = fields[name] = FieldValues()
                for value in found:
                    if normal := derived(value, normalise):
                        accepted.append(normal)
        lacking = tuple([" or ".join(d.fields) for d in self._mandatory if not d.is_met(fields)])
        if lacking and self.standard.is_strict:
            return RecordXml(lacking=lacking)
        document = self._template.render(fields, iri=iri)
        # Whatever the values, a built-in template gives one well-formed element.
        return RecordXml(
            _isolated(document.strip()) if self.is_built_in else embeddable(document), lacking
        )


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
        return any(map(record.__getitem__, self.fields))


def embeddable(document: str) -> str:
    """Extract a document's root element for a response, and check that it is well-formed."""
    prologue = _PROLOGUE.match(document)
    element = clean(document[prologue.end() if prologue else 0 :].rstrip())
    if not _START_TAG.match(element):
        raise ValueError("it does not start with an element")
    try:
        expat.ParserCreate(namespace_separator=" ").Parse(element, True)
    except expat.ExpatError as error:
        raise ValueError(f"it is not well-formed XML ({error})") from None
    return _isolated(element)


def _isolated(element: str) -> str:
    """Stop an element inheriting the response's default namespace."""
    start = _START_TAG.match(element)
    assert start
    return _isolated_tag(start[0], start[1]) + element[start.end() :]


@lru_cache(maxsize=32)
def _isolated_tag(tag: str, name: str) -> str:
    return tag if re.search(r"\sxmlns\s*=", tag) else f'<{name} xmlns=""{tag[len(name) + 1 :]}'


def _printed(values: Iterable[FieldValue]) -> list[tuple[str, str]]:
    """List the distinct texts of some values, each with its language."""
    found = [(text, value.lang) for value in values if (text := str(value))]
    return list(dict.fromkeys(found)) if len(found) > 1 else found


class _Environment(jinja2.Environment):
    def make_globals(self, d: MutableMapping[str, Any] | None) -> MutableMapping[str, Any]:
        """Give a dict. Jinja2's ChainMap is slow to copy and to compare, which each record does."""
        return {**self.globals, **(d or {})}

    def getattr(self, obj: Any, attribute: str) -> Any:
        """Look up a value's subfield at once. Jinja2 would first fail to find an attribute."""
        if type(obj) is FieldValue and attribute not in ATTRIBUTES:
            return obj[attribute]
        return super().getattr(obj, attribute)


@cache
def _environment(folder: Path, is_built_in: bool) -> jinja2.Environment:
    """Make an environment. A built-in template must mark its macros' output as safe."""
    environment = _Environment(
        loader=jinja2.FileSystemLoader(folder, encoding="utf-8-sig"),
        autoescape=not is_built_in,
        finalize=escaped if is_built_in else escaped_if_unprintable,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
    )
    environment.filters |= {"printed": _printed, **(datacite.FILTERS if is_built_in else {})}
    return environment
