"""Validates a record against its SHACL shapes.

A blank node is validated with the record that it belongs to. A linked record with an IRI is saved
separately, so only its class and required values are checked.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal, InvalidOperation
from typing import NamedTuple

from schemas.graph import Graph
from schemas.hierarchy import Hierarchy
from schemas.languages import by_preference
from schemas.plain.datatypes import describe_datatype, is_well_formed
from schemas.plain.shapes import Constraint, NodeShape, PropertyShape, Shapes
from schemas.terms import RDF, BlankNode, Iri, Literal, Node, Term

_FLAGS = re.compile(r"^\(\?[imsx]+\)")


class Violation(NamedTuple):
    node: Node
    path: Iri
    value: Term | None
    message: str


@dataclass(frozen=True)
class Validator:
    shapes: Shapes
    graph: Graph
    """The records to validate, and the statements about everything that they link to."""
    hierarchy: Hierarchy
    short: Callable[[Iri], str]
    language: str = "en"

    def violations(self, node: Node, shape: NodeShape | None = None) -> list[Violation]:
        """Validate a node against the given shape, or else the best one for each of its classes."""
        shapes = [shape] if shape else self.shapes_of(node)
        found = [each for own in shapes for each in self._check(node, own)]
        blanks = self._blank_nodes(node)
        for blank in blanks:
            found += (v for s in self.shapes_of(blank) for v in self._check(blank, s))
        malformed = (each for own in (node, *blanks) for each in self._malformed(own))
        return list(dict.fromkeys([*malformed, *found]))

    def shapes_of(self, node: Node) -> list[NodeShape]:
        """Choose the best shape per class. One that requires another class replaces that one's."""
        alternatives = map(self.shapes.of_class, sorted(self._classes(node)))
        best = [min(each, key=lambda s: self._shape_rank(node, s)) for each in alternatives if each]
        demanded = {c for s in best for p, c in s.marks if p == RDF.type and c not in s.classes}
        narrowest = [shape for shape in best if demanded.isdisjoint(shape.classes)] or best
        return list({shape.name: shape for shape in narrowest}.values())

    def has_shape(self, value: Term, name: Node) -> bool:
        """Tell whether a value has a shape's class and required values, even if it is invalid."""
        if isinstance(value, Literal) or (shape := self.shapes.by_name.get(name)) is None:
            return not isinstance(value, Literal)
        stated, is_blank = self.graph[value], isinstance(value, BlankNode)
        has_class = is_blank or not shape.classes or self._classes(value) & {*shape.classes}
        marks = (term in stated.all(path) for path, term in shape.marks if path != RDF.type)
        return bool(has_class) and all(marks)

    def counts_for(self, value: Term, part: PropertyShape) -> bool:
        return not part.is_qualified or self._value_error(value, part.each) is None

    def _shape_rank(self, node: Node, shape: NodeShape) -> tuple[int, ...]:
        """Rank a shape for a node. The most specific wins, so a laxer one hides no violation."""
        stated = self.graph[node]
        found = list(self._check(node, shape))
        key_paths = {p.path for p in shape.properties if p.must_have or p.each.choices}
        conditional = [p for p in shape.properties if p.conditions and self._applies(node, p)]
        unknown = stated.objects.keys() - {p.path for p in shape.properties}
        return (sum(v.path in key_paths for v in found), not conditional, len(found), len(unknown))

    def _applies(self, node: Node, part: PropertyShape) -> bool:
        return all(term in self.graph[node].all(path) for path, term in part.conditions)

    def _check(
        self, node: Node, shape: NodeShape, above: frozenset[Node] = frozenset()
    ) -> Iterator[Violation]:
        for part in (part for part in shape.properties if self._applies(node, part)):
            values = [v for v in self.graph[node].all(part.path) if self.counts_for(v, part)]
            own = next((each.text for each in by_preference(part.messages, self.language)), "")
            for fault in self._count_errors(values, part):
                # A pattern's message would not explain a count.
                message = fault if part.each.pattern else own.strip() or fault
                yield Violation(node, part.path, None, message)
            for value in values:
                if wrong := self._value_error(value, part.each):
                    yield Violation(node, part.path, value, own.strip() or wrong)
                elif isinstance(value, BlankNode) and value not in above:
                    yield from self._check_blank(value, part.each, above | {node, value})

    def _check_blank(
        self, node: BlankNode, each: Constraint, above: frozenset[Node]
    ) -> list[Violation]:
        names = (option.shape for option in (each, *each.options) if option.shape)
        fitting = (self.shapes.by_name.get(name) for name in names if self.has_shape(node, name))
        return min(([*self._check(node, s, above)] for s in fitting if s), key=len, default=[])

    def _count_errors(self, values: Sequence[Term], part: PropertyShape) -> Iterator[str]:
        if missing := [term for term in part.must_have if term not in values]:
            yield f"It must have {self._listed(missing, 'and')}."
        elif len(values) < part.least:
            yield "A value is needed." if part.least == 1 else f"It needs {part.least} values."
        if part.most is not None and len(values) > part.most:
            yield f"It takes at most {part.most} value{'s' * (part.most != 1)}."

    def _value_error(self, value: Term, each: Constraint) -> str | None:
        return next(self._value_errors(value, each), None)

    def _value_errors(self, value: Term, each: Constraint) -> Iterator[str]:
        text = value.text if isinstance(value, Literal) else value
        if each.datatype and not (isinstance(value, Literal) and value.datatype == each.datatype):
            yield f"It must be {describe_datatype(each.datatype)}."
        if each.node_kind and type(value).__name__.lower() not in each.node_kind.lower():
            yield f"It must be of the kind sh:{each.node_kind}."
        if each.choices and value not in each.choices:
            yield f"It must be {self._listed(each.choices, 'or')}."
        if each.classes and self._classes(value).isdisjoint(each.classes):
            yield f"It must be a record of the class {self._listed(each.classes, 'or')}."
        if each.shape and not self.has_shape(value, each.shape):
            name = Iri(each.shape).local_name if isinstance(each.shape, Iri) else "that it needs"
            yield f"It must be a record of the shape {name}."
        if each.pattern and not each.pattern.search(text):
            yield f"It must match the pattern {_FLAGS.sub('', each.pattern.pattern)}"
        yield from _range_errors(len(text), *each.length, " characters long")
        if each.bounds != (None, None):
            number = None
            with suppress(InvalidOperation):
                number = Decimal(text) if re.fullmatch(r"[-+.0-9eE]+", text) else None
            if number is None:
                yield "It must be a number."
            else:
                yield from _range_errors(number, *each.bounds)
        faults = [self._value_error(value, option) for option in each.options]
        if faults and all(faults):
            wanted = (str(fault).removeprefix("It must ").removesuffix(".") for fault in faults)
            yield f"It must {', or '.join(dict.fromkeys(wanted))}."

    def _malformed(self, node: Node) -> Iterator[Violation]:
        for path, values in self.graph[node].objects.items():
            for value in (v for v in values if isinstance(v, Literal) and not is_well_formed(v)):
                message = f'"{value.text}" is not {describe_datatype(value.datatype)}.'
                yield Violation(node, path, value, message)

    def _blank_nodes(self, root: Node) -> list[Node]:
        nodes = [root]
        for node in nodes:
            below = (v for values in self.graph[node].objects.values() for v in values)
            nodes += dict.fromkeys(v for v in below if isinstance(v, BlankNode) and v not in nodes)
        return nodes[1:]

    def _classes(self, value: Term) -> set[Iri]:
        own = () if isinstance(value, Literal) else self.graph[value].iris(RDF.type)
        return {above for class_ in own for above in self.hierarchy.above(class_)}

    def _listed(self, terms: Sequence[Term], word: str) -> str:
        names = (f'"{t.text}"' if isinstance(t, Literal) else self.short(Iri(t)) for t in terms)
        *most, last = names
        return f"{', '.join(most)} {word} {last}" if most else last


def _range_errors(
    number: int | Decimal, least: int | Decimal | None, most: int | Decimal | None, unit: str = ""
) -> Iterator[str]:
    if least is not None and number < least:
        yield f"It must be at least {least}{unit}."
    if most is not None and number > most:
        yield f"It must be at most {most}{unit}."
