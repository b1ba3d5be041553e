"""Literals get the canonical forms that Oxigraph stores, on which stored hashes rely."""

# ruff: noqa: SIM905

import random
import struct
from decimal import Decimal

import pytest

from schemas.terms import XSD, Literal
from schemas.xsd.literals import canonical, value_of
from tests.support.oxigraph_oracle import evaluated

PARTS = {
    "sign": ["", "", "-", "+"],
    "exponent": ["", "", "", "e3", "E-7", "e+38", "e-44", "e308", "e-320"],
    "year": "2020 2021 1900 2000 0000 -0000 -0001 -0004 -0100 12345 012345 123 +2020".split(),
    "month": ["01", "02", "02", "04", "12", "13"],
    "day": ["01", "28", "29", "30", "31", "00"],
    "clock": ["00:00:00", "23:59:59", "24:00:00", "12:30:05", "24:00:01", "10:00:60"],
    "zone": ["", "", "Z", "+00:00", "-00:00", "+14:00", "+14:01", "-00:30", "+01:60"],
}
DURATION = ["-", "P!", "{n}Y", "{n}M", "{n}D", "T", "{n}H", "{n}M", "{n}{fraction}S"]
LAYOUTS = {
    **dict.fromkeys(["integer", "int", "unsignedByte", "positiveInteger"], "{sign}{n}"),
    "decimal": "{sign}{n}{fraction}",
    **dict.fromkeys(["float", "double"], "{sign}{n}{fraction}{exponent}"),
    **dict.fromkeys(["dateTime", "dateTimeStamp"], "{year}-{month}-{day}T{clock}{fraction}{zone}"),
    "date": "{year}-{month}-{day}{zone}",
    "time": "{clock}{fraction}{zone}",
    "gYearMonth": "{year}-{month}{zone}",
    "gYear": "{year}{zone}",
    "gMonthDay": "--{month}-{day}{zone}",
    "gMonth": "--{month}{zone}",
    "gDay": "---{day}{zone}",
    **dict.fromkeys(["duration", "yearMonthDuration", "dayTimeDuration"], ""),
}


def written(layout, chance):
    def digits():
        return "".join(
            chance.choices("0001234567899", k=chance.choice([0, 1, 2, 2, 7, 17, 19, 21]))
        )

    if not layout:
        kept = (part for part in DURATION if part.endswith("!") or chance.random() < 0.5)
        layout = "".join(kept).replace("!", "")
    parts = {name: chance.choice(options) for name, options in PARTS.items()}
    return layout.format(n=digits(), fraction=chance.choice(["", f".{digits()}"]), **parts)


def assert_as_stored(literals):
    stored = evaluated("?a", [[literal] for literal in literals])
    assert [canonical(literal) for literal in literals] == stored


@pytest.mark.parametrize("name", LAYOUTS)
def test_canonical_forms_are_those_that_oxigraph_stores(name):
    chance = random.Random(name)
    assert_as_stored([Literal(written(LAYOUTS[name], chance), XSD[name]) for _ in range(400)])


@pytest.mark.parametrize(("name", "code", "size"), [("float", "f", 4), ("double", "d", 8)])
def test_floats_get_the_same_shortest_digits(name, code, size):
    chance = random.Random(name)
    numbers = [struct.unpack(code, chance.randbytes(size))[0] for _ in range(200)]
    numbers += [2.0**power for power in range(-150, 130)]
    ties = ["2877271.25", "670053064577193.25", "16777217.0000000001", "7.038531e-26"]
    texts = [*map(repr, numbers), *ties, "-0.0", "inf", "+INF", "-Infinity", "nan", "1_0", " 1"]
    assert_as_stored([Literal(text, XSD[name]) for text in texts])


def test_values_at_the_ends_of_oxigraphs_ranges():
    texts = {
        XSD.long: [f"{sign}0{2**63 + step}" for sign in "+-" for step in (-1, 0, 1)],
        XSD.decimal: [
            f"{s}170141183460469231731.68730371588410572{n}0" for s in "+-" for n in "79"
        ],
        XSD.date: [f"{s}{5391559471918 + n}-06-01+00:00" for s in ("", "-") for n in (-1, 0, 1)],
        XSD.boolean: ["0", "1", "true", "false", "TRUE"],
        XSD.token: [" a "],
    }
    assert_as_stored([Literal(text, datatype) for datatype in texts for text in texts[datatype]])


@pytest.mark.parametrize(
    "literal", [Literal("12", XSD.integer), Literal("P1D", XSD.duration), Literal("x", XSD.int)]
)
def test_a_canonical_literal_is_returned_itself(literal):
    assert canonical(literal) is literal


def test_huge_runs_of_digits_stay_as_written():
    digits = "7" * 50_000
    texts = {
        XSD.int: digits,
        XSD.decimal: f"0{digits}.{digits}",
        XSD.double: f"{digits}.{digits}x",
        XSD.dateTime: f"2020-01-01T00:00:00.{digits}0Z",
        XSD.gYear: digits,
        XSD.duration: f"P{digits}D",
    }
    for datatype, text in texts.items():
        assert canonical(Literal(text, datatype)) == Literal(text, datatype)
    assert value_of(Literal(digits, XSD.int)) == Decimal(digits)
    assert canonical(Literal(f"1e{digits}", XSD.double)).text == "INF"
