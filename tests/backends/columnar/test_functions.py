"""The scalar functions answer as Oxigraph does, but for the differences that are tested by name."""

# ruff: noqa: SIM905

import math
import random
from itertools import pairwise, product

import pytest

from backends.columnar.expressions.functions import FUNCTIONS, SPARQL_FUNCTIONS
from backends.columnar.expressions.values import (
    Kind,
    boolean,
    canonical,
    classify,
    compare,
    effective_boolean_value,
    order_key,
    value_of,
)
from rewriter.algebra.tree import COMPARISONS, Op
from schemas.terms import FALSE, RDF, TRUE, XSD, BlankNode, Iri, Literal, integer
from tests.support.oxigraph_oracle import evaluated


def typed(name, texts):
    return [Literal(text, XSD[name]) for text in texts.split()]


def tagged(text, language):
    return Literal(text, RDF.langString, language)


NODES = [BlankNode("_:b1"), BlankNode("_:b2"), Iri("urn:a"), Iri("urn:é")]
STRINGS = [
    *map(Literal, ["", "a", "ab", "B", "Straße İ ΟΔΟΣ", "\uffff", "😀", "*", "de", "DE-ch", "d"]),
    *map(Literal, ["12", "-007", " 1", "1.5", "2020-01-01", "2020-01-01T24:00:00.0+00:00"]),
    *(tagged(text, language) for text in ("a", "ab") for language in ("en", "de-ch")),
]
NUMBERS = [
    *typed("integer", "0 1 -3 16777217"),
    *typed("int", "01"),
    *typed("decimal", "0.1 1.0 -2.50"),
    *typed("float", "0.1 1 16777216 NaN -INF"),
    *typed("double", "0.1 -0 1e0 2.5E3 NaN INF"),
]
TIMES = [
    *typed("dateTime", "2020-01-01T00:00:00Z 2020-01-01T01:00:00+01:00 2019-12-31T24:00:00Z"),
    *typed("dateTime", "2020-01-01T00:00:00 2020-01-01T14:00:00 2020-01-01T14:00:00.001"),
    *typed("dateTime", "-0044-03-15T12:00:00Z 12020-01-01T00:00:00.50-05:00"),
    *typed("dateTimeStamp", "2020-01-01T00:00:00.000001Z"),
    *typed("date", "2020-01-01 2020-01-01Z 2020-01-02+14:00 2020-01-03"),
    *typed("time", "00:00:00 24:00:00 23:00:00-02:00 01:00:00Z"),
    *typed("gYear", "2020 2020Z -0001"),
    *typed("gYearMonth", "2020-01 2020-12"),
    *typed("gMonthDay", "--01-31 --02-01"),
    *typed("duration", "P1Y P1M P30D P32D -PT1.5S"),
    *typed("yearMonthDuration", "P12M"),
    *typed("dayTimeDuration", "PT720H"),
]
BOOLEANS = typed("boolean", "true 1 false")
ILL_TYPED = [*typed("integer", "x 1.0"), *typed("double", "1,5"), *typed("boolean", "yes")]
UNKNOWN = [*typed("anyURI", "urn:a urn:b"), *typed("dateTime", "2021-02-29T00:00:00Z")]
TERMS = [*NODES, *STRINGS, *NUMBERS, *TIMES, *BOOLEANS, *ILL_TYPED, *UNKNOWN]
LONG = [
    *typed("integer", f"{2**53} {2**53 + 1} {10**20} {10**400} -{'9' * 5000}"),
    *typed("decimal", f"0.10000000000000000001 0.{'0' * 400}1 0.{'0' * 20}"),
    *typed("double", f"{2**53} 1e20 0.30000000000000004 5e-324"),
    *typed("dateTime", f"2020-01-01T00:00:00.{'0' * 30}1Z {10**20}-01-01T00:00:00Z"),
]


def assert_as_in_oxigraph(op, rows):
    variables = [f"?{name}" for name in "abc"[: len(rows[0])]]
    is_infix = op in (*COMPARISONS, Op.PLUS, Op.MINUS, Op.TIMES, Op.DIVIDED_BY)
    name = op.value.removeprefix("unary ")
    expression = f" {op.value} ".join(variables) if is_infix else f"{name}({','.join(variables)})"
    expected = evaluated(expression, rows)
    found = [FUNCTIONS[op](*row) for row in rows]
    assert [each for each in zip(rows, found, expected, strict=True) if each[1] != each[2]] == []
    assert any(expected)


