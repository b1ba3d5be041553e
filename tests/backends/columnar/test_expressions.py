"""Expressions on columns of ids agree with the scalar functions, wherever a term is held."""

from itertools import product
from random import Random

import numpy as np
import pytest

from backends.columnar.budget import Budget
from backends.columnar.execution.evaluator import PatternEvaluator, ReadView
from backends.columnar.execution.masks import Masks
from backends.columnar.expressions.comparisons import sort_keys
from backends.columnar.expressions.derived_columns import DerivedColumns
from backends.columnar.relation import Relation
from backends.columnar.store import ColumnarStore
from backends.protocol import Change
from rewriter.algebra.tree import COMPARISONS, Op, Variable, call
from schemas.terms import TRUE, XSD, BlankNode, Iri, Literal, Quad, integer
from tests.backends.columnar.reference import Reference, sort_key
from tests.backends.columnar.stores import loaded, lower_thresholds
from tests.backends.columnar.test_arrays import ranks
from tests.backends.columnar.test_functions import LONG, TERMS
from tests.properties.cases import seeds

A, B = Variable("a"), Variable("b")
NAMED = [term for term in (*TERMS, *LONG) if not isinstance(term, BlankNode)]
NAMED += [XSD.integer, XSD.string, Literal("urn:a"), Literal("en"), integer(-99_999_999)]
UNARY = [Op.STR, Op.LANG, Op.DATATYPE, Op.BOUND, Op.NOT, Op.LCASE, Op.AS_INTEGER, Op.AS_TIME]
UNARY += [Op.IS_BLANK, Op.IS_IRI, Op.IS_LITERAL, Op.IS_NUMERIC]


class Scene:
    """A third of the terms are in the segment, a third in the delta, and a third in neither."""

    def __init__(self, store, chance):
        self.chance, snapshot = chance, store.snapshot()
        self.view = ReadView(
            snapshot, Masks(), DerivedColumns(len(snapshot.dictionary.blocks[0])), {}
        )
        every = snapshot.dictionary.terms(np.arange(snapshot.dictionary.size, dtype=np.int32))
        self.stored, self.reference = every, Reference(())

    def evaluate(self, expression, rows):
        evaluator = PatternEvaluator(self.view, Budget(60, 256))
        terms, columns = evaluator.terms, zip((A, B), zip(*rows, strict=True), strict=False)
        ids = {
            variable: np.array([0 if t is None else terms.id_of(t) for t in column], np.int32)
            for variable, column in columns
        }
        found = evaluator.expressions.values(expression, Relation(ids, len(rows), frozenset(ids)))
        solutions = (dict(zip((A, B), row, strict=False)) for row in rows)
        expected = [self.reference.value(expression, solution) for solution in solutions]
        pairs = zip(rows, terms.terms(found), expected, strict=True)
        assert [each for each in pairs if each[1] != each[2]] == [], expression
        return sort_keys(terms, found).tolist(), expected

    def columns(self):
        """Columns of only stored terms, or of only one datatype, take shortcuts of their own."""
        datatype = self.chance.choice([XSD.integer, XSD.double, XSD.dateTime, XSD.string])
        alike = [term for term in NAMED if isinstance(term, Literal) and term.datatype == datatype]
        return self.stored, list(dict.fromkeys([*self.stored, *NAMED])), alike

    def operand(self, variable):
        inner = call(self.chance.choice([Op.STR, Op.DATATYPE, Op.LANG, Op.AS_INTEGER]), variable)
        mixed = call(Op.IF, call(Op.IS_NUMERIC, variable), variable, inner)
        return self.chance.choice([variable, variable, inner, mixed])


@pytest.fixture(params=seeds())
def scene(request, tmp_path, monkeypatch):
    chance = Random(request.param)
    if request.param % 2 == 0:
        lower_thresholds(monkeypatch, chance)
    node, terms = Iri("urn:node"), chance.sample(NAMED, len(NAMED))
    old, new = ([Quad(BlankNode("_:b"), node, t, node) for t in terms[n::3]] for n in range(2))
    with ColumnarStore(loaded(tmp_path, old)) as store:
        for start in range(0, len(new), 15):
            store.write(Change((), (), new[start : start + 15]), 60)
            store.snapshot()
        yield Scene(store, chance)


@pytest.mark.slow_variants
def test_functions_of_one_term_and_their_order(scene):
    sum_ = call(Op.PLUS, call(Op.AS_INTEGER, A), integer(1))
    calls = [call(op, operand) for op in UNARY for operand in (A, scene.operand(A))]
    mixed = [scene.operand(A) for _ in range(4)]
    # The second sum reads the derived column that the first has filled.
    for expression, terms in product([A, sum_, sum_, *calls, *mixed], scene.columns()):
        keys, values = scene.evaluate(expression, [(term,) for term in terms])
        assert ranks(keys) == ranks(list(map(sort_key, values))), expression


@pytest.mark.slow_variants
def test_comparisons_of_two_columns(scene):
    for op, terms in product((*COMPARISONS, Op.AND, Op.OR, Op.COALESCE), scene.columns()):
        rows = [scene.chance.choices(terms, k=2) for _ in range(100)] + [[t, t] for t in terms]
        scene.evaluate(call(op, A, B), rows)
        scene.evaluate(call(op, scene.operand(A), scene.operand(B)), rows[::3])


@pytest.mark.slow_variants
def test_comparisons_with_constants(scene):
    choice = scene.chance.choice
    for constant in (XSD.integer, XSD.string, TRUE, *scene.chance.sample(NAMED, 15)):
        rows, left = [(term,) for term in choice(scene.columns())], scene.operand(A)
        listed = scene.chance.sample(NAMED, choice([0, 1, 3]))
        scene.evaluate(call(Op.IN, left, constant, *listed), rows)
        scene.evaluate(call(choice(COMPARISONS), left, constant), rows)
        scene.evaluate(call(choice(COMPARISONS), constant, left), rows)


@pytest.mark.slow_variants
def test_substrings(scene):
    for op, sought in product((Op.CONTAINS, Op.STRSTARTS, Op.STRENDS), ("", "a", "é", "1", "😀")):
        rows = [(term,) for term in scene.chance.choice(scene.columns())]
        for text in (A, call(Op.STR, A)):
            scene.evaluate(call(op, text, Literal(sought)), rows)


def test_a_datatype_equals_its_iri_beside_terms_that_the_store_lacks(scene):
    rows = [(term,) for term in (*scene.stored, integer(123))]
    assert TRUE in scene.evaluate(call(Op.EQUAL, call(Op.DATATYPE, A), XSD.integer), rows)[1]
