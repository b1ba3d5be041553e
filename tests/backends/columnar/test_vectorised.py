"""In SPARQL too, whole columns give what the scalar functions give term by term."""

from decimal import Decimal
from functools import reduce
from itertools import product
from random import Random

import numpy as np
import pytest

from backends.columnar.budget import Budget
from backends.columnar.execution.aggregates import aggregate
from backends.columnar.execution.evaluator import GraphScope, PatternEvaluator, ReadView
from backends.columnar.execution.grouping import Grouping
from backends.columnar.execution.masks import Masks
from backends.columnar.expressions.arithmetic import ARITHMETIC
from backends.columnar.expressions.comparisons import sort_keys
from backends.columnar.expressions.dates import KNORA_DATE, knora_days
from backends.columnar.expressions.derived_columns import DerivedColumns
from backends.columnar.expressions.functions import SPARQL_FUNCTIONS
from backends.columnar.expressions.regexes import regex_functions
from backends.columnar.relation import Relation
from backends.columnar.store import ColumnarStore
from backends.protocol import Change
from rewriter.algebra.operators import SetFunction
from rewriter.algebra.tree import COMPARISONS, Aggregate, Call, Op, Variable, call
from schemas.terms import TRUE, XSD, BlankNode, Iri, Literal, Quad, integer
from tests.backends.columnar.stores import loaded
from tests.backends.columnar.test_functions import LONG, NUMBERS, TERMS, TIMES, tagged, typed
from tests.properties.cases import seeds

A, B = Variable("a"), Variable("b")
ROWS = 400
SCALAR = {**SPARQL_FUNCTIONS, **regex_functions(Budget(10**9, 10**9), is_xpath=True)}
BINARY = (Op.PLUS, Op.MINUS, Op.TIMES, Op.DIVIDED_BY)
ODD = [None, *(term for term in (*TERMS, *LONG) if not isinstance(term, BlankNode))]


def any_number(chance):
    digits = chance.choice([1, 1, 2, 3, 7, 8, 9, 14, 15, 16])
    whole = chance.randrange(-(10**digits), 10**digits)
    text = f"{Decimal(whole).scaleb(-chance.choice([0, 1, 1, 2, 6, 15, 17])):f}"
    return chance.choice([integer(whole), Literal(text, XSD.decimal), Literal(text, XSD.double)])


def any_date(chance):
    year, month, day = chance.choice([1699, 1700]), chance.randint(1, 2), chance.randint(1, 12)
    if chance.random() < 0.3:
        start = chance.choice([f"{year}", f"{year}-{month}", f"{year}-{month}-{day}"])
        calendar, end = chance.choice(["JULIAN", "GREGORIAN"]), chance.choice(["", ":1700-2-5"])
        return Literal(f"{calendar}:{start}{end}", KNORA_DATE)
    written = chance.choice(["-0044", "-0045", f"{year}", f"{year}", "12000"])
    name, text = chance.choice(
        [
            ("gYear", written),
            ("gYearMonth", f"{written}-{month:02}"),
            *[("date", f"{written}-{month:02}-{day:02}")] * 3,
            ("dateTime", f"{written}-01-{day:02}T{2 * day:02}:00:00{chance.choice(['', '.0'])}"),
        ]
    )
    return Literal(text + chance.choice(["", "", "Z", "+14:00", "-10:00"]), XSD[name])


def any_text(chance):
    letters = chance.choice(["abK ", "abK ", "abAKkİ\u212aéÉß😀\n\0 "])
    text = "".join(chance.choices(letters, k=chance.choice([0, 1, 3, 15, 16, 40, 600])))
    return chance.choice([Literal(text), tagged(text, "en"), tagged(text, "de")])


def value(expression, row):
    if isinstance(expression, Call):
        arguments = [value(each, row) for each in expression.arguments]
        return None if None in arguments else SCALAR[expression.op](*arguments)
    return row[expression is B] if isinstance(expression, Variable) else expression


def sparql_view(store):
    graphs = GraphScope(None, lambda names: np.ones(len(names), np.bool_))
    return ReadView(store.snapshot(), Masks(), DerivedColumns(0), {}, graphs)


