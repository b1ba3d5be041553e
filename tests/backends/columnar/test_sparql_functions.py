"""SPARQL's functions and set functions in whole queries, and the bounds that they keep."""

import tracemalloc
from contextlib import contextmanager

import numpy as np
import pytest

from backends.columnar.budget import Budget
from backends.columnar.execution.aggregates import aggregate
from backends.columnar.execution.evaluator import PatternEvaluator
from backends.columnar.execution.grouping import Grouping
from backends.columnar.expressions.query_terms import QueryTerms
from backends.columnar.relation import Relation
from backends.columnar.store import ColumnarStore
from rewriter.algebra.operators import SetFunction
from rewriter.algebra.tree import Aggregate, Op, Variable, call
from schemas.checkpoints import AllowanceExceeded, allowance
from schemas.errors import Code, Problem
from schemas.terms import Literal, integer
from tests.backends.columnar.stores import loaded
from tests.backends.columnar.test_sparql import PROLOGUE, ask, shown
from tests.backends.columnar.test_vectorised import sparql_view
from tests.stores import pool

pytestmark = pytest.mark.skipif(bool(pool.NAME), reason="SPARQL runs on the embedded store only.")

DATE = "^^<http://api.knora.org/ontology/knora-api/simple/v2#Date>"
DATA = f"""{PROLOGUE}
:a :n 1, 2, 2.5 ; :t "x"@en, "y" . :b :n 4 ; :t :c . :c :n 1, "one" ; :t [] . :d :t "z" .
:julian :on "JULIAN:1700-1-1 CE"{DATE} . :year :on "GREGORIAN:1700 CE"{DATE} .
:day :on "GREGORIAN:1700-01-11 CE"{DATE} . :early :on "JULIAN:44-3-15 BCE"{DATE} .
"""
OF_EACH = "SELECT ?s ({} AS ?r) {{ ?s :t [] OPTIONAL {{ ?s :n ?n }} }} GROUP BY ?s ORDER BY ?s"
OF_NOTHING = "SELECT ({} AS ?r) {{ ?s :absent ?n }}"
DATED = 'SELECT ?s {{ ?s :on ?d FILTER(?d {} "GREGORIAN:1700-1-11"' + DATE + ") }} ORDER BY ?s"
CASES = {
    OF_EACH.format("COUNT(?n)"): "a 6, b 1, c 2, d 0",
    OF_EACH.format("COUNT(DISTINCT ?n)"): "a 3, b 1, c 2, d 0",
    OF_EACH.format("COUNT(DISTINCT ?n * 0)"): "a 2, b 1, c 1, d 0",
    OF_EACH.format("SUM(?n)"): "a 11, b 4, c -, d -",
    OF_EACH.format("SUM(DISTINCT ?n)"): "a 5.5, b 4, c -, d -",
    OF_EACH.format("SUM(COALESCE(xsd:float(?n), 0))"): "a 11, b 4, c 1, d 0",
    OF_EACH.format("AVG(?n)"): "a 1.833333333333333333, b 4, c -, d -",
    OF_EACH.format("MIN(?n)"): "a 1, b 4, c 1, d -",
    OF_EACH.format("MAX(?n)"): "a 2.5, b 4, c one, d -",
    OF_EACH.format("SAMPLE(IF(?n = 1, ?n, 1/0))"): "a 1, b -, c 1, d -",
    OF_EACH.format("GROUP_CONCAT(DISTINCT ?n > 0; SEPARATOR='|')"): "a true, b true, c -, d -",
    "SELECT (STRLEN(GROUP_CONCAT(?t; SEPARATOR='--')) AS ?r) {?s :t ?t} GROUP BY ?s ORDER BY ?s": (
        "4, 5, -, 1"
    ),
    **{OF_NOTHING.format(f"{name}(?n)"): "0" for name in ("COUNT", "SUM", "AVG")},
    **{OF_NOTHING.format(f"{name}(?n)"): "-" for name in ("MIN", "MAX", "SAMPLE")},
    **{OF_NOTHING.format(f"{name}(DISTINCT ?n)"): "0" for name in ("COUNT", "SUM", "AVG")},
    OF_NOTHING.format("GROUP_CONCAT(?n)"): "",
    OF_NOTHING.format("COUNT(DISTINCT *)"): "0",
    # A computed term is the stored one.
    "SELECT ?s { { SELECT (SUM(?n) / 2.2 AS ?v) { :a :n ?n } } ?s :n ?v }": "a",
    "SELECT ?v { BIND(5 / 4 AS ?v) VALUES ?v { 1.25 1.250 } }": "1.25",
    # Knora's dates
    DATED.format("="): "day, julian, year",
    DATED.format("!="): "early",
    DATED.format("<"): "early",
    DATED.format(">="): "day, julian, year",
    "SELECT ?s { ?s :on ?d } ORDER BY ?d DESC(?s)": "early, year, julian, day",
    "SELECT (MIN(?d) AS ?first) { ?s :on ?d }": "JULIAN:44-3-15 BCE",
    "SELECT (STR(?d) AS ?t) { VALUES ?n { '10000-01-01' '-0044-03-15' '2020-01-02+14:00'"
    " '-0100-01-01' '2020-01-01-12:00' '0001-01-01' } BIND(xsd:date(?n) AS ?d) } ORDER BY ?d": (
        "-0100-01-01, -0044-03-15, 0001-01-01, 2020-01-02+14:00, 2020-01-01-12:00, 10000-01-01"
    ),
    # A new result for each call and each solution
    "SELECT (RAND() - RAND() = 0 AS ?a) (CONCAT(STRUUID()) = STRUUID() AS ?b) {}": "false false",
    "SELECT (COUNT(DISTINCT UUID()) AS ?r) { ?s :n ?n }": "6",
    "SELECT (BNODE('x') AS ?a) (BNODE(?k) AS ?b) { VALUES ?k { 'x' 'x' 'y' } } ORDER BY ?k": (
        "_:b0 _:b0, _:b1 _:b1, _:b2 _:b3"
    ),
    "SELECT ?s { ?s :n 4 FILTER(BNODE('x') = BNODE('x') && BNODE() != BNODE()) }": "b",
    "SELECT (COUNT(DISTINCT BNODE('x')) AS ?r) { ?s :n ?n }": "6",
    # Others
    "SELECT (:unknown(1) AS ?a) (CONCAT(CONCAT(), 'a') AS ?b) (10 - 2 - 3 AS ?c) {}": "- a 5",
    "BASE <tag:a/b> SELECT (IRI('c') AS ?a) (IRI('c d') AS ?b) (IRI('c>') AS ?c) {}": "tag:a/c - -",
}


