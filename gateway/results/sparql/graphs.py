"""Writes the graph that CONSTRUCT or DESCRIBE gives.

Statements are grouped by subject within each batch, so a subject can come again in a later one.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from functools import cache
from typing import TypeVar

import orjson

from backends.protocol import QueryResults
from gateway.results.rdfxml import split_property
from gateway.results.sparql.checks import for_jsonld, for_turtle, xml_attribute, xml_text
from gateway.results.turtle import TurtleNames, ntriples_term, turtle_literal
from schemas.terms import RDF, XSD, BlankNode, Literal, Term

T = TypeVar("T")


def _by_subject(statements: Iterable[tuple[T, ...]]) -> dict[T, dict[T, list[T]]]:
    grouped = defaultdict[T, dict[T, list[T]]](dict)
    for subject, predicate, term in statements:
        grouped[subject].setdefault(predicate, []).append(term)
    return grouped


def ntriples(results: QueryResults, _prefixes: Mapping[str, str]) -> Iterator[bytes]:
    for statements in results.batches(lambda term: ntriples_term(for_turtle(term)).encode()):
        yield b" .\n".join(map(b" ".join, statements)) + b" .\n"


def turtle(results: QueryResults, prefixes: Mapping[str, str]) -> Iterator[bytes]:
    """Declare each prefix before the first batch that uses it."""
    names = TurtleNames(prefixes)
    # As a predicate it is written `a`, for which no prefix should be declared.
    undeclared, rdf_type = dict(names.prefixes), ntriples_term(RDF.type)

    def render(term: Term | None) -> str:
        if (term := for_turtle(term)) == RDF.type:
            return rdf_type
        return turtle_literal(term, names) if isinstance(term, Literal) else names[term]

    for statements in results.batches(render):
        used = {written.partition(":")[0] for written in names.values()} & undeclared.keys()
        lines = [f"@prefix {prefix}: <{undeclared.pop(prefix)}> .\n" for prefix in sorted(used)]
        for subject, properties in _by_subject(statements).items():
            described = " ;\n\t".join(
                [f"{'a' if p == rdf_type else p} {' , '.join(o)}" for p, o in properties.items()]
            )
            lines.append(f"{subject} {described} .\n")
        yield "".join(lines).encode()
        names.clear()


def jsonld(results: QueryResults, _prefixes: Mapping[str, str]) -> Iterator[bytes]:
    """Write the expanded form, in which no IRI can be mistaken for a prefixed name."""
    yield b"["
    before = b"\n"
    for statements in results.batches(for_jsonld):
        nodes = map(orjson.dumps, _node_objects(statements))
        yield before + b",\n".join(nodes)
        before = b",\n"
    yield b"\n]\n"


def _node_objects(statements: Iterable[tuple[Term, ...]]) -> Iterator[dict[str, object]]:
    key, value = cache(str), cache(_jsonld_value)  # orjson takes no subclass of str as a key.
    for subject, properties in _by_subject(statements).items():
        node: dict[str, object] = {"@id": subject}
        for predicate, terms in properties.items():
            if predicate == RDF.type and Literal not in map(type, terms):
                node["@type"] = terms
            else:
                node[key(predicate)] = list(map(value, terms))
        yield node


def _jsonld_value(term: Term) -> dict[str, str]:
    if not isinstance(term, Literal):
        return {"@id": term}
    text, datatype, language = term
    if language:
        return {"@value": text, "@language": language}
    return {"@value": text} if datatype == XSD.string else {"@value": text, "@type": datatype}


def rdf_xml(results: QueryResults, _prefixes: Mapping[str, str]) -> Iterator[bytes]:
    """Each property declares its own namespace, since the root is sent before any is known."""
    yield f'<?xml version="1.0" encoding="UTF-8"?>\n<rdf:RDF xmlns:rdf="{RDF}">\n'.encode()
    for statements in results.batches(for_turtle):
        lines, tags, content = [], cache(_property_tags), cache(_property_content)
        for subject, properties in _by_subject(statements).items():
            lines.append(f"  <rdf:Description {_reference(subject, 'about')}>\n")
            for predicate, terms in properties.items():
                start, end = tags(predicate)
                lines += [f"    {start}{content(term)}{end}\n" for term in terms]
            lines.append("  </rdf:Description>\n")
        yield "".join(lines).encode()
    yield b"</rdf:RDF>\n"


def _property_tags(predicate: Term) -> tuple[str, str]:
    namespace, name = split_property(str(predicate))
    return f'<{name} xmlns="{xml_attribute(namespace)}"', f"</{name}>"


def _property_content(term: Term) -> str:
    """Write all that follows the namespace in a property's element, up to its end tag."""
    if not isinstance(term, Literal):
        return f" {_reference(term, 'resource')}>"
    text, datatype, language = term
    kind = f' xml:lang="{language}"' if language else ""
    if not language and datatype != XSD.string:
        kind = f" {_reference(datatype, 'datatype')}"
    return f"{kind}>{xml_text(text)}"


def _reference(node: Term, attribute: str) -> str:
    if isinstance(node, BlankNode):
        return f'rdf:nodeID="{node[2:]}"'
    return f'rdf:{attribute}="{xml_attribute(str(node))}"'