def pairs(terms):
    return list(product(terms, repeat=2))


@pytest.mark.parametrize("op", COMPARISONS)
def test_comparisons(op):
    mixed = random.Random(op.name).sample(pairs(TERMS), 700)
    rows = [*pairs(NUMBERS), *pairs(TIMES), *pairs(STRINGS[-8:]), *mixed]
    rows += pairs([*NODES, *ILL_TYPED, *UNKNOWN, *BOOLEANS])
    if op not in (Op.EQUAL, Op.UNEQUAL):
        rows = [row for row in rows if not set(row) <= set(BOOLEANS)]
    assert_as_in_oxigraph(op, rows)


@pytest.mark.parametrize(
    "name",
    [
        *"STR LANG DATATYPE IRI IS_BLANK IS_IRI IS_LITERAL IS_NUMERIC AS_TIME AS_BOOLEAN".split(),
        *"LCASE UCASE STRLEN ENCODE_FOR_URI MD5 SHA1 SHA256 SHA384 SHA512".split(),
        *"YEAR MONTH DAY HOURS MINUTES SECONDS TIMEZONE TZ AS_DOUBLE AS_FLOAT".split(),
    ],
)
def test_functions_of_one_term(name):
    stored = [canonical(term) if isinstance(term, Literal) else term for term in TERMS]
    assert_as_in_oxigraph(Op[name], [[term] for term in stored])


@pytest.mark.parametrize("name", "ABS CEIL FLOOR ROUND UNARY_MINUS UNARY_PLUS AS_DECIMAL".split())
def test_functions_of_one_number(name):
    halves = [t for name in ("decimal", "double") for t in typed(name, "2.5 -2.5 -0.25 0.75")]
    others = [Literal("1.50"), Literal("1e0"), TRUE, NODES[2], *ILL_TYPED]
    numbers = [each for each in NUMBERS if each != Literal("0.1", XSD.float)]
    assert_as_in_oxigraph(Op[name], [[term] for term in (*numbers, *halves, *others)])


def test_making_literals():
    texts = [Literal("a"), tagged("a", "en"), integer(1), NODES[2]]
    tags = [*map(Literal, ["DE-ch", "", "a b", "en-"]), tagged("en", "en")]
    assert_as_in_oxigraph(Op.STRLANG, list(product(texts, tags)))
    assert_as_in_oxigraph(Op.STRDT, list(product(texts, [XSD.string, XSD.int, *texts])))


def test_casts_to_integer():
    assert_as_in_oxigraph(Op.AS_INTEGER, [[term] for term in TERMS])


@pytest.mark.parametrize(
    "name", "CONTAINS STRSTARTS STRENDS STRBEFORE STRAFTER LANGMATCHES CONCAT".split()
)
def test_functions_of_two_strings(name):
    assert_as_in_oxigraph(Op[name], pairs([*STRINGS, NODES[2], integer(1), UNKNOWN[0]]))


@pytest.mark.parametrize("op", [Op.PLUS, Op.MINUS, Op.TIMES, Op.DIVIDED_BY])
def test_arithmetic(op):
    rows = pairs([*NUMBERS, Literal("1"), TRUE, NODES[2], ILL_TYPED[0]])
    if op is Op.DIVIDED_BY:
        rows = [row for row in rows if row[0] != integer(0) or row[1] not in NUMBERS[5:8]]
    assert_as_in_oxigraph(op, rows)


def test_arithmetic_takes_any_number_of_operands():
    half = Literal("0.50", XSD.decimal)
    assert FUNCTIONS[Op.PLUS](integer(1), integer(2), half) == Literal("3.5", XSD.decimal)
    assert FUNCTIONS[Op.TIMES](integer(2), integer(3), integer(4)) == integer(24)
    assert FUNCTIONS[Op.PLUS](integer(1), Literal("x"), integer(1)) is None


def test_substrings():
    texts = [Literal("aé😀bc"), tagged("abc", "en"), integer(123)]
    positions = [*map(integer, (-2, 0, 1, 2, 5, 9)), Literal("1")]
    assert_as_in_oxigraph(Op.SUBSTR, list(product(texts, positions)))
    assert_as_in_oxigraph(Op.SUBSTR, list(product(texts, positions, positions)))


def test_effective_boolean_values():
    terms = [term for term in TERMS if term not in ILL_TYPED and not getattr(term, "language", "")]
    expected = evaluated("IF(?a, true, false)", [[term] for term in terms])
    assert [boolean(effective_boolean_value(term)) for term in terms] == expected


