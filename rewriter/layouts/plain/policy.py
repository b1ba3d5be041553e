"""Decides which statements of plain RDF a caller may see, and so which may take part in a match.

A statement is visible if its property, subject and object are, and some visible graph holds it.
A blank node is visible if a visible statement leads to it, or if no statement does.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

from rewriter.algebra.names import FreshNames
from rewriter.algebra.sparql import StoredGraph
from rewriter.algebra.tree import (
    NEVER,
    Expression,
    Filter,
    Op,
    Pattern,
    Term,
    Triple,
    Variable,
    VisibilityRule,
    Visible,
    all_of,
    any_of,
    call,
    group,
    negated,
    not_exists,
    one_of,
)
from schemas.plain.caseless import caseless_patterns
from schemas.plain.rules import Hidden, Status
from schemas.provenance.snapshots import SNAPSHOT_MARK, is_snapshot, is_snapshot_property
from schemas.terms import RDF, Iri, Literal

# How many parents to follow up from a blank node that a query matched directly. Deeper is hidden.
_BLANK_DEPTH = 2
_NODE = Variable("node")


@dataclass(frozen=True)
class PlainPolicy:
    hidden: Hidden
    main: Variable
    unchecked: frozenset[Variable]

    def redacted(self) -> "PlainPolicy":
        """Drop the rules, since they name hidden graphs, classes and resources."""
        return replace(self, hidden=Hidden())

    def node_checks(self, term: Term, beside: tuple[Triple, ...]) -> list[Pattern]:
        is_checked = isinstance(term, Variable) and term not in self.unchecked
        checks: list[Pattern] = []
        if is_checked and term == self.main:
            checks.append(Filter(call(Op.IS_IRI, term)))
        return checks + _visible(
            (term,), _node_rule(self.hidden, self._depth(term, beside)), beside
        )

    def statement_checks(self, statement: Triple) -> list[Pattern]:
        terms = statement.terms if statement.graph is None else (*statement.terms, statement.graph)
        rule = _graph_rule(self.hidden, is_named=statement.graph is not None)
        return _Conditions(self.hidden).of_property(statement.predicate) + _visible(terms, rule)

    def conditions(self, check: Visible, names: FreshNames) -> list[Pattern]:
        conditions = _Conditions(self.hidden)
        if len(check.terms) == 1:
            (node,) = check.terms
            return conditions.of_node(node, self._depth(node, check.beside), names)
        if len(check.terms) == 4:
            return self.graph_conditions(check.terms[-1], names)
        subject, predicate, object_ = check.terms
        return conditions.of_some_graph(Triple(subject, predicate, object_), names)

    def implied_checks(self, node: Variable, properties: frozenset[Iri]) -> list[Pattern]:
        return [] if any(map(is_snapshot_property, properties)) else _is_no_snapshot(node)

    def graph_conditions(self, graph: Term, names: FreshNames) -> list[Pattern]:
        return _Conditions(self.hidden).of_named_graph(graph, names)

    def _depth(self, term: Term, beside: Sequence[Triple]) -> int | None:
        """Return how many parents to follow up from a blank node, or None if no path is needed."""
        if not isinstance(term, Variable) or term in self.unchecked or term == self.main:
            return None
        if not self.hidden or self._is_reached(term, beside):
            return None
        return 0 if self.unchecked else _BLANK_DEPTH  # The dump follows the paths itself.

    def _is_reached(self, node: Term, beside: Sequence[Triple]) -> bool:
        """Tell whether the query's statements lead to a node from one that has its own checks."""
        parents: dict[Term, set[Term]] = {}
        for statement in beside:
            parents.setdefault(statement.object, set()).add(statement.subject)
        seen, pending = {node}, [node]
        while pending:
            for parent in parents.get(pending.pop(), set()) - seen:
                if parent not in parents or parent == self.main or isinstance(parent, Iri):
                    return True
                seen.add(parent)
                pending.append(parent)
        return False


def visible_graph(hidden: Hidden) -> StoredGraph:
    """Describe all that is visible. The store follows the paths to blank nodes, to any depth."""
    rules = _node_rule(hidden, None), _graph_rule(hidden, is_named=False)
    nodes, graphs = (rule if rule.conditions.patterns else None for rule in rules)
    return StoredGraph(nodes, graphs, hidden.properties, hides_unreached=bool(hidden))


def _visible(
    terms: tuple[Term, ...], rule: VisibilityRule, beside: tuple[Triple, ...] = ()
) -> list[Pattern]:
    return [Filter(Visible(terms, rule, beside))] if rule.conditions.patterns else []


@lru_cache(maxsize=256)
def _node_rule(hidden: Hidden, depth: int | None) -> VisibilityRule:
    conditions = _Conditions(hidden).of_node(_NODE, depth, FreshNames([_NODE]))
    return VisibilityRule(_NODE, group(*conditions))


@lru_cache(maxsize=256)
def _graph_rule(hidden: Hidden, *, is_named: bool) -> VisibilityRule:
    conditions = _Conditions(hidden)
    of_graph = conditions.of_named_graph if is_named else conditions.of_graph
    return VisibilityRule(_NODE, group(*of_graph(_NODE, FreshNames([_NODE]))))


