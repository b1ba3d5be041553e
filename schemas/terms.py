"""RDF terms. They build on str and tuple because every answer hashes thousands of them."""

import re
from typing import NamedTuple, TypeAlias


class Iri(str):
    __slots__ = ()

    @property
    def local_name(self) -> str:
        return self[max(self.rfind("#"), self.rfind("/")) + 1 :]

    @property
    def namespace(self) -> "Namespace":
        return Namespace(self.removesuffix(self.local_name))


class BlankNode(str):
    """A blank node's label, including its `_:` so that it never equals an IRI."""

    __slots__ = ()


class Namespace:
    """An IRI prefix, which gives its IRIs as attributes or items: `RDF.type`, `RDF["type"]`."""

    def __init__(self, prefix: str) -> None:
        self._prefix = prefix

    def __getitem__(self, name: str) -> Iri:
        return Iri(self._prefix + name)

    def __getattr__(self, name: str) -> Iri:
        if name.startswith("_"):
            raise AttributeError(name)
        iri = self.__dict__[name] = self[name]
        return iri

    def __contains__(self, iri: str) -> bool:
        return iri.startswith(self._prefix)

    def __str__(self) -> str:
        return self._prefix


RDF = Namespace("http://www.w3.org/1999/02/22-rdf-syntax-ns#")
RDFS = Namespace("http://www.w3.org/2000/01/rdf-schema#")
XSD = Namespace("http://www.w3.org/2001/XMLSchema#")
OWL = Namespace("http://www.w3.org/2002/07/owl#")
STANDARD_PREFIXES = {"rdf": str(RDF), "rdfs": str(RDFS), "xsd": str(XSD), "owl": str(OWL)}


class Literal(NamedTuple):
    text: str
    datatype: Iri = XSD.string
    language: str = ""


TRUE = Literal("true", XSD.boolean)
FALSE = Literal("false", XSD.boolean)

Node: TypeAlias = Iri | BlankNode
Term: TypeAlias = Iri | BlankNode | Literal
Fact: TypeAlias = tuple[Node, Iri, Term]
Row: TypeAlias = tuple[Term | None, ...]


class Quad(NamedTuple):
    subject: Node
    predicate: Iri
    object: Term
    graph: Iri | None
    """The named graph, or None if a remote store holds the statement outside all of them."""

    @property
    def fact(self) -> Fact:
        return self.subject, self.predicate, self.object

    @property
    def has_blank_node(self) -> bool:
        return isinstance(self.subject, BlankNode) or isinstance(self.object, BlankNode)


DEFAULT_GRAPH = Iri("urn:gravgate:default")
"""The graph for data loaded without one, since some stores need a name. No query can name it."""

NOTHING = Iri("urn:gravgate:nothing")
"""A placeholder for where a store needs a term that matches no statement."""


def integer(number: int) -> Literal:
    return Literal(str(number), XSD.integer)


def shortest_decimal(decimal: str) -> str:
    """Drop a decimal's trailing zeros, since some stores keep them and others do not."""
    has_fraction = re.fullmatch(r"-?[0-9]+\.[0-9]*", decimal)
    return decimal.rstrip("0").removesuffix(".") if has_fraction else decimal


STRING_ESCAPES = str.maketrans({"\\": "\\\\", '"': '\\"', "\n": "\\n", "\r": "\\r", "\t": "\\t"})
"""The escapes for a double-quoted string in SPARQL, Turtle and N-Quads."""
