"""From a record's fields to its XML, through a built-in template or an operator's."""

import re
from collections.abc import Iterable, Mapping
from functools import cache
from pathlib import Path
from typing import NamedTuple
from xml.parsers import expat

import jinja2
from jinja2 import meta
from markupsafe import Markup

from gateway.surfaces.oai.standards import Standard
from gateway.surfaces.oai.values import Value, Values
from schemas.decoding import decode
from schemas.errors import Code, Problem
from schemas.terms import Iri
from schemas.xmltext import clean, escape_attribute

_BUILT_IN = Path(__file__).with_name("templates")
_PROLOGUE = re.compile(r"\s*(<\?.*?\?>\s*|<!--.*?-->\s*)*", re.DOTALL)
_RECORD = "iri"


class Export(NamedTuple):
    xml: str = ""
    """Empty if the record is not to be had in this format."""
    lacking: tuple[str, ...] = ()
    fault: str = ""
    """Why it could not be written, which says nothing about whether it exists."""


class Writer:
    def __init__(self, standard: Standard, template: Path | str) -> None:
        """A built-in template goes by the name of its format."""
        self._standard = standard
        file = template if isinstance(template, Path) else _BUILT_IN / f"{template}.xml"
        source = decode(file.read_bytes(), str(file))
        environment = _environment(file.parent)
        try:
            self.printed = meta.find_undeclared_variables(environment.parse(source)) - {_RECORD}
            self._template = environment.from_string(source)
        except jinja2.TemplateSyntaxError as error:
            raise Problem(
                Code.BAD_CONFIG, f"{file}, line {error.lineno}: {error.message}"
            ) from None
        self._demands = [_Demand.of(each) for each in standard.mandatory]
        self.choices = [demand.fields for demand in self._demands]
        self.demanded = {name for demand in self._demands for name in demand.fields}

    def write(self, iri: Iri, record: Mapping[str, Values]) -> Export:
        fields = dict.fromkeys(self.printed | self.demanded, Values()) | dict(record)
        for name, refined in self._standard.refinements.items():
            if found := fields.get(name):
                fields[name] = Values(filter(None, map(refined, found)))
        lacking = tuple(" or ".join(d.fields) for d in self._demands if not d.is_met(fields))
        if lacking and self._standard.is_strict:
            return Export(lacking=lacking)
        return Export(embeddable(self._template.render(fields, iri=iri)), lacking)


class _Demand(NamedTuple):
    fields: list[str]
    """Any one will do."""
    condition: tuple[str, str] | None

    @classmethod
    def of(cls, written: str) -> "_Demand":
        names, _, condition = written.partition(" if ")
        name, _, text = condition.partition("=")
        return cls([n.strip() for n in names.split("|")], (name.strip(), text) if name else None)

    def is_met(self, record: Mapping[str, Values]) -> bool:
        if self.condition and str(record.get(self.condition[0], "")) != self.condition[1]:
            return True
        return any(record[name] for name in self.fields)


def embeddable(document: str) -> str:
    """Its root element alone, which must not fall into the namespace of the response."""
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
    """Jinja2 escapes the rest, and faster."""
    if isinstance(value, Markup):
        return value
    text = str(value)
    return text if text.isprintable() else Markup(escape_attribute(text))


def _printed(values: Iterable[Value]) -> list[tuple[str, str]]:
    """The distinct texts, each with its language."""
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
