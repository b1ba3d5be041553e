"""Reads the subset of SHACL that forms need, and HERITRACE's `sh:condition` and `sh:classIn`."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from decimal import Decimal, InvalidOperation
from typing import cast

import re2

from schemas.graph import Description, Graph
from schemas.plain.datatypes import kind_of
from schemas.plain.ontology import SH
from schemas.terms import RDF, RDFS, BlankNode, Iri, Literal, Node, Term
from schemas.values import ValueKind

_SUPPORTED = {
    SH[name]
    for names in (
        "targetClass property path name description order group message minCount maxCount",
        "datatype class classIn node nodeKind in or hasValue pattern flags condition",
        "minLength maxLength minInclusive maxInclusive",
        "qualifiedValueShape qualifiedMinCount qualifiedMaxCount",
    )
    for name in names.split()
}
_NUMBERS = (ValueKind.INTEGER, ValueKind.DECIMAL)


@dataclass(frozen=True)
class Constraint:
    """The conditions that each single value of a property must meet."""

    datatype: Iri | None = None
    classes: tuple[Iri, ...] = ()
    """The value must have at least one of these classes."""
    shape: Node | None = None
    node_kind: str = ""
    choices: tuple[Term, ...] = ()
    pattern: re.Pattern[str] | None = None
    length: tuple[int | None, int | None] = (None, None)
    bounds: tuple[Decimal | None, Decimal | None] = (None, None)
    options: tuple["Constraint", ...] = ()


@dataclass(frozen=True)
class PropertyShape:
    path: Iri
    each: Constraint = field(default_factory=Constraint)
    least: int = 0
    most: int | None = None
    must_have: tuple[Term, ...] = ()
    is_qualified: bool = False
    """Whether only values that meet the constraint are counted, and others are ignored."""
    conditions: tuple[tuple[Iri, Term], ...] = ()
    """The shape applies only to a node that has all these (property, value) pairs."""
    names: tuple[Literal, ...] = ()
    descriptions: tuple[Literal, ...] = ()
    messages: tuple[Literal, ...] = ()


@dataclass(frozen=True)
class NodeShape:
    name: Node
    classes: tuple[Iri, ...]
    properties: tuple[PropertyShape, ...]
    labels: tuple[Literal, ...] = ()

    @property
    def marks(self) -> list[tuple[Iri, Term]]:
        """The (property, value) pairs that every node of this shape must have (`sh:hasValue`)."""
        own = ((p.path, term) for p in self.properties if not p.conditions for term in p.must_have)
        return list(dict.fromkeys(own))


@dataclass(frozen=True)
class Shapes:
    by_name: Mapping[Node, NodeShape] = field(default_factory=dict)
    ignored: frozenset[str] = frozenset()
    """The SHACL features that the shapes use but the validator does not check."""

    def of_class(self, class_: Iri) -> list[NodeShape]:
        """List a class's shapes. As in HERITRACE they are alternatives; SHACL would apply all."""
        return [shape for shape in self.by_name.values() if class_ in shape.classes]


def read_shapes(graph: Graph) -> Shapes:
    """Read all node shapes in a graph. Raise `ValueError` for an invalid `sh:pattern`."""
    facts = list(graph.facts())
    names = [s for s, p, o in facts if p in (SH.property, SH.targetClass) or o == SH.NodeShape]
    shapes = {name: _node_shape(graph, graph[name]) for name in dict.fromkeys(names)}
    ignored = {f"sh:{p.local_name}" for _, p, _ in facts if p in SH and p not in _SUPPORTED}
    ignored |= {"paths of several steps" for _, p, o in facts if p == SH.path and _items(graph, o)}
    ignored |= {"sh:or on a whole record" for name in shapes if graph[name].all(SH["or"])}
    ignored |= {"sh:node on a whole record" for name in shapes if graph[name].all(SH.node)}
    bounds = (o for _, p, o in facts if p in (SH.minInclusive, SH.maxInclusive))
    ignored |= {"bounds that are not numbers" for bound in bounds if _decimal(bound) is None}
    return Shapes(shapes, frozenset(ignored))


