"""Each statement of docs/plain.md, end to end."""

import asyncio
import json
import tomllib

import pyoxigraph as ox
import pytest

from schemas.access import Access
from schemas.errors import Problem
from schemas.knora.names import Schema, View
from tests.stores import pool
from tests.stores.marks import on_other_engines
from tests.support.library import CONFIG, DATA, HEAD, query, write_library
from tests.support.servers import gateway_on, service_on
from tests.support.shelf import names

pytestmark = on_other_engines


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    with gateway_on(write_library(tmp_path_factory.mktemp("library"))) as gateway:
        yield gateway


def post(library, text, route="", status=200, **parameters):
    response = library.http.post(f"/gravsearch{route}", content=text, params=parameters)
    assert response.status_code == status, response.text
    return response.json()


def found(library, where, tail=""):
    return " ".join(names(post(library, query(where, tail=tail))))


def shown(library, where, construct):
    answer = post(library, query(where, construct))
    return {key: value for key, value in answer.items() if key != "@context"}


PATTERNS = {
    # Graphs
    "GRAPH ex:g1 { ?x schema:name ?n }": "atlas opera",
    "GRAPH ?g { ?x schema:name ?n ; a ex:Map }": "atlas",
    "GRAPH ?g { ?x ex:year ?y ; schema:author ?a }": "",
    "?x ex:year ?y ; schema:author ?a": "opera",
    'GRAPH ?g { ?x schema:name "Euler" }': "",
    # Paths and variables without a name
    '?x schema:author/schema:name "Euler"': "opera",
    "?x schema:author|ex:editor ex:euler": "atlas opera",
    "?x ^schema:author ex:opera": "euler",
    '?x (schema:author|ex:editor)/^ex:editor/schema:name "Atlas"': "atlas opera",
    '?x ex:place [ schema:name "Basel" ]': "euler",
    '?x ex:place _:b . _:b ex:within/schema:name "Helvetia"': "euler",
    # Annotations
    '?x a knora-api:Resource FILTER(STRENDS(STR(?x), "/euler"))': "euler",
    '?x a knora-api:Resource FILTER(STRENDS(STR(?x), "/elsewhere"))': "",
    "?x ex:value ?v . ?v a knora-api:Resource": "blank link",
    "?x ex:value ?v . ?v a xsd:date": "bce day month time year zoned",
    "?x ?p ?v . ?p knora-api:objectType xsd:boolean FILTER(?p = ex:value)": "no yes",
    # The main resource
    '?x schema:name "Basel"': "",
    "ex:euler ?p ?x": "Person euler",
    "VALUES ?x { ex:euler ex:elsewhere ex:nothing }": "euler",
    "BIND(ex:nothing AS ?x)": "",
    # Names
    "?x a ex:Unknown": "",
    "?x ex:unknown ?v": "",
    "?x a ex:Work": "atlas opera",
    "?x a ex:Chart": "atlas",
    "?x a ex:Work . knora-api:GravsearchOptions knora-api:useInference false": "",
    "?x ex:agent ex:euler": "atlas opera",
    "?x ex:redactor ex:euler": "atlas",
    "?x a ex:Treatise": "",
    "?x a ?class FILTER(?class = ex:Work)": "atlas opera",
    "?x a ?class VALUES ?class { ex:Work }": "atlas opera",
    "?x ?p ex:euler FILTER(?p IN (ex:agent, ex:unknown))": "atlas opera",
    # Aliases
    '?x schema:name "Atlas"': "atlas",
    '?x <http://schema.org/name> "Opera omnia"': "opera",
    "?x a ?class FILTER(?class = <http://schema.org/Book>)": "opera",
    # Texts
    '?x schema:name ?n FILTER knora-api:matchText(?n, "omn*")': "opera",
    '?x ex:value ?v FILTER knora-api:matchText(?v, "10")': "ten",
    '?x a ex:Work FILTER knora-api:matchLabel(?x, "atlas remark")': "atlas",
    '?x a ex:Work FILTER knora-api:matchFulltext(?x, "remark")': "opera",
    '?x a ex:Work FILTER knora-api:matchFulltext(?x, "euler")': "",
    '?x ex:place ?place FILTER knora-api:matchLabel(?place, "basel")': "euler",
    # Declared types
    '?x ex:published ?d FILTER(?d < "1750")': "ancient opera",
    '?x ex:published "1795"^^xsd:gYear': "atlas",
    '?x ex:published ?d FILTER(?d < "0001"^^xsd:gYear)': "ancient",
    '?x ex:pages ?n FILTER(?n > "99")': "opera",
    "?x ex:published ?d . ?d a xsd:integer FILTER(?d = 5)": "",
    "?x rdfs:range ?datatype FILTER(isNumeric(?datatype))": "",
    # Joins and lists
    '?x ex:value ?v VALUES ?v { "Rome" 2.0 }': "rome rome-en two",
    "?x ex:value ?v . ex:rome ex:value ?v": "rome",
    # An unbound variable
    "?x a ex:Work OPTIONAL { ?x ex:pages ?n } FILTER(?n != 5)": "opera",
    "?x a ex:Work OPTIONAL { ?x ex:pages ?n } FILTER(!(?n < ?x))": "opera",
    "?x a ex:Work OPTIONAL { ?x ex:pages ?n } FILTER(!(?n < ex:euler))": "opera",
}


