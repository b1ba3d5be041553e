"""Answers SPARQL's four forms of query, as ids. Terms are decoded only while they are sent."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from backends.columnar.arrays import NO_IDS, Ids, distinct, factorize, is_member
from backends.columnar.budget import Budget
from backends.columnar.execution.evaluator import PatternEvaluator
from backends.columnar.execution.pipeline import Demand, collected
from backends.columnar.expressions.query_terms import QueryTerms
from backends.columnar.expressions.values import Kind
from backends.columnar.relation import BATCH_ROWS, UNIT, Key, Relation, concatenated
from rewriter.algebra.sparql import QueryForm, SparqlQuery
from rewriter.algebra.tree import Group, Term, Triple, Variable, group
from rewriter.algebra.walk import mentioned
from schemas import terms

T = TypeVar("T")
_SPO = _SUBJECT, _PREDICATE, _OBJECT = tuple(map(Variable, ("subject", "predicate", "object")))
_STATEMENTS = Demand(frozenset(_SPO))
_ANY_STATEMENT = group(Triple(_SUBJECT, _PREDICATE, _OBJECT))
_SENT_CELLS, _SENT_BYTES = 20_000, 2 << 20
_LABEL_BYTES = 200
_COPIES = 4
"""A batch is decoded, rendered, joined and sent."""


@dataclass(frozen=True)
class EncodedResults:
    columns: tuple[str, ...]
    size: int
    _ids: list[Ids]
    _terms: QueryTerms
    _budget: Budget

    @property
    def nbytes(self) -> int:
        """Count a label for each cell with a stored blank node, which is an upper bound."""
        blanks, stored = 0, self._terms.dictionary
        for sources in map(self._terms.text_sources, self._ids):
            blanks += int((stored.column("kind", sources[sources > 0]) == Kind.BLANK).sum())
        return self._terms.nbytes + sum(ids.nbytes for ids in self._ids) + blanks * _LABEL_BYTES

    def batches(self, render: Callable[[terms.Term | None], T]) -> Iterator[list[tuple[T, ...]]]:
        # The store's own labels could tell how many blank nodes are hidden.
        labels: dict[terms.Term | None, terms.BlankNode] = {}
        start, width = 0, len(self._ids)
        while start < self.size:
            count = min(max(_SENT_CELLS // max(width, 1), 1), self.size - start)
            cells = np.array([ids[start : start + count] for ids in self._ids], np.int32)
            sizes = self._terms.lengths(cells.ravel()).reshape(width, count).sum(axis=0)
            count = min(int(sizes.cumsum().searchsorted(_SENT_BYTES)) + 1, count)
            self._budget.require(_COPIES * int(sizes[:count].sum()))  # One row can be huge.
            cells = cells.reshape(width, len(sizes))[:, :count].T.ravel()
            positions, numbers = factorize(cells)
            found = self._terms.decoded(cells.take(positions))
            if terms.BlankNode in map(type, found):
                is_blank = np.array([type(term) is terms.BlankNode for term in found])
                for number in dict.fromkeys(numbers[is_blank.take(numbers)].tolist()):
                    label = terms.BlankNode(f"_:b{len(labels)}")
                    found[number] = labels.setdefault(found[number], label)
            rendered = np.fromiter(map(render, found), object, len(found)).take(numbers).tolist()
            yield list(zip(*[iter(rendered)] * width, strict=True)) or [()] * count
            start += count


def answer(query: SparqlQuery, most: int, evaluator: PatternEvaluator) -> EncodedResults:
    """Find the rows, but stop once there are more than `most`."""
    select, columns = query.select, query.select.columns
    if query.form is QueryForm.ASK:
        select = replace(
            select, order=(), limit=min(1, 1 if select.limit is None else select.limit)
        )
    is_bag = query.form is QueryForm.SELECT or any(v.is_blank for v in _variables(query.template))
    demand = Demand(frozenset(columns), is_set=not is_bag)
    if query.form is QueryForm.SELECT:
        demand = demand._replace(fails_above=most)
    batches = evaluator.selected(select, UNIT, demand)
    if query.form is QueryForm.CONSTRUCT:
        batches = (part for each in batches for part in _filled(query.template, each, evaluator))
    elif query.form is QueryForm.DESCRIBE:
        batches = _described(query, collected(batches, demand, evaluator.budget), evaluator)
    if query.form.gives_graph:
        columns, demand = _SPO, _STATEMENTS
    rows = collected(batches, demand, evaluator.budget, most + 1)
    names = tuple(variable.name for variable in columns)
    ids = list(map(rows.column, columns))
    return EncodedResults(names, rows.size, ids, evaluator.terms, evaluator.budget)


def _variables(template: Iterable[Triple]) -> frozenset[Variable]:
    return mentioned(Group(tuple(template)))


def _filled(
    template: tuple[Triple, ...], solutions: Relation, evaluator: PatternEvaluator
) -> Iterator[Relation]:
    """Fill a template, and leave out the statements that lack a term or are not valid RDF."""
    blanks = sorted(variable for variable in _variables(template) if variable.is_blank)
    step, kinds = max(BATCH_ROWS // max(len(template), 1), 1), evaluator.terms.kinds

    def column(term: Term) -> Ids:
        return evaluator.terms.interned(evaluator.expressions.values(term, rows))

    for start in range(0, solutions.size if template else 0, step):
        evaluator.budget.check()
        rows = solutions.take(np.arange(start, min(start + step, solutions.size)))
        fresh = {variable: evaluator.terms.new_blank_nodes(rows.size) for variable in blanks}
        ids = [[fresh[t] if t in fresh else column(t) for t in each.terms] for each in template]
        # The statements of one solution stay together.
        s, p, o = np.array(ids).transpose(1, 2, 0).reshape(3, -1)
        is_valid = (kinds(s) <= Kind.IRI) & (kinds(p) == Kind.IRI) & (o != 0)
        columns: dict[Key, Ids] = dict(zip(_SPO, (s, p, o), strict=True))
        yield Relation(columns, len(s)).take(is_valid.nonzero()[0])


def _described(
    query: SparqlQuery, solutions: Relation, evaluator: PatternEvaluator
) -> Iterator[Relation]:
    """Yield the statements about some nodes, and about the blank nodes that those lead to."""
    named = evaluator.terms.ids_of(query.described)
    seen = nodes = distinct(np.concatenate([named, *solutions.columns.values()]))
    while len(nodes := nodes[nodes > 0]):
        objects = [Relation({_OBJECT: NO_IDS}, 0)]
        subjects = Relation({_SUBJECT: nodes}, len(nodes))
        for batch in evaluator.solutions(_ANY_STATEMENT, subjects, _STATEMENTS):
            is_blank = evaluator.terms.kinds(batch.column(_OBJECT)) == Kind.BLANK
            objects.append(batch.project([_OBJECT]).take(is_blank.nonzero()[0]))
            yield batch
        nodes = distinct(concatenated(objects).column(_OBJECT))
        nodes = nodes[~is_member(nodes, seen)]
        seen = np.sort(np.concatenate((seen, nodes)))
