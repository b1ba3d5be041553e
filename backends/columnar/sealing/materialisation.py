"""Computes the statements of a `GraphDefinition` in bulk, for all callers at once."""

from collections.abc import Iterable
from itertools import chain
from typing import NamedTuple

import numpy as np

from backends.columnar.arrays import Ids
from backends.columnar.execution.evaluator import PatternEvaluator
from backends.columnar.execution.pipeline import Demand, collected
from backends.columnar.relation import UNIT, Relation
from backends.columnar.storage.dictionary import Dictionary
from backends.columnar.storage.statements import Quads
from backends.columnar.storage.terms import UNBOUND
from rewriter.algebra.derived_graph import (
    ComputedTerm,
    Derivation,
    GraphDefinition,
    TermSource,
    is_relative,
)
from rewriter.algebra.tree import Variable
from schemas.terms import DEFAULT_GRAPH, Quad, Term

_BATCH = 2000


class Materialised(NamedTuple):
    quads: Quads
    """A statement repeats for each of its derivations."""
    evidence: Ids
    """For each rule and quad, the node that must pass, or UNBOUND."""
    dictionary: Dictionary
    """The stored terms and the computed ones."""
    relative: list[str]
    """The relative IRIs. Their ids follow the dictionary's."""


def materialise(
    definition: GraphDefinition, rules: int, evaluator: PatternEvaluator
) -> Materialised:
    terms = _ComputedTerms(evaluator)
    parts = [_derived(each, evaluator, terms) for each in definition.derivations]
    cells = np.concatenate([*parts, _constants(definition.constants(), rules, terms)], axis=1)
    dictionary, relative = terms.encode(cells)
    return Materialised(Quads(*cells[:4]), cells[4:], dictionary, relative)


class _ComputedTerms:
    """Numbers terms from -1 downwards as they come, and looks them all up at the end."""

    def __init__(self, evaluator: PatternEvaluator) -> None:
        self._dictionary, self._budget = evaluator.terms.dictionary, evaluator.budget
        self._numbers: dict[Term, int] = {}

    def number(self, term: Term | None) -> int:
        return UNBOUND if term is None else self._numbers.setdefault(term, ~len(self._numbers))

    def column(self, source: ComputedTerm, rows: Relation) -> Ids:
        if not source.arguments:
            return np.full(rows.size, self.number(source.compute(())), np.int32)
        rows, numbers = rows.project(source.arguments).factorize()
        found: list[int] = []
        for start in range(0, rows.size, _BATCH):
            self._budget.check()
            columns = [rows.column(each)[start : start + _BATCH] for each in source.arguments]
            decoded = zip(*map(self._dictionary.terms, columns), strict=True)
            # Most results are the first argument itself, which then needs no look-up.
            for first, row in zip(columns[0].tolist(), decoded, strict=True):
                found.append(
                    first if (term := source.compute(row)) == row[0] else self.number(term)
                )
        ids = np.array(found, np.int32)
        return ids if numbers is None else ids.take(numbers)

    def encode(self, cells: Ids) -> tuple[Dictionary, list[str]]:
        """Replace the numbers in the cells with ids."""
        terms = list(self._numbers)
        is_absolute = np.array([not is_relative(term) for term in terms], np.bool_)
        ids = np.zeros(len(terms), np.int32)
        ids[is_absolute], block = self._dictionary.encode([t for t in terms if not is_relative(t)])
        dictionary, relative = self._dictionary.forked(block), [*filter(is_relative, terms)]
        ids[~is_absolute] = np.arange(dictionary.size, dictionary.size + len(relative))
        is_number = cells < 0
        cells[is_number] = ids.take(~cells[is_number])
        return dictionary, list(map(str, relative))


def _derived(derivation: Derivation, evaluator: PatternEvaluator, terms: _ComputedTerms) -> Ids:
    """Return the columns of the statements, and then those of their evidence."""
    where, template, evidence = derivation
    read = chain(filter(None, evidence), *map(_arguments, template))
    demand = Demand(frozenset(read), is_set=False)
    rows = collected(evaluator.solutions(where, UNIT, demand), demand, evaluator.budget)
    columns = [
        rows.column(source) if isinstance(source, Variable) else terms.column(source, rows)
        for source in template
    ]
    nodes = [rows.column(each) if each else np.zeros(rows.size, np.int32) for each in evidence]
    cells = np.stack(columns + nodes)
    return cells.compress(cells[:4].all(axis=0), axis=1)


def _arguments(source: TermSource) -> tuple[Variable, ...]:
    return (source,) if isinstance(source, Variable) else source.arguments


def _constants(quads: Iterable[Quad], rules: int, terms: _ComputedTerms) -> Ids:
    numbers = [terms.number(t) for quad in quads for t in (*quad.fact, quad.graph or DEFAULT_GRAPH)]
    return np.pad(np.array(numbers, np.int32).reshape(-1, 4).T, ((0, rules), (0, 0)))