@pytest.mark.parametrize(("where", "expected"), PATTERNS.items())
def test_patterns(library, where, expected):
    assert found(library, where) == expected


FILTERS = {
    "?v = 2.0": "two",
    "?v < 10": "half two",
    "?v >= 1e1": "ten",
    "?v = 1": "",
    "?v < true": "no",
    "?v = ex:elsewhere": "link",
    "?v < ex:elsewhere": "",
    '?v = "Rome"': "rome rome-en",
    '?v = "Rome"@EN': "rome-en",
    '?v > "Z"': "circa token",
    '?v = "10"': "",
    '?v = "1748"^^xsd:gYear': "day month time year zoned",
    '?v = "1748-05-03"^^xsd:date': "month year",
    '?v < "1748-05"^^xsd:gYearMonth': "bce",
    '?v > "1748-04-30"^^xsd:date': "day month time zoned",
    '?v = "1748-05-02T10:00:00Z"^^xsd:dateTime': "day month time year",
    '?v < "1748-05-02T10:00:00Z"^^xsd:dateTimeStamp': "bce zoned",
    '?v = "GREGORIAN:44 BCE"^^knora-api:Date': "bce",
    '?v = "JULIAN:1748-04-22:1750"^^knora-api:Date': "month year",
    '?v = "1795"^^xsd:gYear': "",
    'knora-api:toSimpleDate(?v) = "1795"^^xsd:gYear': "circa",
    'knora-api:toSimpleDate(?v) < "0001"^^xsd:gYear': "bce",
    "isIRI(?v)": "link",
    "isBlank(?v)": "blank",
    "!isLiteral(?v)": "blank link",
    "isNumeric(?v)": "half ten two",
    "DATATYPE(?v) = xsd:gYear": "year",
    'LANGMATCHES(LANG(?v), "en")': "rome-en",
    'isBlank(?v) && STR(?v) != ""': "",
    # Expanded in the way of GraphDB's planner, this has billions of terms.
    "?v IN (2, 3, 4, 5, 'Rome', 'a', 'b', 'c', false, '1700'^^xsd:gYear)": "no rome rome-en two",
}


@pytest.mark.parametrize(("condition", "expected"), FILTERS.items())
def test_values_compare_within_their_kind(library, condition, expected):
    assert found(library, f"?x ex:value ?v FILTER({condition})") == expected


@pytest.mark.parametrize("constant", ["2", '"Rome"', '"1748"^^xsd:gYear', "true", "ex:elsewhere"])
def test_unequal_is_the_negation_of_equal(library, constant):
    equal, unequal, every = (
        found(library, f"?x ex:value ?v {test}").split()
        for test in (f"FILTER(?v = {constant})", f"FILTER(?v != {constant})", "")
    )
    assert sorted(equal + unequal) == every


def test_order_has_numbers_then_dates_then_the_rest(library):
    where = "?x ex:value ?v FILTER(?x != ex:rome-en && !isBlank(?v))"
    assert found(library, where, "ORDER BY ?v") == (
        "two half ten bce year month zoned time day rome circa no link yes token"
    )
    assert found(library, where, "ORDER BY DESC(?v)") == (
        "ten half two time zoned day month year bce token yes link no circa rome"
    )