def test_the_answers(tmp_path):
    tables = (
        ", ".join(" ".join(row) for rows in results.batches(shown) for row in rows)
        for results in ask(tmp_path, DATA, CASES)
    )
    found = dict(zip(CASES, tables, strict=True))
    assert {text: own for text, own in found.items() if own != CASES[text]} == {}


A, MEGABYTES = Variable("a"), 20


def nested(make, depth):
    expression = A
    for _ in range(depth):
        expression = make(expression)
    return expression


def replaced(pattern, replacement):
    return lambda text: call(Op.REPLACE, text, Literal(pattern), Literal(replacement))


@pytest.fixture(scope="module")
def view(tmp_path_factory):
    with ColumnarStore(loaded(tmp_path_factory.mktemp("bounds"), [])) as store:
        yield sparql_view(store)


@pytest.fixture
def evaluate(view):
    def run(expression, column, seconds=60, times=1):
        """Evaluate an expression, and again on its own results as a chain of BINDs does."""
        evaluator = PatternEvaluator(view, Budget(seconds, MEGABYTES))
        ids = evaluator.terms.computed(column)
        for _ in range(times):
            ids = evaluator.expressions.values(expression, Relation({A: ids}, len(ids)))
        return evaluator.terms.terms(ids)

    return run


@contextmanager
def refused_within_the_budget():
    tracemalloc.start()
    try:
        with pytest.raises(Problem, match="too many megabytes"):
            yield
        assert tracemalloc.get_traced_memory()[1] < MEGABYTES << 20
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("expression", "times"),
    [
        pytest.param(call(Op.CONCAT, A, A), 40, id="doubled"),
        pytest.param(call(Op.CONCAT, *[A] * 5000), 1, id="wide"),
        pytest.param(call(Op.STRLEN, call(Op.CONCAT, *[call(Op.UCASE, A)] * 5000)), 1, id="fused"),
        pytest.param(replaced("(.+)", "$1$1")(A), 40, id="replaced"),
        pytest.param(nested(replaced(".+", "$0" * 1000), 3), 1, id="replaced in one kernel"),
        pytest.param(replaced(".+", "%" * 300_000)(A), 1, id="replaced in one batch"),
        pytest.param(
            call(Op.ENCODE_FOR_URI, call(Op.CONCAT, A, A)), 40, id="encoded", marks=pytest.mark.slow
        ),
    ],
)
def test_a_growing_text_is_refused_within_the_budget(evaluate, expression, times):
    column = [Literal(f"{number} {'é😀 ' * 30}") for number in range(100)]
    with refused_within_the_budget():
        evaluate(expression, column, times=times)