class Scene:
    """Half of the terms are in the segment, a quarter in the delta, and a quarter in neither."""

    def __init__(self, chance, folder):
        self.chance, node = chance, Iri("urn:node")
        self.numbers = [*(any_number(chance) for _ in range(200)), *NUMBERS]
        self.dates = [*(any_date(chance) for _ in range(200)), *TIMES]
        self.texts = [any_text(chance) for _ in range(900)]
        every = list(dict.fromkeys([*self.numbers, *self.dates, *self.texts, *ODD[1:]]))
        quads = [Quad(node, node, term, node) for term in every]
        self.store = ColumnarStore(loaded(folder, quads[::2]))
        self.store.write(Change((), (), quads[1::4]), 60)
        self.evaluator = PatternEvaluator(sparql_view(self.store), Budget(600, 256)).expressions
        self.terms = self.evaluator.terms

    def rows(self, pool, size=ROWS):
        pick = self.chance.choice
        return [
            [pick(pool if self.chance.random() < 0.95 else ODD) for _ in "ab"] for _ in range(size)
        ]

    def ids(self, column):
        return np.array([0 if t is None else self.terms.id_of(t) for t in column], np.int32)

    def relation(self, rows):
        columns = dict(zip((A, B), map(self.ids, zip(*rows, strict=True)), strict=True))
        return Relation(columns, len(rows), frozenset(columns))

    def check(self, expression, rows):
        found = self.evaluator.values(expression, self.relation(rows))
        expected = [value(expression, row) for row in rows]
        triples = zip(rows, self.terms.terms(found), expected, strict=True)
        assert [each for each in triples if each[1] != each[2]] == [], expression
        assert (self.terms.interned(found) == self.ids(expected)).all(), expression

    def formula(self, depth):
        if not depth:
            return self.chance.choice([A, B, A, B, self.chance.choice(self.numbers), integer(4)])
        op = self.chance.choice([*ARITHMETIC, *BINARY])
        count = self.chance.choice([2, 2, 3]) if op in BINARY else 1
        return call(op, *(self.formula(self.chance.randrange(depth)) for _ in range(count)))


@pytest.fixture(params=seeds(), scope="module")
def scene(request, tmp_path_factory):
    made = Scene(Random(request.param), tmp_path_factory.mktemp("columns"))
    with made.store:
        yield made


@pytest.mark.slow_variants
def test_arithmetic(scene):
    for op in ARITHMETIC:
        scene.check(call(op, *(A, B)[: 1 + (op in BINARY)]), scene.rows(scene.numbers))
    for op in COMPARISONS:
        rows = [[integer(n), integer(3 * n + n % 3 - 1)] for n in range(-100, 100)]
        third = Literal(f"0.{'3' * scene.chance.choice([14, 15, 18])}", XSD.decimal)
        scene.check(call(op, call(Op.DIVIDED_BY, A, B), third), rows)
        scene.check(scene.formula(3), rows := scene.rows(scene.numbers, 200))
        scene.check(call(op, scene.formula(2), scene.formula(scene.chance.randrange(2))), rows)


@pytest.mark.slow_variants
def test_dates(scene):
    for op in COMPARISONS:
        scene.check(call(op, A, B), rows := scene.rows(scene.dates))
        for constant in scene.chance.sample(scene.dates, 2):
            scene.check(call(op, A, constant), rows)
    for op in (Op.YEAR, Op.MONTH, Op.DAY, Op.HOURS, Op.MINUTES, Op.IS_NUMERIC):
        scene.check(call(op, A), [[term, term] for term in (*scene.dates, *ODD)])


@pytest.mark.slow_variants
def test_dates_sort_as_they_compare(scene):
    for datatype in (XSD.date, XSD.dateTime, XSD.gYear, XSD.gYearMonth, KNORA_DATE):
        dates = [each for each in scene.dates if each.datatype == datatype]
        keys = sort_keys(scene.terms, scene.ids([*dates, *scene.dates * (datatype == XSD.date)]))
        for (one, key), (other, other_key) in product(zip(dates, keys, strict=False), repeat=2):
            if knora_days(one) and knora_days(other):
                assert (knora_days(one)[0] < knora_days(other)[0]) == (key < other_key)
            elif SCALAR[Op.LESS](one, other) == TRUE:
                assert key < other_key