@pytest.mark.parametrize("order", ["?v", "DESC(?v)"])
def test_a_blank_node_sorts_last(library, order):
    where = "?x ex:value ?v VALUES ?x { ex:blank ex:link }"
    assert found(library, where, f"ORDER BY {order}") == "link blank"
    where = "?x ex:place|ex:editor ?v . ?v schema:name ?name"
    assert found(library, where, f"ORDER BY {order}") == "atlas euler"


@pytest.mark.parametrize(
    ("where", "code"),
    [
        ("?x !ex:a ?y", "unsupported"),
        ("?x (ex:a/<bif:contains>)+ ?y", "unknown_name"),
        ('?x <http://jena.apache.org/text#query> "a"', "unknown_name"),
        ('?x ex:a/<bif:contains> "a"', "unknown_name"),
        ("GRAPH <urn:gravgate:default> { ?x ?p ?o }", "unknown_name"),
        ("?x knora-api:hasValue ?v", "unknown_name"),
        ("?x ex:published ?d FILTER(?d = 5)", "type_error"),
        ("?x ex:pages true", "type_error"),
        ('?x ex:value "1748-13"^^xsd:gYearMonth', "invalid_literal"),
    ],
)
def test_refusals(library, where, code):
    assert post(library, query(where), status=400)["code"] == code


def test_explain_shows_declared_types_and_no_rule(library):
    explained = post(library, query("?x ex:published ?d ; ex:pages ?n ; ex:value ?v"), "/explain")
    assert "date" in explained["types"]["?d"] and "integer" in explained["types"]["?n"]
    for word in ("draft", "staff", "Donor", "price", "status", "withdrawn"):
        assert word not in json.dumps(explained)


EULER = {"@id": f"{DATA}euler", "@type": "ex:Person", "rdfs:label": ["L. Euler", "Leonhard"]}
OPERA = {"@id": f"{DATA}opera", "@type": "schema:Book"}
ATLAS = {"@id": f"{DATA}atlas", "@type": "ex:Map"}


def test_an_answer_has_what_matched_under_the_data_s_own_property(library):
    where = "?x ex:agent ?who ; ex:pages ?n . ?who schema:name ?name"
    expected = OPERA | {"schema:author": EULER | {"schema:name": "Euler"}}
    assert shown(library, where, "?x ex:agent ?who . ?who schema:name ?name") == expected


def test_a_page_of_one_shows_its_optional_values(library):
    where = "?x a ex:Work OPTIONAL { ?x ?p ?v } FILTER(?v IN (100, ex:Work, false))"
    assert shown(library, where, "?x ?p ?v") == OPERA | {"ex:pages": 100}


def test_a_link_to_a_node_comes_under_reverse(library):
    answer = shown(library, "?work ex:agent ?x", "?work ex:agent ?x")
    assert answer == EULER | {"@reverse": {"ex:editor": ATLAS, "schema:author": OPERA}}


def test_matched_labels_take_the_place_of_all(library):
    statements = "?x rdfs:label ?label ; ex:admires ?x"
    answer = shown(library, f'{statements} FILTER(?label = "Leonhard")', statements)
    euler = EULER | {"rdfs:label": "Leonhard"}
    assert answer == euler | {"ex:admires": euler}


def test_a_class_is_nested_if_a_link_leads_to_it(library):
    statements = "?x a ?class ; ex:editor ?who . ?narrower rdfs:subClassOf ?class"
    assert shown(library, "?x a ?c ; ex:editor ?who", "?x a ?c") == ATLAS
    nested = shown(library, statements, statements)["rdf:type"]
    assert nested["@reverse"] == {"rdfs:subClassOf": {"@id": f"{DATA}Globe"}}


def test_a_blank_node_has_a_name_only_if_it_appears_twice(library):
    statements = "?x ex:place ?place . ?place schema:name ?name"
    assert shown(library, statements, statements)["ex:place"] == {"schema:name": "Basel"}
    statements = "?x ex:place ?place ; ex:home ?place"
    answer = shown(library, statements, statements)
    assert answer["ex:place"] == answer["ex:home"] == {"@id": "_:b0"}


def test_construct_repeats_a_path_or_joins_its_ends(library):
    path = "?x schema:author/schema:name ?name"
    assert shown(library, path, path) == OPERA | {"schema:author": EULER | {"schema:name": "Euler"}}
    assert shown(library, path, "?x ex:by ?name") == OPERA | {"ex:by": "Euler"}


