"""Shapes, display rules, and the forms made from them, without a browser."""

import asyncio
import json
from contextlib import asynccontextmanager

import pytest

from gateway.app import prepare
from gateway.runtime.profile import profile
from gateway.state.keys import Keys
from schemas.errors import Problem
from tests.stores import pool
from tests.support.apps import client_on
from tests.support.pages import HTML, parsed, rows, texts
from tests.support.servers import service_on

EX = "https://example.org/"
PREFIXES = f"""@prefix : <{EX}> . @prefix sh: <http://www.w3.org/ns/shacl#> .
@prefix xsd: <http://www.w3.org/2001/XMLSchema#> .
@prefix rdfs: <http://www.w3.org/2000/01/rdf-schema#> .
"""
SHAPES = """
:WorkShape sh:targetClass :Work ; sh:property
  [ sh:path rdfs:label ; sh:minCount 1 ; sh:maxCount 1 ; sh:minLength 2 ],
  [ sh:path :date ; sh:or ([ sh:datatype xsd:date ] [ sh:datatype xsd:gYear ]) ],
  [ sh:path :state ; sh:in ("draft" :final) ],
  [ sh:path :pages ; sh:minInclusive 1 ; sh:message "Count the pages." ],
  [ sh:path :place ; sh:class :Place ],
  [ sh:path :copy ; sh:node [ sh:property [ sh:path :mark ; sh:pattern "^a" ; sh:flags "i" ] ] ],
  [ sh:path :role ; sh:node :AuthorShape ],
  [ sh:path :role ; sh:node :EditorShape ; sh:maxCount 1 ] .
:WorkShape sh:property [ sh:path :step ; sh:node :StepShape ],
  [ sh:path :mail ; sh:node [ sh:datatype xsd:string ; sh:pattern "^\\\\p{L}+@" ] ],
  [ sh:path :born ; sh:minInclusive "1900-01-01"^^xsd:date ] .
:StepShape sh:property [ sh:path :nextStep ; sh:node :StepShape ; sh:maxCount 1 ] .
:GeoShape sh:targetClass :Geo ; sh:property [ sh:path :latitude ; sh:minCount 1 ] .
:AuthorShape sh:targetClass :Role ; sh:property [ sh:path :as ; sh:hasValue :author ],
  [ sh:path :next ; sh:node :AuthorShape ; sh:maxCount 1 ] .
:EditorShape sh:targetClass :Role ; sh:property [ sh:path :as ; sh:hasValue :editor ] .
"""
DATA = """
:work a :Work ; rdfs:label "Work" ; :role :r1, :r2, :r3, :e1 ; :state "lost" ; :price "MARKER" ;
  :note "line\\r\\nbreak ", "", "x"^^:odd, "chat"@fr ; :copy [ :mark "A1" ; :steps (1 2) ] .
:r3 a :Role ; :as :author ; :by :p1 ; :next :r1 . :p1 :name "First" .
:r1 a :Role ; :as :author ; :by :p2 ; :next :r2 . :p2 :name "Second" .
:r2 a :Role ; :as :author ; :by :p3 ; :name "Third" . :p3 :name "Third" .
:work :maker _:same ; :owner _:same ; :note "x"@grc-x-attic ; :step [ :n 1 ], [ :n 2 ] ;
  :spot [ a :Geo ] . _:same :name "Same" ; :self _:same .
:e1 a :Role ; :as :editor ; :by :p4 . :p4 :name "Ed" . :e2 a :Role ; :as :editor .
:Town rdfs:subClassOf :Place . :rome a :Town .
"""
CURATORS_PAGES = (
    "edit",
    "new",
    "form",
    "form/suggestions",
    "time-machine",
    "time-vault",
    "compare",
)
RULES = f"""
classes:
  - class: {EX}Work
    displayName: Opus
    fetchUriDisplay: SELECT ?display {{ [[uri]] <{EX}price> ?display }}
    colour: red
    displayProperties:
      - property: {EX}role
        orderedBy: {EX}next
        displayRules:
          - {{shape: "{EX}AuthorShape", displayName: Author, fetchValueFromQuery: &name
              "SELECT ?name {{ [[value]] <{EX}by>/<{EX}name> ?name }}"}}
          - {{shape: "{EX}EditorShape", displayName: Editor, fetchValueFromQuery: *name}}
      - {{property: "{EX}state", displayName: Fate, fetchValueFromQuery: "SELECT {{"}}
      - {{property: "{EX}note", shouldBeDisplayed: false}}
"""


@asynccontextmanager
async def curator(tmp_path, data=None, **settings):
    if data is None:
        (data := tmp_path / "data.ttl").write_text(PREFIXES + DATA)
        (shapes := tmp_path / "shapes.ttl").write_text(PREFIXES + SHAPES)
        settings["curation"] = {"shapes": [shapes], **settings.get("curation", {})}
    settings["curation"]["enabled"] = True
    async with client_on(data, settings=settings | {"oai": {"enabled": False}}) as client:
        key = Keys(client.service.state.database()).add("ada", ["curator"], None)
        client.headers["Authorization"] = f"Bearer {key}"
        yield client


