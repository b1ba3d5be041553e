"""Works out who may see a statement under the access rules, without querying the store."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

from schemas.plain.ontology import Ontology
from schemas.plain.rules import Hidden, HidingRule, Status, hidden_from
from schemas.terms import RDF, Iri, Quad, Term


@dataclass(frozen=True)
class Audience:
    """The callers who have a role from each of these sets. With no set, that is everyone."""

    role_sets: frozenset[frozenset[str]] = frozenset()

    def __and__(self, other: "Audience") -> "Audience":
        return Audience(self.role_sets | other.role_sets)

    @property
    def is_public(self) -> bool:
        return not self.role_sets

    @property
    def narrowness(self) -> tuple[int, int]:
        """A sort key that puts the public first and the smallest audience last."""
        needed = [a for a in self.role_sets if not any(b < a for b in self.role_sets)]
        return len(needed), -sum(map(len, needed))

    def is_within(self, other: "Audience") -> bool:
        """Tell whether every caller in this audience is in the other too."""
        return all(any(own <= roles for own in self.role_sets) for roles in other.role_sets)


PUBLIC = Audience()


@dataclass(frozen=True)
class AccessRules:
    """The access rules, expanded to every alias, subclass and subproperty of the names in them."""

    rules: tuple[HidingRule, ...] = ()

    @classmethod
    def of(cls, rules: Iterable[HidingRule], ontology: Ontology) -> Self:
        return cls(
            tuple(HidingRule(r.visible_to, hidden_from(frozenset(), [r], ontology)) for r in rules)
        )

    def __bool__(self) -> bool:
        return bool(self.rules)

    @property
    def hide_graphs(self) -> bool:
        return any(rule.hides.graphs or rule.hides.graph_statuses for rule in self.rules)

    def of_property(self, property_: Iri) -> Audience:
        return _audience(rule for rule in self.rules if property_ in rule.hides.properties)

    def of_node(self, node: Term, statements: Iterable[Quad]) -> Audience:
        """Find who may see a node, by its IRI and the classes and statuses in the statements."""
        own = [quad for quad in statements if quad.subject == node]
        return _audience(
            rule
            for rule in self.rules
            if _is_named(node, rule.hides.resources) or any(_hides(q, rule.hides) for q in own)
        )

    def of_graph(self, graph: Iri | None, statements: Iterable[Quad]) -> Audience:
        """Find who may see a graph, by its IRI and the statuses in the statements."""
        own = [quad for quad in statements if quad.subject == graph]
        return _audience(
            rule
            for rule in self.rules
            if _is_named(graph, rule.hides.graphs)
            or any(_has_status(quad, rule.hides.graph_statuses) for quad in own)
        )

    def hides_subject(self, quad: Quad) -> bool:
        """Tell whether a statement gives its subject, node or graph, a hidden class or status."""
        parts = (rule.hides for rule in self.rules)
        return any(_hides(quad, each) or _has_status(quad, each.graph_statuses) for each in parts)

    @property
    def vocabulary(self) -> frozenset[Iri]:
        """The classes and properties that the rules depend on."""
        parts = [rule.hides for rule in self.rules]
        statuses = (s for part in parts for s in (*part.statuses, *part.graph_statuses))
        names = (name for part in parts for name in (*part.classes, *part.properties))
        return frozenset((*names, *(name for status in statuses for name in status.properties)))

    @property
    def hidden_graph(self) -> Iri | None:
        """A graph that the strictest graph rule hides, for a record that has no hidden graph."""
        rules = [rule for rule in self.rules if rule.hides.graphs]
        if not rules:
            return None
        names = min(rules, key=lambda rule: len(rule.visible_to)).hides.graphs
        name = min(names, key=lambda each: each.endswith("*"))
        return Iri(f"{name[:-1]}curated" if name.endswith("*") else name)


def _audience(rules: Iterable[HidingRule]) -> Audience:
    return Audience(frozenset(rule.visible_to for rule in rules))


def _is_named(node: Term | None, names: Iterable[str]) -> bool:
    return isinstance(node, Iri) and any(
        node.startswith(name[:-1]) if name.endswith("*") else node == name for name in names
    )


def _hides(quad: Quad, hidden: Hidden) -> bool:
    has_class = quad.predicate == RDF.type and quad.object in hidden.classes
    return has_class or _has_status(quad, hidden.statuses)


def _has_status(quad: Quad, statuses: Iterable[Status]) -> bool:
    return any(quad.predicate in each.properties and each.hides(quad.object) for each in statuses)
