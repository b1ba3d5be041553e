"""Parses the `predicateobjects` of a mapping into predicate-object maps."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from gateway.ingest.rules import (
    Expression,
    FunctionValue,
    IriMap,
    LiteralMap,
    LogicalSource,
    PredicateObjectMap,
    RefObjectMap,
    StringTemplate,
)
from gateway.ingest.yarrrml.nodes import YamlNode, listed
from gateway.ingest.yarrrml.terms import CALL_KEYS, TERM_KEYS, TermMapParser, split_suffix
from schemas.errors import did_you_mean
from schemas.terms import RDF

CONDITIONS, GRAPHS = {"conditions": "condition c"}, {"graphs": "graph g"}
_TERM_OPTIONS = ("type", "datatype", "language")
_KEYS = {
    "predicates": "predicate p",
    "objects": "object o",
    "inversepredicates": "inversepredicate i",
    **GRAPHS,
    **CONDITIONS,
    **dict.fromkeys(_TERM_OPTIONS, ""),
}
_OBJECT_KEYS = {**TERM_KEYS, **CONDITIONS, "mapping": "mappings m"}
_TYPE = IriMap(StringTemplate((str(RDF.type),)))


class MapHead(NamedTuple):
    """A triples map's logical source, subject map and conditions, without its predicates."""

    source: LogicalSource
    subject: IriMap
    conditions: tuple[FunctionValue, ...]


@dataclass(frozen=True)
class PredicateObjectParser:
    terms: TermMapParser
    heads: Mapping[str, Sequence[MapHead]]
    source: LogicalSource
    graphs: tuple[IriMap, ...]

    def read(self, node: YamlNode) -> Iterator[PredicateObjectMap]:
        keys = node.keys(_KEYS) if node.is_table else _short(node)
        graphs = (*self.graphs, *map(self.terms.iri, listed(keys, "graphs")))
        predicates = [*map(self.terms.predicate, node.required(keys, "predicates").items())]
        inverses = [*map(self.terms.predicate, listed(keys, "inversepredicates"))]
        directed = [(p, False) for p in predicates] + [(p, True) for p in inverses]
        usual = "iri" if _TYPE in predicates or inverses else ""
        shared = {name: keys[name] for name in _TERM_OPTIONS if name in keys}
        for each in node.required(keys, "objects").items():
            for object_, own in self._objects(each, shared, usual):
                conditions = (*self.terms.conditions(keys), *own)
                if inverses and isinstance(object_, LiteralMap):
                    raise each.fault("A literal cannot have an inverse predicate.")
                for predicate, is_inverse in directed:
                    yield PredicateObjectMap(predicate, object_, graphs, conditions, is_inverse)

    def _objects(
        self, node: YamlNode, shared: Mapping[str, YamlNode], usual: str
    ) -> Iterator[tuple[IriMap | LiteralMap | RefObjectMap, tuple[FunctionValue, ...]]]:
        keys = dict(shared)
        if node.is_table:
            keys |= node.keys(_OBJECT_KEYS)
        elif node.is_list:
            if len(parts := node.items()) not in (1, 2):
                raise node.fault("An object is written [value, datatype] or [value, en~lang].")
            node, keys = parts[0], keys | _term_option(parts[1:])
        if "mapping" not in keys:
            yield self.terms.term(node, keys, usual), self.terms.conditions(keys)
            return
        if (name := keys["mapping"].text) not in self.heads:
            raise node.fault(f"There is no mapping called {name}.", did_you_mean(name, self.heads))
        pairs = [self._join(each) for each in listed(keys, "conditions")]
        for source, subject, conditions in self.heads[name]:
            if pairs:
                ours, theirs = zip(*pairs, strict=True)
                yield RefObjectMap(source, subject, conditions, ours, theirs), ()
            elif source == self.source:
                yield subject, conditions
            else:
                cause = f"{name} has another source, so a link to it needs a condition."
                raise node.fault(cause, "Say with `function: equal` which columns must agree.")

    def _join(self, node: YamlNode) -> tuple[Expression, Expression]:
        function, arguments = self.terms.arguments(node, node.keys(CALL_KEYS))
        if function != "equal":
            raise node.fault(f"A join by {function} is not supported.", "Only equal joins rows.")
        (first, first_side), (second, second_side) = arguments
        if first_side and first_side == second_side:
            raise node.fault("Both values are from one side.", "Mark one with s, and one with o.")
        is_swapped = first_side == "o" or second_side == "s"
        ours, theirs = (second, first) if is_swapped else (first, second)
        return self.terms.expression(ours), self.terms.expression(theirs)


def _short(node: YamlNode) -> dict[str, YamlNode]:
    if not node.is_list or len(parts := node.items()) not in (2, 3):
        hint = "Write [predicate, object], with a datatype or en~lang third, on a line with a dash."
        raise node.fault("This is not a predicate with an object.", hint)
    return {"predicates": parts[0], "objects": parts[1], **_term_option(parts[2:])}


def _term_option(third: Sequence[YamlNode]) -> dict[str, YamlNode]:
    return {"language" if split_suffix(n.text)[1] == "lang" else "datatype": n for n in third}
