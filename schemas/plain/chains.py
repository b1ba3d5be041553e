"""Orders values that form a linked list, such as authors who each point to the next."""

from collections.abc import Sequence

from schemas.graph import Graph
from schemas.plain.shapes import NodeShape
from schemas.terms import RDF, Iri, Literal, Term


def in_chain_order(values: Sequence[Term], graph: Graph, link: Iri) -> list[Term]:
    """Sort values by following `link`. A broken or circular list loses none of them."""
    after = {v: graph[v].one(link) for v in values if not isinstance(v, Literal)}
    followers, ordered = set(after.values()), dict[Term, None]()
    for start in sorted(values, key=lambda value: (value in followers, str(value))):
        value: Term | None = start
        while value is not None and value in values and value not in ordered:
            ordered[value] = None
            value = None if isinstance(value, Literal) else after[value]
    return list(ordered)


def next_property(shape: NodeShape) -> Iri | None:
    """Find the property by which a node of this shape points to the next in its list."""
    parts = (p for p in shape.properties if p.each.shape == shape.name and p.most == 1)
    return next((part.path for part in parts if "next" in part.path.local_name.lower()), None)


def is_list_cell(shape: NodeShape) -> bool:
    """Tell whether a shape's nodes are only list cells, with links but no content of their own."""
    others = (p for p in shape.properties if not p.must_have and p.path != RDF.type)
    return next_property(shape) is not None and all(p.each.shape or p.each.classes for p in others)