async def faults(client, turtle):
    response = await client.post("/curation/entity", content=turtle)
    assert response.status_code in (201, 422), response.text
    return [each["message"] for each in response.json().get("violations", [])]


def test_each_constraint_refuses_with_its_reason(tmp_path):
    cases = {
        ':date "1687"^^xsd:gYear ; :state :final ; :place :rome ; :role :r1, :e1': [],
        'rdfs:label "B"': ["It takes at most 1 value.", "It must be at least 2 characters long."],
        ':date "1687"': ["It must be a day such as 1687-07-05, or be a year such as 1687."],
        ':date "1687-02-30"^^xsd:date': ['"1687-02-30" is not a day such as 1687-07-05.'],
        ':state "final"': [f'It must be "draft" or <{EX}final>.'],
        ":pages 0": ["Count the pages."],
        ":place :work": [f"It must be a record of the class <{EX}Place>."],
        ':copy [ :mark "b" ]': ["It must match the pattern ^a"],
        ':mail "ü@example.org"': [],
        ':mail "1@example.org"': [r"It must match the pattern ^\p{L}+@."],
        ":spot [ a :Geo ]": ["A value is needed."],
        ':n "-5"^^xsd:nonNegativeInteger': ['"-5" is not a whole number from 0 up.'],
        ":role :e1, :e2": ["It takes at most 1 value."],
    }

    async def run():
        async with curator(tmp_path) as client:
            start = f'{PREFIXES} [] a :Work ; rdfs:label "New" ;'
            assert await faults(client, f"{PREFIXES} [] a :Work .") == ["A value is needed."]
            return {case: await faults(client, f"{start} {case} .") for case in cases}

    assert asyncio.run(run()) == cases


async def form_of(client, name="work"):
    node = (await client.get("/curation/form", params={"iri": EX + name})).raise_for_status().json()
    return node, {row["label"]: row for row in reversed(node["rows"])}


async def save(client, node):
    return await client.post("/curation/form/save", json={"node": node})


def test_a_form_keeps_all_that_it_does_not_touch_even_if_that_is_invalid(tmp_path):
    async def run():
        async with curator(tmp_path) as client:
            node, by_label = await form_of(client)
            assert (await save(client, node)).status_code == 200
            by_label["Label"]["items"][0]["text"] = "Renamed"
            assert (await save(client, node)).status_code == 200
            assert (await save(client, node)).status_code == 412
            node, by_label = await form_of(client)
            by_label["Spot"]["items"].append(by_label["Spot"]["items"][0] | {"blank": ""})
            assert (await save(client, node)).status_code == 422
            return (await client.get("/curation/history", params={"iri": f"{EX}work"})).json()

    _, edit = asyncio.run(run())
    assert edit["updateQuery"].count(" . ") == 2 and '"Renamed"' in edit["updateQuery"]


def test_without_access_rules_a_form_says_nothing_of_visibility(tmp_path):
    async def run():
        async with curator(tmp_path) as client:
            return await form_of(client)

    node, by_label = asyncio.run(run())
    assert not (node["can_choose"] or any(row["seen_if_new"] for row in node["rows"]))
    assert by_label["Label"]["items"][0]["seen"] is None


def test_an_order_is_saved_in_its_members_and_guarded_like_any_value(tmp_path):
    async def run():
        async with curator(tmp_path) as client:
            (node, by_label), (rival, rivals) = await form_of(client), await form_of(client)
            first, second, third = by_label["Author"]["items"]
            assert [each["label"] for each in (first, second, third)] == [
                "First",
                "Second",
                "Third",
            ]
            by_label["Author"]["items"] = [third, first, second]
            assert (await save(client, node)).status_code == 200
            rivals["Author"]["items"].reverse()
            assert (await save(client, rival)).status_code == 412
            node, by_label = await form_of(client)
            del by_label["Author"]["items"][1]
            assert (await save(client, node)).status_code == 200
            vault = (await client.get("/curation/vault")).json()
            _, by_label = await form_of(client)
            return [each["label"] for each in by_label["Author"]["items"]], vault

    order, vault = asyncio.run(run())
    assert (order, [each["iri"] for each in vault]) == (["Third", "Second"], [f"{EX}r3"])


def test_the_records_own_history_undoes_what_was_done_in_its_form(tmp_path):
    async def run():
        async with curator(tmp_path) as client:

            async def orders():
                _, by_label = await form_of(client)
                steps = (item["node"]["rows"] for item in by_label["Step"]["items"])
                numbers = [r["items"][0]["text"] for own in steps for r in own if r["label"] == "N"]
                return [each["iri"][-2:] for each in by_label["Author"]["items"]], numbers

            async def edit(label, change):
                node, by_label = await form_of(client)
                change(by_label[label]["items"])
                assert (await save(client, node)).status_code == 200
                return await orders()

            authors, steps = first = await orders()
            assert await edit("Step", list.reverse) == (authors, steps[::-1])
            await edit("Author", list.pop)
            assert (await edit("Author", list.reverse))[0] == ["r1", "r3"]
            assert (await client.get("/curation/vault")).json() == []  # That role has a text.
            timeline = parsed(await client.get(f"/curation/time-machine?iri={EX}work"))
            assert texts(timeline, "//ol/li[1]//h3") == [f"In {EX}r1", f"In {EX}r3"]
            await client.post(f"/curation/restore?iri={EX}work&snapshot=1")
            assert await orders() == first
            await client.delete(f"/curation/entity?iri={EX}r1")
            assert (await orders())[0] == ["r3", "r2"]

    asyncio.run(run())


