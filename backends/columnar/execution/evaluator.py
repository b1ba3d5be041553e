"""Evaluates the graph patterns of one query, a batch of solutions at a time."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from backends.columnar.arrays import Flags, Ids, are_all, distinct, is_member
from backends.columnar.budget import Budget
from backends.columnar.execution import stars, subgroups
from backends.columnar.execution.candidates import Candidates, candidates_in
from backends.columnar.execution.closures import closure
from backends.columnar.execution.group_by import aggregated
from backends.columnar.execution.group_plan import JoinStep, Restriction, Test, plan_group
from backends.columnar.execution.join_order import Choice
from backends.columnar.execution.joins import join
from backends.columnar.execution.masks import MaskLookup, Masks
from backends.columnar.execution.modifiers import selected
from backends.columnar.execution.named_graphs import for_each_graph, in_named_graphs
from backends.columnar.execution.pipeline import Demand, Pending, Pipeline, collected
from backends.columnar.execution.scans import Scan
from backends.columnar.expressions.derived_columns import DerivedColumns
from backends.columnar.expressions.evaluator import ExpressionEvaluator
from backends.columnar.expressions.query_terms import QueryTerms
from backends.columnar.expressions.text_search import Hits, TextSearches
from backends.columnar.relation import (
    UNIT,
    Key,
    Keys,
    Relation,
)
from backends.columnar.storage.snapshot import StoreSnapshot
from backends.columnar.storage.terms import UNBOUND
from rewriter.algebra import scope
from rewriter.algebra.tree import (
    Aggregation,
    Bind,
    BoundParameter,
    Closure,
    Filter,
    GraphPattern,
    Group,
    Minus,
    Optional,
    SelectQuery,
    Subquery,
    Triple,
    Union,
    Values,
    Variable,
    VisibilityRule,
    Visible,
)
from schemas.terms import Iri, Literal


class GraphScope(NamedTuple):
    """Tests the graphs that a SPARQL query may read, outside and inside GRAPH."""

    default: Callable[[Ids], Flags] | None
    named: Callable[[Ids], Flags]
    listed: Sequence[Iri] | None = None
    """The names after FROM NAMED, if the query chooses its graphs."""


class ReadView(NamedTuple):
    """What one request reads: a snapshot, and what has been derived from it."""

    snapshot: StoreSnapshot
    masks: Masks
    derived: DerivedColumns
    hits: Hits
    graphs: GraphScope | None = None
    """Only SPARQL has this. Its patterns match literals by term, and not by value."""


class PatternEvaluator:
    def __init__(self, view: ReadView, budget: Budget, given: Sequence[Iri] = ()) -> None:
        self._snapshot, self._given, self.budget = view.snapshot, given, budget
        self._graphs = view.graphs
        self.terms = terms = QueryTerms(view.snapshot, budget, by_value=view.graphs is None)
        self._searches = TextSearches(view.snapshot.texts, terms, budget, view.hits)
        self.expressions = ExpressionEvaluator(terms, budget, self, self._searches, view.derived)
        self.visibility = MaskLookup(view.masks, view.snapshot, self)
        # These go by identity, which is quicker than hashing a tree. Each holds on to its key.
        self._scans: dict[int, tuple[Group, dict[JoinStep, Scan]]] = {}
        self._lists: dict[int, tuple[Restriction, Ids]] = {}
        self._subqueries: dict[int, tuple[SelectQuery, Relation]] = {}

    def close(self) -> None:
        """Break the cycles among its parts, so that their arrays are freed at once."""
        vars(self).clear()

    def solutions(self, group: Group, rows: Relation, demand: Demand) -> Iterator[Relation]:
        """Yield the group's solutions that extend the rows, which must be safe to substitute."""
        if self._lacks_predicate(group):
            return iter(())
        plan = plan_group(group)
        return Pipeline(self, self.scans(group)).run(Pending(plan.blocks, plan.tests), rows, demand)

    def exists(self, group: Group, rows: Relation) -> Flags:
        return subgroups.exists(self, group, rows)

    def visible(self, check: Visible, rows: Relation) -> Flags:
        if len(check.terms) == 3:  # Only its scan knows a triple's graphs.
            return self.exists(Group((Filter(check),)), rows)
        ids = self.expressions.values(check.terms[-1], rows)
        is_visible = self.visibility.test(check.rule, ids)
        if not are_all(is_visible) and not self.terms.are_stored(ids):  # It may be a spelling.
            return self.visibility.test(check.rule, self.terms.values(ids))
        return is_visible

    def bindings(self, group: Group, rows: Relation, variable: Variable) -> Ids:
        """Return the distinct values that a variable has in a group's solutions for some rows."""
        demand = Demand(frozenset([variable]))
        return collected(self.solutions(group, rows, demand), demand, self.budget).column(variable)

    def scans(self, group: Group) -> Mapping[JoinStep, Scan]:
        if (known := self._scans.get(id(group))) is not None:
            return known[1]
        plan, scans = plan_group(group), dict[JoinStep, Scan]()
        candidates: dict[Variable, Candidates] = {}
        for variable, own in (found for test in plan.tests for found in self._candidates(test)):
            # Their sizes count hidden terms too.
            other = candidates.setdefault(variable, own)
            if other is not own and not self._snapshot.is_sealed and own.size() < other.size():
                candidates[variable] = own
        for step in (step for block in plan.blocks for step in block):
            if isinstance(triple := step.pattern, Triple):
                parts = self._snapshot, self.terms, self.budget
                in_graphs = self._graph_test(triple, step.graph_rule)
                predicates = self._predicates(step.predicates) if step.predicates else None
                scans[step] = Scan(triple, predicates, candidates, in_graphs, *parts)
        self._scans[id(group)] = group, scans
        return scans

    def passes(self, test: Test, rows: Relation) -> Flags:
        if isinstance(test.condition, Restriction):
            (variable,) = test.mentions
            return is_member(self.terms.values(rows.column(variable)), self._listed(test.condition))
        return self.expressions.holds(test.condition, rows)

    def apply(
        self, choice: Choice, rows: Relation, scans: Mapping[JoinStep, Scan], demand: Demand
    ) -> Iterator[Relation]:
        step, _, chosen = choice
        if (scan := scans.get(step)) is not None:
            for part in [rows] if chosen else rows.partitions(step.binds):
                own = chosen or scan.access_path(part)
                yield from scan.matches(own, part, demand.keep, is_set=demand.is_set)
            return
        match step.pattern:
            case Closure() as path:
                yield from closure(self, rows, path, demand)
            case Bind(expression, variable):
                yield self._extended(rows, variable, self.expressions.values(expression, rows))
            case GraphPattern() as block if self._graphs:
                yield from in_named_graphs(self, rows, block, self._graphs.listed, demand)
            case SelectQuery(graph=None) as query:
                yield from self.join(rows, self.subquery(query), demand.keep)
            case SelectQuery() as query:
                yield from for_each_graph(self, rows, query, demand)
            case Aggregation() as aggregation:
                yield from self.join(rows, aggregated(self, aggregation, rows), demand.keep)
            case Values() | BoundParameter() as listing:
                yield from self.join(rows, self._table(listing), demand.keep)
            case Group() as group:
                yield from subgroups.join_group(self, rows, group, demand)
            case Union() as union:
                yield from stars.union(self, rows, union, demand)
            case Optional(body) if self._lacks_predicate(body):
                yield rows
            case Optional(body):
                yield from subgroups.left_join(self, rows, body, demand)
            case Minus(body):
                # The active graph is the same on both sides, but is no variable that they share.
                shared = frozenset(v for v in step.compared if not (self._graphs and v.is_blank))
                yield subgroups.anti_join(self, rows, body, shared, demand)
            case Subquery(body, projected):
                # A subquery sees nothing of the rows, not even what an EXISTS has substituted.
                wanted = Demand(frozenset(projected) or scope.possible(body), bool(projected))
                results = collected(self.solutions(body, UNIT, wanted), wanted, self.budget)
                yield from self.join(rows, results, demand.keep)
            case pattern:
                raise ValueError(f"{type(pattern).__name__} is only for SPARQL stores")

    def join(self, left: Relation, right: Relation, keep: Keys) -> Iterator[Relation]:
        return join(left, right, keep, self.terms, self.budget)

    def selected(self, query: SelectQuery, graph: Relation, demand: Demand) -> Iterator[Relation]:
        return selected(self, query, graph, demand)

    def subquery(self, query: SelectQuery) -> Relation:
        """Evaluate a subquery, once. It sees nothing of the rows that it is joined with."""
        if (known := self._subqueries.get(id(query))) is None:
            demand = Demand(frozenset(query.columns), is_set=False)
            rows = collected(self.selected(query, UNIT, demand), demand, self.budget)
            self.budget.hold(rows.bytes)
            known = self._subqueries[id(query)] = query, rows
        return known[1]

    def _extended(self, rows: Relation, variable: Variable, ids: Ids) -> Relation:
        ids = self.terms.interned(ids)
        if (before := rows.columns.get(variable)) is not None:  # An EXISTS has substituted it.
            return rows.take(((ids == before) | (ids == UNBOUND)).nonzero()[0])
        nullable = rows.nullable if are_all(ids) else rows.nullable | {variable}
        return Relation({**rows.columns, variable: ids}, rows.size, nullable)

    def _graph_test(
        self, triple: Triple, rule: VisibilityRule | None
    ) -> Callable[[Ids], Flags] | None:
        if self._graphs:
            return self._graphs.named if triple.graph else self._graphs.default
        return partial(self.visibility.test, rule) if rule else None

    def _lacks_predicate(self, group: Group) -> bool:
        """Tell cheaply that a group has no solution. Canned queries try many vocabularies."""
        first = group.patterns[0] if group.patterns else None
        if type(first) is not Triple or type(first.predicate) is not Iri:
            return False
        return not self._snapshot.cardinality([self.terms.id_of(first.predicate)])[0]

    def _candidates(self, test: Test) -> Iterable[tuple[Variable, Candidates]]:
        if isinstance(test.condition, Restriction):
            (variable,) = test.mentions
            return [(variable, Candidates.of(self._listed(test.condition)))]
        return candidates_in(test.condition, self.terms, self._searches)

    def _table(self, listing: Restriction) -> Relation:
        if isinstance(listing, BoundParameter):
            return Relation({listing.variable: self.terms.ids_of(self._given)}, len(self._given))
        columns: dict[Key, Ids] = {}
        for place, variable in enumerate(listing.variables):
            cells = [row[place] for row in listing.rows]
            columns[variable] = np.zeros(len(cells), np.int32)
            defined = [n for n, cell in enumerate(cells) if cell is not None]
            terms = [cell for cell in cells if isinstance(cell, Iri | Literal)]
            columns[variable][defined] = self.terms.ids_of(terms)
        nullable = frozenset(key for key, column in columns.items() if UNBOUND in column)
        return Relation(columns, len(listing.rows), nullable)

    def _listed(self, listing: Restriction) -> Ids:
        if (known := self._lists.get(id(listing))) is None:
            ids = self.terms.values_of(self._terms_in(listing))
            known = self._lists[id(listing)] = listing, distinct(ids)
        return known[1]

    def _predicates(self, listing: Restriction) -> list[int]:
        return sorted(set(filter(None, self.terms.dictionary.find(self._terms_in(listing)))))

    def _terms_in(self, listing: Restriction) -> Sequence[Iri | Literal]:
        if isinstance(listing, BoundParameter):
            return self._given
        return [cell for (cell,) in listing.rows if isinstance(cell, (Iri, Literal))]
