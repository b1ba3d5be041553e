"""Writes RDF/XML. Oxigraph's writer makes each class an element, even if it is no valid name."""

import re
from collections.abc import Iterable, Mapping
from functools import cache
from itertools import groupby
from operator import itemgetter

from schemas.errors import Code, Problem
from schemas.terms import RDF, XSD, BlankNode, Fact, Literal, Node, Term
from schemas.xmltext import escape_attribute, escape_text

_START = "A-Z_a-z\u00c0-\u00d6\u00d8-\u00f6\u00f8-\u02ff\u0370-\u037d\u037f-\u1fff\u3001-\ud7ff"
_NAME = re.compile(f"[{_START}][{_START}0-9.-]*$")
_NAME_PART = re.compile(f"^[{_START}0-9.-]*")
_SYNTAX = re.compile(
    re.escape(str(RDF)) + "(?:RDF|Description|ID|about(?:Each(?:Prefix)?)?|bagID|datatype|li|nodeID"
    r"|parseType|resource)|http://www\.w3\.org/2000/xmlns/[^/#]*"
)


def rdf_xml(facts: Iterable[Fact], prefixes: Mapping[str, str]) -> str:
    """Write the rdf:RDF element, declaring only the prefixes that it uses."""
    usable = (p for p in prefixes if _NAME.fullmatch(p) and not re.match("_|rdf$|(?i:xml)", p))
    known = {prefixes[prefix]: prefix for prefix in usable}
    used = {str(RDF): "rdf"}

    @cache
    def name(predicate: str) -> str:
        namespace, local = split_property(predicate)
        return f"{used.setdefault(namespace, known.get(namespace, f'_{len(used)}'))}:{local}"

    lines = []
    for subject, described in groupby(facts, key=itemgetter(0)):
        lines.append(f"  <rdf:Description {_reference(subject, 'about')}>")
        lines += [f"    {_property(name(predicate), term)}" for _, predicate, term in described]
        lines.append("  </rdf:Description>")
    declared = "".join(f' xmlns:{p}="{escape_attribute(iri)}"' for iri, p in used.items())
    return "\n".join([f"<rdf:RDF{declared}>", *lines, "</rdf:RDF>"])


def split_property(predicate: str) -> tuple[str, str]:
    """Split a property's IRI into a namespace and the name of an element."""
    # A search for a name at the end would take quadratic time.
    local = _NAME.search(predicate, len(predicate) - len(_NAME_PART.findall(predicate[::-1])[0]))
    if not local:
        fault = "does not end in a name"
    elif _SYNTAX.fullmatch(predicate):
        fault = "is part of its syntax"
    else:
        return predicate[: local.start()], local[0]
    cause = f"RDF/XML cannot write the property <{predicate}>, which {fault}."
    raise Problem(Code.NOT_ACCEPTABLE, cause, "Ask for Turtle or JSON-LD.")


def _reference(node: Node, attribute: str) -> str:
    if isinstance(node, BlankNode):
        return f'rdf:nodeID="b{node[2:]}"'
    return f'rdf:{attribute}="{escape_attribute(node)}"'


def _property(name: str, value: Term) -> str:
    if not isinstance(value, Literal):
        return f"<{name} {_reference(value, 'resource')}/>"
    text, datatype, language = value
    kind = f' xml:lang="{language}"' if language else ""
    if not kind and datatype != XSD.string:
        kind = f" {_reference(datatype, 'datatype')}"
    return f"<{name}{kind}>{escape_text(text)}</{name}>"