def test_unlike_oxigraph_lexical_forms_are_kept():
    assert FUNCTIONS[Op.STR](Literal("01", XSD.int)) == Literal("01")
    assert FUNCTIONS[Op.DATATYPE](Literal("01", XSD.int)) == XSD.int


def test_unlike_oxigraph_booleans_are_ordered():
    assert compare(Op.LESS, FALSE, TRUE) is True
    assert compare(Op.GREATER, Literal("0", XSD.boolean), TRUE) is False
    assert compare(Op.LESS, FALSE, integer(1)) is None


def test_unlike_oxigraph_tagged_and_ill_typed_literals_have_a_truth_value():
    assert effective_boolean_value(tagged("a", "en")) is True
    assert effective_boolean_value(tagged("", "en")) is False
    assert {effective_boolean_value(term) for term in ILL_TYPED} == {False}


def test_unlike_oxigraph_long_values_are_exact():
    tiny = Literal(f"0.{'0' * 30}1", XSD.decimal)
    assert compare(Op.LESS, integer(10**30), integer(10**30 + 1)) is True
    assert compare(Op.GREATER, tiny, integer(0)) is True
    assert compare(Op.GREATER, LONG[-2], TIMES[0]) is True
    assert FUNCTIONS[Op.IS_NUMERIC](integer(10**30)) == TRUE
    assert FUNCTIONS[Op.TIMES](integer(2**62), integer(4)) == integer(2**64)
    assert FUNCTIONS[Op.AS_INTEGER](Literal("1e30", XSD.double)) == integer(int(1e30))


def double(text):
    return Literal(text, XSD.double)


def day(text):
    return Literal(text, XSD.date)


@pytest.mark.parametrize(
    ("op", "arguments", "expected"),
    [
        # A position is rounded.
        (Op.SUBSTR, [Literal("12345"), *typed("decimal", "1.5 2.6")], Literal("234")),
        (Op.SUBSTR, [Literal("12345"), integer(-42), double("INF")], Literal("12345")),
        (Op.SUBSTR, [Literal("12345"), double("-INF"), double("INF")], Literal("")),
        (Op.SUBSTR, [Literal("12345"), double("NaN")], Literal("")),
        (Op.DIVIDED_BY, [integer(0), Literal("0.1", XSD.decimal)], Literal("0", XSD.decimal)),
        # NaN is in no order, which is no error.
        (Op.AT_MOST, [double("NaN"), double("NaN")], FALSE),
        (Op.LESS, [integer(1), double("NaN")], FALSE),
        # Whether these are equal depends on the missing zone.
        (Op.UNEQUAL, [day("2006-08-23"), day("2006-08-23Z")], None),
        (Op.UNEQUAL, [day("2006-08-23"), day("2001-01-01Z")], TRUE),
        (Op.IS_NUMERIC, [Literal("1200", XSD.byte)], FALSE),
        (Op.AS_INTEGER, [Literal(" 1\n")], integer(1)),
        (Op.AS_DOUBLE, [Literal("infinity")], None),
        (Op.AS_DECIMAL, [Literal("0.1", XSD.float)], Literal("0.1", XSD.decimal)),
        (Op.AS_STRING, [double("-12500000")], Literal("-1.25E7")),
        (Op.AS_STRING, [double("1e-7")], Literal("1.0E-7")),
        (Op.AS_DATE, typed("dateTime", "2020-01-01T23:00:00-05:00"), day("2020-01-01-05:00")),
        (Op.STRDT, [Literal("a"), RDF.langString], None),
    ],
)
def test_unlike_oxigraph_sparql_follows_the_standard(op, arguments, expected):
    assert SPARQL_FUNCTIONS[op](*arguments) == expected


@pytest.mark.parametrize("reference", ["a b", "a> <a:> . <a:> <a:", r"\u0061", "\ud800"], ids=ascii)
def test_an_invalid_reference_makes_no_iri(reference):
    assert FUNCTIONS[Op.IRI](Literal(reference), Iri("tag:a/b")) is None


def test_casts_to_string():
    terms = [term for term in TERMS if term != Literal("16777216", XSD.float)]
    assert_as_in_oxigraph(Op.AS_STRING, [[term] for term in terms])


def test_unlike_oxigraph_times_and_durations_are_not_added():
    assert FUNCTIONS[Op.PLUS](TIMES[0], Literal("P1D", XSD.duration)) is None


