"""Parses templates, function calls and term maps."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import pyoxigraph as ox

from gateway.ingest.functions import FUNCTIONS, GREL, IDLAB, NAMESPACES
from gateway.ingest.rules import (
    Expression,
    FunctionValue,
    IriMap,
    LiteralMap,
    Reference,
    StringTemplate,
    fixed_iri,
)
from gateway.ingest.yarrrml.nodes import YamlNode, listed
from schemas.errors import did_you_mean
from schemas.prefixes import COMMON_PREFIXES, expanded
from schemas.terms import RDF, XSD

# YARRRML predefines RDFa's prefixes, in which `dc` and `schema` differ from ours.
PREDEFINED = COMMON_PREFIXES | {
    "dc": COMMON_PREFIXES["dcterms"],
    "dc11": COMMON_PREFIXES["dc"],
    "schema": "http://schema.org/",
    "cc": "http://creativecommons.org/ns#",
    "org": "http://www.w3.org/ns/org#",
    "time": "http://www.w3.org/2006/time#",
    "vcard": "http://www.w3.org/2006/vcard/ns#",
    "grel": GREL,
    "idlab-fn": IDLAB,
}
CALL_KEYS = {"function": "fn f", "parameters": "pms"}
TERM_KEYS = {"value": "v", "type": "", "datatype": "", "language": "", **CALL_KEYS}
NO_BLANK_NODES = "A changed row could not find them again. Give it an IRI, as in ex:$(id)/address."
_TOKEN = re.compile(r"\\([$()\\])|\$\(((?:\\.|[^()\\]|\([^()]*\))*)\)|(\$\()|(.)", re.DOTALL)
_XSD_NAMES = re.findall(
    r"\w+",
    """string normalizedString token language Name NCName NMTOKEN anyURI boolean decimal double
    float integer long int short byte nonNegativeInteger positiveInteger nonPositiveInteger
    negativeInteger unsignedLong unsignedInt unsignedShort unsignedByte hexBinary date time dateTime
    dateTimeStamp gYear gYearMonth gMonth gMonthDay gDay duration yearMonthDuration
    dayTimeDuration base64Binary""",
)
_SUFFIXED = re.compile(r"(.*)~(iri|literal|blanknode|blank|lang)", re.DOTALL)


def split_suffix(text: str) -> tuple[str, str]:
    """Split a text such as `value~iri` into the value and its suffix."""
    return (found[1], found[2]) if (found := _SUFFIXED.fullmatch(text)) else (text, "")


@dataclass(frozen=True)
class TermMapParser:
    prefixes: Mapping[str, str]
    base: str
    external: Mapping[str, str]

    def template(self, node: YamlNode, text: str) -> StringTemplate:
        parts: list[str | Reference] = []
        for part in self._tokens(node, text):
            if isinstance(part, str) and parts and isinstance(parts[-1], str):
                parts[-1] += part
            else:
                parts.append(part)
        return StringTemplate(tuple(parts))

    def _tokens(self, node: YamlNode, text: str) -> Iterator[str | Reference]:
        for token in _TOKEN.finditer(text):
            escaped, name, unclosed, other = token.groups()
            if unclosed or name == "":
                hint = 'Write $(column), in "quotes" if the name has a comma.'
                raise node.fault(f"A $( in {text} names no column.", hint)
            if name is None:
                yield escaped or other
            elif name.startswith("_") and name[1:] in self.external:
                yield self.external[name[1:]]
            else:
                yield Reference(re.sub(r"\\(.)", r"\1", name))

    def expression(self, node: YamlNode) -> Expression:
        if node.is_table:
            return self.call(node, node.keys(CALL_KEYS))
        return self.template(node, split_suffix(node.text)[0])

    def call(self, node: YamlNode, keys: Mapping[str, YamlNode]) -> FunctionValue:
        name, arguments = self.arguments(node, keys)
        return FunctionValue(name, tuple(self.expression(value) for value, _ in arguments))

    def arguments(
        self, node: YamlNode, keys: Mapping[str, YamlNode]
    ) -> tuple[str, list[tuple[YamlNode, str]]]:
        """Return a function's name and its ordered arguments, each with its side of a join."""
        name = self._function(node.required(keys, "function"))
        parameters = [each.split() for each in FUNCTIONS[name].parameters]
        takes = f"{name} takes {', '.join(names[0] for names in parameters)}."
        given: dict[int, tuple[YamlNode, str]] = {}
        for each in listed(keys, "parameters"):
            parameter, value, side = _parameter(each)
            local = re.split("[:#/]", parameter)[-1]
            places = [n for n, names in enumerate(parameters) if local in names and n not in given]
            if not places:
                raise each.fault(f"The parameter {parameter} is not supported here.", takes)
            given[places[0]] = value, side
        if len(given) < len(parameters):
            raise node.fault("A parameter is missing.", takes)
        return name, [given[place] for place in sorted(given)]

    def _function(self, node: YamlNode) -> str:
        prefix, _, local = node.text.partition(":")
        iri = self.prefixes[prefix] + local if prefix in self.prefixes else node.text
        names = [iri, *(iri.removeprefix(namespace) for namespace in NAMESPACES)]
        for name in (each for each in names if each in FUNCTIONS):
            return name
        hint = f"These are, each with its `parameters` listed: {', '.join(FUNCTIONS)}."
        raise node.fault(f"The function {node.text} is not supported.", hint)

    def conditions(self, keys: Mapping[str, YamlNode]) -> tuple[FunctionValue, ...]:
        return tuple(map(self.condition, listed(keys, "conditions")))

    def condition(self, node: YamlNode) -> FunctionValue:
        if not FUNCTIONS[(call := self.call(node, node.keys(CALL_KEYS))).function].is_test:
            tests = ", ".join(name for name, function in FUNCTIONS.items() if function.is_test)
            raise node.fault(f"{call.function} is not a condition.", f"These are: {tests}.")
        return call

    def iri(self, node: YamlNode) -> IriMap:
        """Parse a term map in a position where only an IRI is allowed."""
        term = self.term(node, node.keys(TERM_KEYS) if node.is_table else {}, "iri")
        if not isinstance(term, IriMap):
            raise node.fault("A literal cannot stand here.", "This takes an IRI.")
        return term

    def predicate(self, node: YamlNode) -> IriMap:
        is_type = not node.is_table and node.text == "a"
        return IriMap(StringTemplate((str(RDF.type),))) if is_type else self.iri(node)

    def term(self, node: YamlNode, keys: Mapping[str, YamlNode], usual: str) -> IriMap | LiteralMap:
        """Parse a term map. With no `usual` kind, text like an IRI is one, as in morph-kgc."""
        if "function" in keys:
            value: Expression = self.call(node, keys)
            mark = ""
        else:
            node = node.required(keys, "value") if node.is_table else node
            text, mark = split_suffix(node.text)
            value = self.template(node, text)
        if "type" in keys:
            mark = keys["type"].choice("type", "iri", "literal", "blank", "blanknode")
        if mark.startswith("blank"):
            raise node.fault("Blank nodes are not supported.", NO_BLANK_NODES)
        datatype, language = keys.get("datatype"), keys.get("language")
        if mark == "lang" or (datatype and language) or (mark == "iri" and (datatype or language)):
            raise node.fault("A value is an IRI, or has a datatype, or has a language.")
        kind = mark or ("literal" if datatype or language else usual)
        if kind == "iri" or (not kind and _looks_like_iri(value)):
            return IriMap(self._absolute(node, value))
        tag = self._tag(language) if language else None
        return LiteralMap(value, self._datatype(datatype) if datatype else None, tag)

    def _datatype(self, node: YamlNode) -> IriMap:
        rule = self.iri(node)
        if (iri := fixed_iri(rule)) and iri in XSD and (name := iri.local_name) not in _XSD_NAMES:
            raise node.fault(f"There is no datatype {node.text}.", did_you_mean(name, _XSD_NAMES))
        return rule

    def _absolute(self, node: YamlNode, template: Expression) -> Expression:
        if not isinstance(template, StringTemplate):
            return template
        start, *rest = template.parts or ("",)
        if isinstance(start, Reference):
            return template
        prefix, colon, local = start.partition(":")
        if colon and prefix in self.prefixes and not local.startswith("//"):
            start = self.prefixes[prefix] + local
        elif not colon:
            start = self.base + start
        sample = start + "".join(part if isinstance(part, str) else "1" for part in rest)
        try:
            expanded(sample, {})
        except ValueError as reason:
            hint = "Declare its prefix under `prefixes`. An object that is a text takes ~literal."
            raise node.fault(f"{node.text} makes no IRI: {reason}.", hint) from None
        return StringTemplate((start, *rest))

    def _tag(self, node: YamlNode) -> Expression:
        tag = self.expression(node)
        if isinstance(tag, StringTemplate) and tag.constant is not None:
            try:
                ox.Literal("", language=tag.constant)
            except ValueError:
                raise node.fault(f"{tag.constant} is not a language tag.", "One is en.") from None
        return tag


def _looks_like_iri(value: Expression) -> bool:
    parts = value.parts if isinstance(value, StringTemplate) else ()
    sketch = "".join(part if isinstance(part, str) else "$" for part in parts)
    return bool(re.fullmatch(r"[A-Za-z][\w.+-]*:\S+", sketch))


def _parameter(node: YamlNode) -> tuple[str, YamlNode, str]:
    if node.is_table:
        keys = node.keys({"parameter": "pm", "value": "v", "from": ""})
        side = keys["from"].choice("from", "subject", "object")[0] if "from" in keys else ""
        return node.required(keys, "parameter").text, node.required(keys, "value"), side
    if len(parts := node.items()) not in (2, 3):
        raise node.fault("A parameter is written [name, value].")
    return parts[0].text, parts[1], parts[2].choice("The side", "s", "o") if parts[2:] else ""