@pytest.mark.slow_variants
def test_texts(scene):
    rows = [[term, scene.chance.choice(scene.texts)] for term in (*scene.texts, *ODD)]
    for op, sought in product(
        (Op.CONTAINS, Op.STRSTARTS, Op.STRENDS), ["", "k", "ab", "a\0", "é", "aé"]
    ):
        text = scene.chance.choice([A, call(Op.STR, A)])
        recased = call(scene.chance.choice([Op.LCASE, Op.LCASE, Op.UCASE]), text)
        scene.check(
            call(op, recased if op is Op.CONTAINS or sought < "b" else text, Literal(sought)), rows
        )
    for op in COMPARISONS:
        scene.check(call(op, A, scene.chance.choice([B, tagged("ab", "en")])), rows)
    one, two, a = integer(1), integer(2), Literal("a")
    for text in (A, call(Op.STR, A)):
        scene.check(call(Op.UCASE, call(Op.SUBSTR, text, one, two)), rows)
        scene.check(call(Op.SUBSTR, call(Op.LCASE, text), two), rows)
        scene.check(call(Op.STRBEFORE, call(Op.STRAFTER, text, a), Literal("b")), rows)
        scene.check(call(Op.LCASE, call(Op.STRBEFORE, text, Literal(""))), rows)
    scene.check(call(Op.STRLEN, A), rows)
    scene.check(call(Op.STRLEN, call(Op.STR, A)), rows)
    scene.check(call(Op.LANGMATCHES, call(Op.LANG, A), Literal("de")), rows)


@pytest.mark.slow_variants
def test_regular_expressions(scene):
    rows = [[term, None] for term in (*scene.texts, *ODD)]
    for pattern in ["^a", "b$", "^$", "", r"a\s+b", "a[^b]k", r"\bab?\b", r"(a)\1", "é.", "("]:
        flags = Literal(scene.chance.choice(["", "i", "ms"]))
        scene.check(call(Op.REGEX, A, Literal(pattern), flags), rows)


@pytest.mark.slow_variants
@pytest.mark.parametrize("is_distinct", [False, True])
def test_sums_and_averages(scene, is_distinct):
    exact = [each for each in scene.numbers if each.datatype not in (XSD.double, XSD.float)]
    # The order of additions is open, so these are such that it makes no difference.
    floating = [*typed("double", "0.5 -3 1e3 INF NaN"), *typed("float", "1.25 8"), integer(7)]
    for pool, argument in product((exact, floating), (A, call(Op.TIMES, A, integer(2)))):
        rows = [[scene.chance.choice([*pool, None]), None] for _ in range(ROWS)]
        numbers = np.array(scene.chance.choices(range(size := ROWS // 2), k=ROWS))
        members = [[] for _ in range(size)]
        for number, row in zip(numbers, rows, strict=True):
            members[number].append(value(argument, row))
        members = [list(dict.fromkeys(each)) if is_distinct else each for each in members]
        sums = [
            reduce(lambda *two: value(call(Op.PLUS, A, B), two), each, integer(0))
            for each in members
        ]
        averages = [
            value(call(Op.DIVIDED_BY, A, B), [sum_, integer(len(each))]) if each else sum_
            for sum_, each in zip(sums, members, strict=True)
        ]
        groups = Grouping(scene.relation(rows), numbers, size)
        for function, expected in (SetFunction.SUM, sums), (SetFunction.AVG, averages):
            found = aggregate(Aggregate(function, argument, is_distinct), groups, scene.evaluator)
            assert scene.terms.terms(found) == expected


def test_an_invalid_knora_date_sorts_among_the_texts(scene):
    column = [Literal("JULIAN:1700", KNORA_DATE), Literal("JULIAN:" + "1" * 99, KNORA_DATE), None]
    assert sort_keys(scene.terms, scene.ids(column)).argsort().tolist() == [2, 1, 0]