class _Conditions(NamedTuple):
    """Builds the patterns that have a solution if something is not hidden."""

    hidden: Hidden

    def of_node(self, node: Term, depth: int | None, names: FreshNames) -> list[Pattern]:
        checks = self._not_hidden(node, names)
        return checks if depth is None else [*checks, self._has_visible_path(node, depth, names)]

    def of_property(self, predicate: Term) -> list[Pattern]:
        properties = self.hidden.properties
        if properties and isinstance(predicate, Variable):
            return [Filter(negated(call(Op.IN, predicate, *properties)))]
        return [Filter(NEVER)] if predicate in properties else []

    def of_graph(self, graph: Term, names: FreshNames) -> list[Pattern]:
        statuses = (_lacks(graph, status, names) for status in self.hidden.graph_statuses)
        return [*_not_named(graph, self.hidden.graphs), *statuses]

    def of_named_graph(self, graph: Term, names: FreshNames) -> list[Pattern]:
        """Check a graph that the query names or binds, which makes it a node of the answer too."""
        return self.of_graph(graph, names) + self._not_hidden(graph, names)

    def of_some_graph(self, statement: Triple, names: FreshNames) -> list[Pattern]:
        if not (self.hidden.graphs or self.hidden.graph_statuses):
            return []
        # A double negation, since some stores have statements outside every named graph.
        some, other = (names.fresh(statement.subject, "graph") for _ in range(2))
        unseen = not_exists(replace(statement, graph=other), *self.of_graph(other, names))
        return [Filter(not_exists(replace(statement, graph=some), Filter(unseen)))]

    def _not_hidden(self, node: Term, names: FreshNames) -> list[Pattern]:
        checks = _not_named(node, self.hidden.resources)
        if self.hidden.snapshots:
            checks += _is_no_snapshot(node)
        if self.hidden.classes:
            class_ = names.fresh(node, "class")
            is_instance = Triple(node, RDF.type, class_), one_of(class_, *self.hidden.classes)
            checks.append(Filter(not_exists(*is_instance)))
        return checks + [_lacks(node, status, names) for status in self.hidden.statuses]

    def _has_visible_path(self, node: Term, depth: int, names: FreshNames) -> Filter:
        """Require a visible path to a blank node. Lengths are not nested, which plans slowly."""

        def incoming(end: Term) -> Triple:
            return Triple(names.fresh(node, "parent"), names.fresh(node, "property"), end)

        def has_parent(end: Term) -> list[Pattern]:
            return [incoming(end), Filter(call(Op.IS_BLANK, end))]

        def path_from_root(length: int) -> list[Pattern]:
            root, path = node, list[Pattern]()
            for _ in range(length):
                step = incoming(root)
                root = step.subject
                path += [step, *self._not_hidden(root, names)]
                path += self.of_property(step.predicate) + self.of_some_graph(step, names)
            return [*path, Filter(not_exists(*has_parent(root)))]

        paths = (path_from_root(length + 1) for length in range(depth))
        return Filter(not_exists(*has_parent(node), *(Filter(not_exists(*path)) for path in paths)))


def _not_named(node: Term, names: Sequence[str]) -> list[Pattern]:
    starts = tuple(name[:-1] for name in names if name.endswith("*"))
    whole = [Iri(name) for name in names if not name.endswith("*")]
    if isinstance(node, Iri):
        return [Filter(NEVER)] if node in whole or node.startswith(starts) else []
    tests: list[Expression] = [call(Op.STRSTARTS, call(Op.STR, node), Literal(s)) for s in starts]
    tests += [call(Op.IN, node, *whole)] if whole else []
    return [Filter(negated(all_of(call(Op.IS_IRI, node), any_of(*tests))))] if tests else []


def _is_no_snapshot(node: Term) -> list[Pattern]:
    if not isinstance(node, Variable):
        return [Filter(NEVER)] if isinstance(node, Iri) and is_snapshot(node) else []
    has_mark = call(Op.CONTAINS, call(Op.STR, node), Literal(SNAPSHOT_MARK))
    return [Filter(negated(all_of(call(Op.IS_IRI, node), has_mark)))]


def hiding_status(value: Expression, status: Status) -> Expression:
    """Test in the store what `Status.hides` tests in Python."""
    spelling = call(Op.IF, call(Op.IS_BLANK, value), Literal(""), call(Op.STR, value))
    if status.hides_others:
        return negated(call(Op.IN, spelling, *map(Literal, status.values)))
    patterns = map(Literal, caseless_patterns(status.values))
    tests: list[Expression] = [call(Op.PORTABLE_REGEX, spelling, pattern) for pattern in patterns]
    if equalities := [call(Op.EQUAL, value, number) for number in status.numbers]:
        tests.append(all_of(call(Op.IS_NUMERIC, value), any_of(*equalities)))
    return any_of(*tests)


def _lacks(node: Term, status: Status, names: FreshNames) -> Filter:
    value, (predicate, *others) = names.fresh(node, "status"), list[Term](status.properties)
    has_status: list[Pattern] = [Triple(node, predicate, value)]
    if others:
        any_ = names.fresh(node, "property")
        has_status = [Triple(node, any_, value), one_of(any_, predicate, *others)]
    return Filter(not_exists(*has_status, Filter(hiding_status(value, status))))