def _node_shape(graph: Graph, stated: Description) -> NodeShape:
    parts = [graph[node] for node in stated.all(SH.property) if not isinstance(node, Literal)]
    parts.sort(key=lambda part: _decimal(part.one(SH.order)) or 0)
    is_class = RDFS.Class in stated.all(RDF.type)
    classes = (*stated.iris(SH.targetClass), *[stated.iri] * is_class)

    def is_split(part: Description) -> bool:
        """Tell whether several shapes split one path, as HERITRACE's authors and editors do."""
        return any(
            other is not part and other.link(SH.path) == part.link(SH.path)
            for mark in (SH.node, SH.hasValue)
            for other in parts
            if part.all(mark) and other.all(mark)
        )

    properties = (
        _property_shape(graph, part, path, is_split(part))
        for part in parts
        if (path := part.link(SH.path))
    )
    labels = (*stated.literals(SH.name), *stated.literals(RDFS.label))
    return NodeShape(stated.subject, classes, tuple(properties), labels)


def _property_shape(graph: Graph, stated: Description, path: Iri, is_split: bool) -> PropertyShape:
    each, must_have = _constraint(graph, stated), stated.all(SH.hasValue)
    least, most = stated.number(SH.minCount), stated.number(SH.maxCount)
    each = Constraint(choices=tuple(must_have)) if is_split and must_have else each
    qualifiers = graph.follow(stated, SH.qualifiedValueShape)
    for qualifier in qualifiers[:1]:
        least, most = stated.number(SH.qualifiedMinCount), stated.number(SH.qualifiedMaxCount)
        must_have, each = qualifier.all(SH.hasValue) if least else [], _option(graph, qualifier)
    conditions = (
        (on, term)
        for condition in graph.follow(stated, SH.condition)
        if (on := condition.link(SH.path))
        for term in condition.all(SH.hasValue)
    )
    texts = (tuple(stated.literals(SH[name])) for name in ("name", "description", "message"))
    is_qualified = is_split or bool(qualifiers)
    counts = least or 0, most
    return PropertyShape(
        path, each, *counts, tuple(must_have), is_qualified, (*conditions,), *texts
    )


def _constraint(
    graph: Graph, stated: Description, above: frozenset[Node] = frozenset()
) -> Constraint:
    above |= {stated.subject}
    node = next(iter(graph.follow(stated, SH.node)), None)
    is_record = node is not None and _describes_records(node)
    options = [graph[o] for o in _items(graph, stated.one(SH["or"])) if not isinstance(o, Literal)]
    options = options or ([node] if node and not is_record else [])
    listed = (each for each in _items(graph, stated.one(SH.classIn)) if isinstance(each, Iri))
    return Constraint(
        stated.link(SH.datatype),
        (*stated.iris(SH["class"]), *listed),
        node.subject if node and is_record else None,
        (stated.link(SH.nodeKind) or Iri("")).local_name,
        tuple(_items(graph, stated.one(SH["in"]))),
        _pattern(stated),
        (stated.number(SH.minLength), stated.number(SH.maxLength)),
        (_decimal(stated.one(SH.minInclusive)), _decimal(stated.one(SH.maxInclusive))),
        tuple(_option(graph, option, above) for option in options if option.subject not in above),
    )


def _describes_records(shape: Description) -> bool:
    """Tell whether a shape describes records, not single values. An undefined shape does."""
    return bool(shape.all(SH.property) or shape.all(SH.targetClass) or not shape.objects)


def _option(graph: Graph, stated: Description, above: frozenset[Node] = frozenset()) -> Constraint:
    """Read a shape that applies to one value, such as a member of `sh:or`."""
    if stated.all(SH.property):
        return Constraint(shape=stated.subject)
    if values := stated.all(SH.hasValue):
        return Constraint(choices=tuple(values))
    return _constraint(graph, stated, above)


def _pattern(stated: Description) -> re.Pattern[str] | None:
    """Compile `sh:pattern` with `re`, for look-around, or else with RE2, for Unicode classes."""
    if (pattern := stated.text(SH.pattern)) is None:
        return None
    flags = "".join(sorted(set(stated.text(SH.flags) or "") & set("imsx")))
    source = f"(?{flags}){pattern}" if flags else pattern
    try:
        return re.compile(source)
    except re.error as reason:
        if r"\p{" in pattern.lower():
            with suppress(re2.error):
                return cast(re.Pattern[str], re2.compile(source))
        raise ValueError(f'the pattern "{pattern}" is faulty: {reason}') from None


def _items(graph: Graph, head: Term | None) -> list[Term]:
    items, seen = list[Term](), set[Term]()
    while isinstance(head, Iri | BlankNode) and head not in seen:
        seen.add(head)
        items, head = items + graph[head].all(RDF.first), graph[head].one(RDF.rest)
    return items


def _decimal(term: Term | None) -> Decimal | None:
    if isinstance(term, Literal) and kind_of(term.datatype) in _NUMBERS:
        with suppress(InvalidOperation):
            return Decimal(term.text)
    return None