@pytest.mark.parametrize(("text", "separator"), [("a" * 1000, ""), ("", "," * 1000)], ids=len)
def test_a_huge_concatenation_is_refused_before_it_is_built(view, text, separator):
    evaluator, size = PatternEvaluator(view, Budget(60, MEGABYTES)).expressions, 50_000
    rows = Relation({A: evaluator.terms.computed([Literal(text)]).repeat(size)}, size)
    concatenation = Aggregate(SetFunction.GROUP_CONCAT, A, separator=separator)
    with refused_within_the_budget():
        aggregate(concatenation, Grouping(rows, np.zeros(size, np.intp), 1), evaluator)


def test_the_memory_of_intermediate_texts_is_released(evaluate):
    column = [Literal(f"{number:04} {'a' * 1000}") for number in range(3000)]
    found = evaluate(call(Op.STRENDS, call(Op.CONCAT, *[A] * 8), Literal("a")), column)
    assert {term.text for term in found} == {"true"}


@pytest.mark.parametrize("start", ["10", "0.1"])
def test_a_number_that_is_squared_again_and_again_becomes_an_error(evaluate, start):
    (number,) = evaluate(call(Op.AS_DECIMAL, A), [Literal(start)])
    assert len(evaluate(call(Op.TIMES, A, A), [number], times=9)[0].text) in (513, 514)
    assert evaluate(call(Op.TIMES, A, A), [number], times=10) == [None]


def test_a_cast_of_a_huge_exponent_is_brief(evaluate):
    texts = [Literal("1e999999999"), Literal("1e308")]
    assert evaluate(call(Op.AS_DECIMAL, A), texts) == [None, None]
    found = evaluate(call(Op.AS_INTEGER, call(Op.AS_DOUBLE, A)), texts)
    assert found == [None, integer(int(1e308))]


@pytest.mark.parametrize(
    "pattern", [r"\w" * 1000, r"(\w{99}){99}", "a" * 500_000, r"(a)\1" + "*" * 3000], ids=len
)
def test_a_huge_pattern_is_refused(evaluate, pattern):
    with pytest.raises(Problem, match="regular expression is too large"):
        evaluate(call(Op.REGEX, Literal("a"), A), [Literal(pattern)])


@pytest.mark.parametrize("pattern", [r"^(a|aa)+\1$", r"(a|aa){1,1000}(a|aa){1,1000}[bc]"])
def test_a_computed_pattern_ends_at_the_deadline(evaluate, pattern):
    with pytest.raises(Problem) as raised:
        evaluate(call(Op.REGEX, Literal("a" * 20_000 + "!"), A), [Literal(pattern)], seconds=0.05)
    assert raised.value.code is Code.TIMEOUT


def test_a_long_step_leaves_the_event_loop_first(evaluate):
    with allowance(0.005), pytest.raises(AllowanceExceeded):
        evaluate(call(Op.CONCAT, *[A] * 100), [Literal("a" * 20_000)])


def test_a_count_may_be_too_large_for_an_id(tmp_path):
    with ColumnarStore(loaded(tmp_path, [])) as store:
        terms = QueryTerms(store.snapshot(), Budget(60, 1))
        counts = [0, 999_999_999, 10**9, 2**40]
        assert terms.terms(terms.integer_ids(np.array(counts))) == list(map(integer, counts))