def test_label_queries_show_nothing_that_is_hidden(tmp_path):
    (rules := tmp_path / "rules.yaml").write_text(RULES)
    access = [{"properties": [f"{EX}price"], "visible_to": ["curator"]}]

    async def run():
        async with curator(tmp_path, curation={"display_rules": rules}, access=access) as client:
            paths = (f"/resource?iri={EX}work", "/catalogue", "/")
            own = await client.get(paths[0], headers=HTML)
            del client.headers["Authorization"]
            public = [await client.get(path, headers=HTML) for path in paths]
            closed = [await client.get(f"/curation/{p}?iri={EX}work") for p in CURATORS_PAGES]
            assert {response.status_code for response in closed} == {401}
            return parsed(own), public, prepare(client.service)

    own, public, warnings = asyncio.run(run())
    assert texts(own, "//h1") == ["MARKER"] and not any("MARKER" in each.text for each in public)
    assert rows(own) == {"Author": ["First", "Second", "Third"], "Editor": ["Ed"], "Fate": ["lost"]}
    # A remote store would not hide anything from them, so there they run only for the curator.
    unlabelled = [f"{EX}r3", f"{EX}r1", f"{EX}r2"]
    assert rows(parsed(public[0]))["Author"] == (unlabelled if pool.NAME else rows(own)["Author"])
    assert "Opus" in public[2].text
    assert "supported: colour." in warnings[1] and "queries for Fate are not" in warnings[2]
    assert "bounds that are not numbers" in warnings[0]


@pytest.mark.parametrize(
    ("shapes", "rules", "unsupported"),
    [
        ("opencitations-meta/shacl.ttl", "opencitations-meta/display_rules.yaml", "searchTarget"),
        ("iswc2026/shacl.ttl", "iswc2026/display_rules.yaml", "searchTarget"),
        ("paratext/shacl.ttl", "paratext/display_rules.yaml", "isVirtual"),
        ("legacy/shacl-2025-05.ttl", "legacy/display_rules-2025-05.yaml", "sortOrder"),
    ],
)
@pytest.mark.slow_variants
def test_heritraces_own_files(conformance, tmp_path, shapes, rules, unsupported):
    folder = conformance / "heritrace"
    settings = {"shapes": [folder / shapes], "display_rules": folder / rules}
    identifier = """[] a <http://purl.org/spar/datacite/Identifier> ;
        <http://purl.org/spar/datacite/usesIdentifierScheme> <http://purl.org/spar/datacite/doi> ;
        <http://www.essepuntato.it/2010/06/literalreification/hasLiteralValue> "%s" ."""

    async def run():
        async with curator(tmp_path, folder / "iswc2026/dataset.nq", curation=settings) as client:
            assert unsupported in " ".join(prepare(client.service))
            for link in parsed(await client.get("/curation/new")).xpath("//main//a/@href"):
                start = parsed(await client.get(link)).get_element_by_id("start").text
                fresh = {"node": json.loads(start)["node"]}
                found = (await client.post("/curation/form/check", json=fresh)).json()
                assert [each for each in found if each["property"].endswith("#type")] == [], link
            return [await faults(client, identifier % doi) for doi in ("10.1234/x", "nonsense")]

    valid, invalid = asyncio.run(run())
    assert valid == []
    assert [message[:8] for message in invalid] == ([] if "iswc" in shapes else ["DOI must"])


@pytest.mark.parametrize(
    ("setting", "name", "content", "cause"),
    [
        ("display_rules", "r.yaml", "rules: [", "line "),
        ("display_rules", "r.yaml", "other: 1", "no list under rules: or classes:"),
        ("display_rules", "r.yaml", "rules: [{class: a, priority: high}]", "priority is wrong"),
        ("shapes", "s.ttl", PREFIXES + ':a sh:property [ sh:path :b ; sh:pattern "(" ] .', '"("'),
    ],
    ids=range(4),
)
def test_a_faulty_file_is_named(tmp_path, setting, name, content, cause):
    (file := tmp_path / name).write_text(content)
    (data := tmp_path / "data.ttl").write_text(PREFIXES + DATA)
    settings = {"curation": {setting: [file] if setting == "shapes" else file}}

    async def run():
        async with service_on(data, settings=settings) as service:
            service.derived(profile)

    with pytest.raises(Problem) as raised:
        asyncio.run(run())
    assert cause in raised.value.cause
