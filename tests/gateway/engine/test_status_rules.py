"""A status hides in every spelling that people type, on whichever store is under test."""

import asyncio
import random
import re
import unicodedata

import pyoxigraph as ox
import pytest

from schemas.access import ANONYMOUS
from schemas.plain.caseless import caseless, caseless_patterns
from schemas.plain.rules import Status
from schemas.terms import RDF, XSD, BlankNode, Iri, Literal
from tests.stores.marks import on_every_store
from tests.support.servers import service_on

EX = "https://example.org/"
VALUES = ["embargoed", "gelöscht", "Verschlußsache", "in review", "удалено", "gizli", "απόρρητο"]
VALUES += ["a.b (c)", "true", "20", "ex:Closed", *(f"ex:vocabulary/status/{n}" for n in range(40))]
HIDING = [
    *("embargoed", "Embargoed", "embargoed ", "\tEMBARGOED\r\n", "\xa0embargoed\u202f"),
    *("\ufeffembargoed\u200b", "GELÖSCHT", "gelo\u0308scht", "GELO\u0308SCHT", "VERSCHLUSSSACHE"),
    *("verschluẞsache", "In\xa0 Review", "УДАЛЕНО", "GİZLİ", "ΑΠΟΡΡΗΤΟ", "A.B (C)", "TRUE"),
]
SPARED = ["published", "not embargoed", "embargoed?", "x\nembargoed", "geloscht", "aXb (c)", ""]


def literals(texts):
    return [str(ox.Literal(text)) for text in texts]


CLOSED = [*literals(HIDING), '"Gelöscht "@de', "true", ":Closed", f"<{EX}vocabulary/status/39>"]
CLOSED += ["020", "20.0", "2e1"]
OPEN = [*literals(SPARED), '"frei"@de', "false", ":Open", "[]", "20.5"]
EXACT = ['"published"', '"veröffentlicht"', '"vero\u0308ffentlicht"', '"published"@en']
INEXACT = ['"Published"', '"published "', '"VERÖFFENTLICHT"', "[]"]


@pytest.fixture(scope="module")
def outcome(tmp_path_factory):
    """Return the names of the public records, what `check` prints, and the faults it finds."""
    lines = [f"@prefix : <{EX}> ."]
    for kind, values in (("closed", CLOSED), ("open", OPEN)):
        for n, value in enumerate(values):
            lines.append(f":data {{ :status-{kind}{n} a :Book ; :status {value} }}")
            lines.append(f":data {{ :g-{kind}{n} :state {value} }}")
            lines.append(f":g-{kind}{n} {{ :graph-{kind}{n} a :Book }}")
    for kind, values in (("closed", INEXACT), ("open", EXACT)):
        for n, value in enumerate(values):
            lines.append(f":data {{ :unless-{kind}{n} a :Book ; :stage {value} }}")
    (file := tmp_path_factory.mktemp("status") / "data.trig").write_text("\n".join(lines), "utf-8")
    rules = [
        {"status": {"property": "ex:status", "values": VALUES}},
        {"graph_status": {"property": "ex:state", "values": VALUES}},
        {"status": {"property": "ex:stage", "unless": ["published", "veröffentlicht"]}},
    ]

    async def run():
        async with service_on(file, settings={"prefixes": {"ex": EX}, "access": rules}) as service:
            text = "CONSTRUCT { ?x knora-api:isMainResource true } WHERE { ?x a ex:Book }"
            query = await service.engine.parse(text)
            found = await service.session(ANONYMOUS, 120).first(query, 1000)
            findings = [
                each async for each in service.layout.check(service.session(ANONYMOUS, 120))
            ]
            printed = "\n".join(text for is_fine, text in findings if is_fine)
            faults = [text for is_fine, text in findings if not is_fine]
            return {iri.local_name for iri in found}, printed, faults

    return asyncio.run(run())


@pytest.mark.parametrize(("kind", "spared"), [("status", OPEN), ("graph", OPEN), ("unless", EXACT)])
@on_every_store
def test_values_hide_in_any_spelling_and_unless_publishes_in_one(outcome, kind, spared):
    public = {name for name in outcome[0] if name.startswith(kind)}
    assert public == {f"{kind}-open{n}" for n in range(len(spared))}


@on_every_store
def test_check_lists_the_values_with_their_counts(outcome):
    _, printed, faults = outcome
    lines = [line.strip() for line in printed.splitlines()]
    assert faults == []
    assert f"The status <{EX}stage> has " in printed
    assert {
        'hidden  "Embargoed": 1 resource',
        'hidden  "\\xa0embargoed\\u202f": 1 graph',
        'hidden  "published ": 1 resource',
        "hidden  a blank node: 1 resource",
        'public  "not embargoed": 1 resource',
        f"public  <{EX}Open>: 1 resource",
    } <= set(lines)


def test_the_definition_in_python_says_the_same():
    values, unless = Status((), tuple(map(str, VALUES))), Status((), ("published",), True)
    assert all(values.hides(Literal(text)) for text in HIDING)
    assert not any(map(values.hides, [*map(Literal, SPARED), Iri(f"{EX}Open"), BlankNode("_:a")]))
    assert values.hides(Literal("+20", XSD.int)) and values.hides(Literal("2e1", XSD.double))
    assert not values.hides(Literal("020")) and not values.hides(Literal("NaN", XSD.double))
    assert not unless.hides(Literal("published", RDF.langString, "en"))
    assert unless.hides(Literal("Published")) and unless.hides(BlankNode("_:a"))


def test_the_patterns_match_just_what_the_definition_equates():
    chance = random.Random(1)
    letters = [*"sSßẞſtﬅfﬃiIİıöÖoệêeόΟΣς .[가", "e\u0323\u0302", "ê\u0323", "o\u0308", "\xa0"]
    changes = (str.upper, str.lower, str.title, lambda text: text[::-1], lambda text: text[1:])
    for _ in range(1500):
        value = "".join(chance.choices(letters, k=chance.randint(0, 5)))
        typed = chance.choice(changes)(unicodedata.normalize("NFC", value))
        for text in (value, typed, unicodedata.normalize("NFD", typed)):
            matches = any(re.search(p, text) for p in caseless_patterns((value,)))
            assert matches == (caseless(text) == caseless(value)), ascii((value, text))