def test_an_answer_is_json_ld_in_one_schema_and_the_preferred_spelling(library):
    text = query("?x schema:name ?n ; a ex:Map", "?x schema:name ?n")
    text = f"PREFIX old: <http://schema.org/> {text}"
    answer = post(library, text)
    assert answer == post(library, text, schema="simple") == post(library, text, schema="complex")
    assert answer["schema:name"] == "Atlas"
    quads = ox.parse(json.dumps(answer), ox.RdfFormat.JSON_LD)
    assert "https://schema.org/name" in {quad.predicate.value for quad in quads}


def test_two_spellings_of_a_node_are_shown_as_one(library):
    statements = "?x ex:uses ?term . ?term ex:note ?note"
    term = {"@id": "https://schema.org/Thing", "ex:note": ["http", "https"]}
    assert shown(library, statements, statements) == {"@id": f"{DATA}glossary", "ex:uses": term}


HIDDEN = {
    "graphs": ("?x ex:tag 'graph'", "twice", "drafted twice"),
    "graph_status": ("?x ex:tag 'graph status'", "", "withdrawn"),
    "properties": ("?x ex:price ?price", "", "atlas opera"),
    "resources": ("?x ex:tag 'resource'", "", "staff-1"),
    "links to them": ("?x ex:keeper ?who", "", "atlas"),
    "classes": ("?x ex:tag 'class'", "", "patron"),
    "status": ("?x ex:tag 'status'", "open", "embargoed open"),
    "negation": ("?x a ex:Map FILTER NOT EXISTS { ?x ex:keeper ?who }", "atlas", ""),
    "blank nodes": ("?note ex:about ?x", "atlas euler", "atlas euler opera"),
    "a hidden name of a graph": ("GRAPH ?g { ?x ex:tag 'graph name' }", "", "kept"),
    "its statements": ("?x ex:tag 'graph name'", "kept", "kept"),
    "ontology": ("?x a ex:Secret", "", "atlas"),
}


@pytest.mark.parametrize("rule", HIDDEN)
def test_rules_hide_from_an_anonymous_caller(library, rule):
    where, expected, _ = HIDDEN[rule]
    assert found(library, where) == expected
    assert post(library, query(where), "/count")["schema:numberOfItems"] == len(expected.split())


def test_a_role_lifts_the_rules_that_name_it(tmp_path):
    async def seen(service, where, *roles):
        access = Access(roles=frozenset(roles))
        page = await service.session(access).page(await service.engine.parse(query(where)))
        return " ".join(names(service.layout.present(page, access, View(Schema.SIMPLE, ""))))

    async def check():
        settings = tomllib.loads(CONFIG)
        file = write_library(tmp_path).with_name("library.trig")
        async with service_on(file, settings=settings) as service:
            for where, _, expected in HIDDEN.values():
                assert await seen(service, where, "curator", "treasurer") == expected, where
            assert await seen(service, "?x ex:price ?price", "curator") == ""
            assert await seen(service, "?x ex:price ?price", "treasurer") == "atlas opera"
            assert await seen(service, "?x a ex:Secret", "treasurer", "other") == ""

    asyncio.run(check())


@pytest.mark.parametrize(
    ("data", "settings", "outcome"),
    [
        ("ex:a ex:b ex:c .", {}, True),
        ("", {}, pool.NAME == "virtuoso"),  # Virtuoso has triples of its own.
        ("", {"plain": {}}, True),
        ("ex:g { ex:a kb:hasPermissions 'V' } ex:a ex:b ex:c .", {}, False),
        ("ex:a kb:hasPermissions 'V' .", {"access": [{"classes": ["owl:Thing"]}]}, "bad_config"),
    ],
)
def test_whether_a_store_is_taken_as_plain(tmp_path, data, settings, outcome):
    async def is_plain():
        try:
            async with service_on(tmp_path / "data.trig", settings=settings) as service:
                return service.layout.name == "plain"
        except Problem as problem:
            return problem.code.value

    knora = "@prefix kb: <http://www.knora.org/ontology/knora-base#> ."
    (tmp_path / "data.trig").write_text(HEAD + knora + data)
    assert asyncio.run(is_plain()) == outcome
