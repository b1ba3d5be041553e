"""Parses a YARRRML file. Anything unsupported is refused, with its name and line."""

from collections import defaultdict
from collections.abc import Iterator
from collections.abc import Mapping as Lookup
from pathlib import Path

from gateway.ingest.rules import (
    Duplicates,
    Feed,
    Mapping,
    Names,
    Origin,
    Rule,
    Template,
)
from gateway.ingest.yarrrml.nodes import Node, listed
from gateway.ingest.yarrrml.sources import read_origin, read_origins
from gateway.ingest.yarrrml.statements import CONDITIONS, GRAPHS, Head, Statements
from gateway.ingest.yarrrml.terms import NO_BLANK_NODES, PREDEFINED, Terms
from schemas.terms import Iri

_SOURCES = {"sources": "source"}
_KEYS = {
    **dict.fromkeys(("prefixes", "base", "external", "duplicates"), ""),
    "authors": "author",
    "mappings": "mapping m",
    **_SOURCES,
}
_RULE_KEYS = {
    "subjects": "subject s",
    "predicateobjects": "predicateobject po",
    **_SOURCES,
    **GRAPHS,
    **CONDITIONS,
}
_DUPLICATES_KEYS = {"source": "sources", "records": "record", "group": "", "graph": ""}
_DUPLICATES_GRAPH = Iri("urn:gravgate:duplicates")


def read_mapping(file: Path) -> Mapping:
    keys = (root := Node.read(file)).keys(_KEYS)

    def entries(name: str) -> dict[str, Node]:
        return keys[name].entries() if name in keys else {}

    declared = {prefix: node.text for prefix, node in entries("prefixes").items()}
    base = keys["base"].text if "base" in keys else ""
    external = {name: node.text for name, node in entries("external").items()}
    terms = Terms(PREDEFINED | declared, base, external)
    origins = {name: read_origin(node, {}) for name, node in entries("sources").items()}
    if "duplicates" not in keys and not root.required(keys, "mappings").entries():
        raise root.fault("There are no mappings.")
    return Mapping(
        tuple(_feeds(entries("mappings"), origins, terms)),
        _duplicates(keys["duplicates"], origins, terms) if "duplicates" in keys else None,
        Names(tuple(declared.items()), base),
    )


def _feeds(nodes: Lookup[str, Node], origins: Lookup[str, Origin], terms: Terms) -> Iterator[Feed]:
    heads = {name: _heads(node, origins, terms) for name, node in nodes.items()}
    rules = defaultdict[Origin, list[Rule]](list)
    for name, node in nodes.items():
        keys = node.keys(_RULE_KEYS)
        graphs = tuple(map(terms.iri, listed(keys, "graphs")))
        for origin, subject, conditions in heads[name]:
            reader = Statements(terms, heads, origin, graphs)
            said = (each for po in listed(keys, "predicateobjects") for each in reader.read(po))
            rules[origin].append(Rule(name, subject, tuple(dict.fromkeys(said)), conditions))
    return (Feed(own[0].name, origin, tuple(own)) for origin, own in rules.items())


def _heads(node: Node, origins: Lookup[str, Origin], terms: Terms) -> list[Head]:
    keys = node.keys(_RULE_KEYS)
    if not listed(keys, "subjects"):
        cause = "A mapping without a subject makes blank nodes, which are not supported."
        raise node.fault(cause, NO_BLANK_NODES)
    if not (own := read_origins(node.required(keys, "sources"), origins)):
        raise node.fault("This mapping has no source.")
    subjects = [*map(terms.iri, listed(keys, "subjects"))]
    return [Head(origin, s, terms.conditions(keys)) for origin in own for s in subjects]


def _duplicates(node: Node, origins: Lookup[str, Origin], terms: Terms) -> Duplicates:
    keys = node.keys(_DUPLICATES_KEYS)
    graph = _DUPLICATES_GRAPH
    if "graph" in keys:
        value = terms.iri(keys["graph"]).value
        if not (isinstance(value, Template) and value.constant):
            raise keys["graph"].fault("The graph of duplicates must be one fixed IRI.")
        graph = Iri(value.constant)
    origin = read_origin(node.required(keys, "source"), origins)
    records = tuple(map(terms.iri, node.required(keys, "records").items()))
    if len(records) < 2 and "group" not in keys and not origin.cleaning.split:
        hint = "List two `records`, or name the `group` that rows share."
        raise node.fault("Nothing says which records are the same.", hint)
    group = terms.expression(keys["group"]) if "group" in keys else None
    return Duplicates(origin, records, group, graph)