def test_unlike_the_specification_but_like_oxigraph_derived_types_are_not_checked():
    rows = [[Literal("300", XSD.byte)], [Literal("0", XSD.positiveInteger)]]
    assert_as_in_oxigraph(Op.IS_NUMERIC, rows)
    assert value_of(Literal("300", XSD.byte)) == 300


def test_arithmetic_that_would_lose_digits_is_an_error():
    assert FUNCTIONS[Op.PLUS](Literal("1" * 5000, XSD.integer), integer(1)) is None


def test_no_function_raises_on_long_values():
    for row in product(LONG, [*LONG, *NUMBERS]):
        for op in (*COMPARISONS, Op.PLUS, Op.TIMES):
            assert FUNCTIONS[op](*row) == FUNCTIONS[op](*map(canonical, row))


def test_the_order_of_terms():
    ordered = [
        BlankNode("_:z"),
        *map(Iri, ["urn:B", "urn:a"]),
        *typed("double", "-INF"),
        *typed("decimal", "0.1 0.10000000000000000001"),
        *typed("float", "0.1"),
        *typed("integer", f"2 10 {2**53} {2**53 + 1} {10**400}"),
        *typed("double", "INF"),
        *typed("double", "NaN"),
        *typed("boolean", "0 true"),
        *typed("dateTime", "-0044-03-15T12:00:00Z 2020-01-01T00:30:00+01:00 2020-01-01T00:00:00"),
        *typed("dateTime", "2020-01-01T00:00:00.09Z 2020-01-01T00:00:00.1Z"),
        *(Literal("1999-01-01", XSD.date), tagged("a", "en")),
        *(Literal("b"), Literal("x", XSD.integer)),
    ]
    assert all(one < other for one, other in pairwise(map(order_key, ordered)))
    assert {order_key(term)[0] for term in ordered} == set(range(6))


@pytest.mark.parametrize(
    ("kind", "terms"),
    [
        (Kind.BLANK, NODES[:2]),
        (Kind.IRI, NODES[2:]),
        (
            Kind.NUMBER,
            [*typed("long", f"01 {10**18}"), *typed("double", "INF 0.30000000000000004")],
        ),
        (Kind.SLOW_NUMBER, [integer(2**53 + 1), *typed("float", "1"), *typed("double", "NaN")]),
        (Kind.BOOLEAN, BOOLEANS),
        (Kind.TIME, typed("dateTime", "0001-01-01T00:00:00.001Z 9999-12-31T23:59:59.999-14:00")),
        (Kind.TIME, typed("dateTimeStamp", "2026-01-01T00:00:00.000001Z")),
        (Kind.SLOW_TIME, typed("dateTime", "2020-01-01T00:00:00 1500-01-01T00:00:00.000001Z")),
        (Kind.STRING, STRINGS[:3]),
        (Kind.TAGGED, STRINGS[-2:]),
        (Kind.OTHER, [*ILL_TYPED, *UNKNOWN, *typed("date", "2020-01-01Z")]),
    ],
)
def test_kinds(kind, terms):
    has_float = kind in (Kind.NUMBER, Kind.BOOLEAN, Kind.TIME)
    found = {(each, not math.isnan(number)) for each, number in map(classify, terms)}
    assert found == {(kind, has_float)}


def close_neighbours():
    chance = random.Random(1)
    for name, _ in product(["decimal", "double"], range(30)):
        yield Literal(f"0.{'9' * chance.randrange(13, 17)}{chance.randrange(10)}", XSD[name])
    for year, places, last in product(["0001", "1692", "2248", "9999"], [2, 5], "123"):
        yield Literal(f"{year}-01-01T00:00:00.{'9' * places}{last}Z", XSD.dateTime)


@pytest.mark.parametrize("kind", [Kind.NUMBER, Kind.BOOLEAN, Kind.TIME])
def test_the_floats_of_a_kind_compare_and_sort_as_their_terms_do(kind):
    terms = dict.fromkeys([*TERMS, *LONG, *close_neighbours()])
    rows = [(t, classify(t)[1], order_key(t)) for t in terms if classify(t)[0] is kind]
    assert len(rows) > 2
    for (left, one, left_key), (right, other, right_key) in pairs(rows):
        assert (one < other) == compare(Op.LESS, left, right) == (left_key < right_key)
        assert (one == other) == compare(Op.EQUAL, left, right) == (left_key == right_key)
