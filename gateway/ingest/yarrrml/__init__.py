"""Parses a YARRRML file. Anything unsupported is refused, with its name and line."""

from collections import defaultdict
from collections.abc import Iterator
from collections.abc import Mapping as Lookup
from pathlib import Path

from gateway.ingest.rules import (
    Duplicates,
    Feed,
    IriContext,
    LogicalSource,
    Mapping,
    TriplesMap,
    fixed_iri,
)
from gateway.ingest.yarrrml.nodes import YamlNode, listed
from gateway.ingest.yarrrml.sources import read_source
from gateway.ingest.yarrrml.statements import CONDITIONS, GRAPHS, MapHead, PredicateObjectParser
from gateway.ingest.yarrrml.terms import NO_BLANK_NODES, PREDEFINED, TermMapParser
from schemas.terms import Iri

_NamedSources = Lookup[str, LogicalSource]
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
    keys = (root := YamlNode.read(file)).keys(_KEYS)

    def entries(name: str) -> dict[str, YamlNode]:
        return keys[name].entries() if name in keys else {}

    declared = {prefix: node.text for prefix, node in entries("prefixes").items()}
    base = keys["base"].text if "base" in keys else ""
    external = {name: node.text for name, node in entries("external").items()}
    terms = TermMapParser(PREDEFINED | declared, base, external)
    sources = {name: read_source(node, {}) for name, node in entries("sources").items()}
    if "duplicates" not in keys and not root.required(keys, "mappings").entries():
        raise root.fault("There are no mappings.")
    return Mapping(
        tuple(_feeds(entries("mappings"), sources, terms)),
        _duplicates(keys["duplicates"], sources, terms) if "duplicates" in keys else None,
        IriContext(tuple(declared.items()), base),
    )


def _feeds(
    nodes: Lookup[str, YamlNode], sources: _NamedSources, terms: TermMapParser
) -> Iterator[Feed]:
    heads = {name: _heads(node, sources, terms) for name, node in nodes.items()}
    rules = defaultdict[LogicalSource, list[TriplesMap]](list)
    for name, node in nodes.items():
        keys = node.keys(_RULE_KEYS)
        graphs = tuple(map(terms.iri, listed(keys, "graphs")))
        for source, subject, conditions in heads[name]:
            reader = PredicateObjectParser(terms, heads, source, graphs)
            said = (each for po in listed(keys, "predicateobjects") for each in reader.read(po))
            rules[source].append(TriplesMap(name, subject, tuple(dict.fromkeys(said)), conditions))
    return (Feed(own[0].name, source, tuple(own)) for source, own in rules.items())


def _heads(node: YamlNode, sources: _NamedSources, terms: TermMapParser) -> list[MapHead]:
    keys = node.keys(_RULE_KEYS)
    if not listed(keys, "subjects"):
        cause = "A mapping without a subject makes blank nodes, which are not supported."
        raise node.fault(cause, NO_BLANK_NODES)
    if not (own := [read_source(each, sources) for each in node.required(keys, "sources").items()]):
        raise node.fault("This mapping has no source.")
    subjects = [*map(terms.iri, listed(keys, "subjects"))]
    return [MapHead(source, s, terms.conditions(keys)) for source in own for s in subjects]


def _duplicates(node: YamlNode, sources: _NamedSources, terms: TermMapParser) -> Duplicates:
    keys = node.keys(_DUPLICATES_KEYS)
    graph = fixed_iri(terms.iri(keys["graph"])) if "graph" in keys else _DUPLICATES_GRAPH
    if not graph:
        raise keys["graph"].fault("The graph of duplicates must be one fixed IRI.")
    source = read_source(node.required(keys, "source"), sources)
    records = tuple(map(terms.iri, node.required(keys, "records").items()))
    if len(records) < 2 and "group" not in keys and not source.cleaning.split:
        hint = "List two `records`, or name the `group` that rows share."
        raise node.fault("Nothing says which records are the same.", hint)
    group = terms.expression(keys["group"]) if "group" in keys else None
    return Duplicates(source, records, group, graph)
