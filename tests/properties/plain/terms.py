"""A term is its Turtle spelling: `ex:a`, `_:b`, `"Rome"@en`, `?x`. The property `a` is rdf:type."""

import re
from typing import NamedTuple

PREFIXES = {
    "ex": "https://example.org/data/",
    "v": "https://example.org/terms/",
    "old": "http://example.org/terms/",
    "owl": "http://www.w3.org/2002/07/owl#",
    "rdf": "http://www.w3.org/1999/02/22-rdf-syntax-ns#",
    "rdfs": "http://www.w3.org/2000/01/rdf-schema#",
    "sh": "http://www.w3.org/ns/shacl#",
    "xsd": "http://www.w3.org/2001/XMLSchema#",
}
TYPE, LABEL = "rdf:type", "rdfs:label"


class Quad(NamedTuple):
    subject: str
    property: str
    object: str
    graph: str | None = None


class Parts(NamedTuple):
    text: str
    language: str
    datatype: str


def is_variable(term):
    return term.startswith("?")


def is_blank(term):
    return term.startswith("_:")


def is_literal(term):
    return term.startswith('"')


def is_iri(term):
    return term[0] not in '?_"'


def typed(text, datatype):
    return f'"{text}"^^xsd:{datatype}'


def parts(literal):
    return Parts(*re.fullmatch(r'"(.*)"(?:@(.*)|\^\^(.*))?', literal).groups(""))


def text_of(term):
    prefix, _, local = term.partition(":")
    return parts(term).text if is_literal(term) else PREFIXES[prefix] + local


def abbreviated(iri):
    """Abbreviate an IRI with a prefix, unless it is abbreviated already."""
    found = (f"{p}:{iri.removeprefix(ns)}" for p, ns in PREFIXES.items() if iri.startswith(ns))
    return next(found, iri)


def preferred(term):
    """Return the preferred spelling of a term: `old:` is an alias of `v:`."""
    return "v:" + term[4:] if term.startswith("old:") else term


def trig(quads):
    head = "".join(f"@prefix {prefix}: <{iri}> .\n" for prefix, iri in PREFIXES.items())
    return head + "".join(f"{g or ''} {{ {s} {p} {o} }}\n" for s, p, o, g in quads)
