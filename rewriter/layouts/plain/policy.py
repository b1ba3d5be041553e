"""Decides which statements of plain RDF a caller may see, and so which may take part in a match.

A statement is visible if its property, subject and object are, and some visible graph holds it.
A blank node is visible if a visible statement leads to it, or if no statement does.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from rewriter.algebra.names import FreshNames
from rewriter.algebra.tree import (
    NEVER,
    Expression,
    Filter,
    Op,
    Pattern,
    Term,
    Triple,
    Variable,
    all_of,
    any_of,
    call,
    negated,
    not_exists,
    one_of,
)
from schemas.plain.caseless import caseless_patterns
from schemas.plain.rules import Hidden, Status
from schemas.provenance.snapshots import SNAPSHOT_MARK, is_snapshot
from schemas.terms import RDF, Iri, Literal

# How many parents to follow up from a blank node that a query matched directly. Deeper is hidden.
_BLANK_DEPTH = 2


@dataclass(frozen=True)
class PlainPolicy:
    hidden: Hidden
    main: Variable
    unchecked: frozenset[Variable]

    def redacted(self) -> "PlainPolicy":
        """Drop the rules, since they name hidden graphs, classes and resources."""
        return replace(self, hidden=Hidden())

    def conditions(self, term: Term, beside: Sequence[Triple], names: FreshNames) -> list[Pattern]:
        checks = self._not_hidden(term, names)
        if not isinstance(term, Variable) or term in self.unchecked:
            return checks
        if term == self.main:
            return [Filter(call(Op.IS_IRI, term)), *checks]
        if self.hidden and not self._is_reached(term, beside, frozenset()):
            checks.append(self._has_visible_path(term, names))
        return checks

    def statement_conditions(self, statement: Triple, names: FreshNames) -> list[Pattern]:
        hidden, checks = self.hidden, list[Pattern]()
        if hidden.properties and isinstance(statement.predicate, Variable):
            checks.append(Filter(negated(call(Op.IN, statement.predicate, *hidden.properties))))
        elif statement.predicate in hidden.properties:
            checks.append(Filter(NEVER))
        if statement.graph:
            checks += self._graph_checks(statement.graph, names)
            checks += self._not_hidden(statement.graph, names)
        elif hidden.graphs or hidden.graph_statuses:
            # A double negation, since some stores have statements outside every named graph.
            some, other = (names.fresh(statement.subject, "graph") for _ in range(2))
            unseen = not_exists(replace(statement, graph=other), *self._graph_checks(other, names))
            checks.append(Filter(not_exists(replace(statement, graph=some), Filter(unseen))))
        return checks

    def _graph_checks(self, graph: Term, names: FreshNames) -> list[Pattern]:
        statuses = (_lacks(graph, status, names) for status in self.hidden.graph_statuses)
        return [*_not_named(graph, self.hidden.graphs), *statuses]

    def _not_hidden(self, node: Term, names: FreshNames) -> list[Pattern]:
        checks = _not_named(node, self.hidden.resources)
        if self.hidden.snapshots:
            checks += _is_no_snapshot(node)
        if self.hidden.classes:
            class_ = names.fresh(node, "class")
            is_instance = Triple(node, RDF.type, class_), one_of(class_, *self.hidden.classes)
            checks.append(Filter(not_exists(*is_instance)))
        return checks + [_lacks(node, status, names) for status in self.hidden.statuses]

    def _is_reached(self, node: Term, beside: Sequence[Triple], below: frozenset[Term]) -> bool:
        """Tell whether the query's statements lead to a node from one that has its own checks."""
        parents = {s.subject for s in beside if s.object == node}
        if below and (not parents or node == self.main or isinstance(node, Iri)):
            return True
        seen = below | {node}
        return any(self._is_reached(parent, beside, seen | parents) for parent in parents - seen)

    def _has_visible_path(self, node: Term, names: FreshNames) -> Filter:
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
                path += self.statement_conditions(step, names)
            return [*path, Filter(not_exists(*has_parent(root)))]

        depth = 0 if self.unchecked else _BLANK_DEPTH  # The dump follows the paths itself.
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
    return any_of(*(call(Op.PORTABLE_REGEX, spelling, pattern) for pattern in patterns))


def _lacks(node: Term, status: Status, names: FreshNames) -> Filter:
    value, (predicate, *others) = names.fresh(node, "status"), list[Term](status.properties)
    has_status: list[Pattern] = [Triple(node, predicate, value)]
    if others:
        any_ = names.fresh(node, "property")
        has_status = [Triple(node, any_, value), one_of(any_, predicate, *others)]
    return Filter(not_exists(*has_status, Filter(hiding_status(value, status))))
