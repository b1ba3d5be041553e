"""/gravsearch/facets, in both layouts."""

import pytest

from tests.support.library import DATA as LIBRARY
from tests.support.library import query, write_library
from tests.support.servers import gateway_on
from tests.support.shelf import DATA, PASSWORD, complex_, simple


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    with gateway_on(write_library(tmp_path_factory.mktemp("library"))) as gateway:
        yield gateway


def facets(gateway, text, variable="v", user=None, status=200, **parameters):
    parameters |= {"variable": variable} if variable else {}
    auth = user and (user, PASSWORD)
    response = gateway.http.post("/gravsearch/facets", content=text, params=parameters, auth=auth)
    assert response.status_code == status, response.text
    return response.json()


def counts(gateway, text, *arguments, **parameters):
    answer = facets(gateway, text, *arguments, **parameters)
    assert answer["total"] == len(answer["values"])
    return [(_short(each["value"]), each["count"]) for each in answer["values"]]


def labels(gateway, text, **parameters):
    return [each.get("label") for each in facets(gateway, text, **parameters)["values"]]


def _short(value):
    """Shorten an IRI to its last part, and a literal to its text with its language or type."""
    if not isinstance(value, dict):
        return value
    if "@id" in value:
        return value["@id"].replace("#", "/").rpartition("/")[2]
    return value["@value"], value.get("@language") or value["@type"].rpartition("#")[2]


# Ordinary RDF


def test_each_resource_counts_once_and_the_most_frequent_value_comes_first(library):
    text = query("?x a ex:Work ; ex:agent|ex:published|ex:redactor|ex:pages ?v ; ?p ?o")
    first, *rest = counts(library, text)
    assert first == ("euler", 2)
    assert set(rest) == {(("1748-05-02", "date"), 1), ("c. 1790/1800", 1), (100, 1)}


def test_terms_of_every_kind_are_listed_as_they_are(library):
    found = counts(library, query("?x ex:value ?v"))
    assert {count for _, count in found} == {1} and len(found) == 17
    for value in (2, ("2.5", "decimal"), True, "Rome", ("Rome", "en"), ("1748", "gYear")):
        assert (value, 1) in found
    assert (("-0043-03-15", "date"), 1) in found
    assert found[-1] == ("_:b16", 1)


def test_the_spellings_of_a_name_count_together(library):
    text = query("?x a ex:Work ; ?v ?o FILTER(?v = schema:name)")
    assert [each["value"] for each in facets(library, text)["values"]] == [
        {"@id": "https://schema.org/name"}
    ]
    assert counts(library, text) == [("name", 2)]


def test_a_match_without_the_variable_is_not_counted(library):
    assert counts(library, query("?x a ex:Work OPTIONAL { ?x ex:pages ?v }")) == [(100, 1)]
    assert counts(library, query("?x ex:unknown ?v")) == []


def test_all_pages_count(library):
    assert counts(library, query("?x ex:agent ?v", tail="ORDER BY ?v OFFSET 3")) == [("euler", 2)]


def test_by_year(library):
    found = counts(library, query("?x ex:value ?v"), by="year")
    assert found == [(1748, 5), (-43, 1), (1790, 1)]
    found = counts(library, query("?x ex:published ?v"), by="year")
    assert found == [(-43, 1), (1748, 1), (1790, 1)]


def test_a_limit_leaves_the_total(library):
    text = query("?x ex:value ?v")
    whole, first = facets(library, text), facets(library, text, "?v", limit="2")
    assert (first["total"], first["values"]) == (17, whole["values"][:2])
    assert facets(library, text, limit="0")["values"] == []


def test_labels_come_in_the_language_asked_for(library):
    text = query("?x a ?v ; ex:editor ?who")
    assert facets(library, text)["values"] == [
        {"value": {"@id": f"{LIBRARY}Map"}, "label": "Map", "count": 1}
    ]
    assert labels(library, text, lang="de") == ["Karte"]
    assert labels(library, query("?v ex:editor ?x")) == ["Atlas"]


@pytest.mark.parametrize(
    ("where", "expected"),
    [
        ("?x ex:tag ?v", [("graph", 1), ("graph name", 1), ("status", 1)]),
        ("?x ex:price ?v", []),
        ("?x ex:keeper ?v", []),
        ("GRAPH ?v { ?x ex:tag ?tag }", [("g1", 1)]),
    ],
)
def test_what_the_rules_hide_is_not_counted(library, where, expected):
    assert sorted(counts(library, query(where))) == expected


def test_a_hidden_resource_that_the_query_names_has_no_label(library):
    assert labels(library, query("?x a ex:Map VALUES (?x ?v) { (ex:atlas ex:staff-1) }")) == [None]


@pytest.mark.parametrize(
    ("parameters", "code", "named"),
    [
        ({"variable": None}, "bad_request", "variable"),
        ({"variable": "w"}, "bad_request", "variable"),
        ({"variable": "own"}, "invalid_query", "?own"),
        ({"limit": "-1"}, "bad_request", "limit"),
        ({"limit": "²"}, "bad_request", "limit"),
        ({"by": "month"}, "bad_request", "by"),
    ],
)
def test_wrong_parameters(library, parameters, code, named):
    text = query("?x ex:value ?v MINUS { ?x ex:tag ?own }")
    problem = facets(library, text, status=400, **parameters)
    assert problem["code"] == code and named in problem["detail"]


# Knora


@pytest.mark.parametrize("schema", [simple, complex_])
@pytest.mark.parametrize(
    ("property_", "value"),
    [
        (":text", ('say "<b>" & \\u0022 } #\x01', "en")),
        (":count", 3),
        (":weight", ("2", "decimal")),
        (":isRare", True),
        (":page", ("https://example.org/a", "anyURI")),
        (":seen", ("2019-08-30T10:45:20.120Z", "dateTimeStamp")),
        (":made", ("ISLAMIC:1439-08-27", "Date")),
        (":genre", ("Ink", "ListNode")),
        (":colour", ("#ff3333", "Color")),
        (":place", ("2661604", "Geoname")),
        (":shape", ("{}", "Geom")),
        (":span", ("1.5 - 10", "Interval")),
        (":cites", "full"),
    ],
)
def test_each_kind_of_value_is_listed_as_the_simple_schema_has_it(shelf, schema, property_, value):
    assert counts(shelf, schema(f"BIND(<full> AS ?x) ?x {property_} ?v")) == [(value, 1)]


@pytest.mark.parametrize("schema", [simple, complex_])
def test_a_file_is_listed(shelf, schema):
    ((value, count),) = counts(shelf, schema("?x knora-api:hasStillImageFileValue ?v"))
    assert "a.jp2" in str(value) and count == 1


@pytest.mark.parametrize("schema", [simple, complex_])
def test_hidden_and_deleted_things_are_not_counted(shelf, schema):
    texts = schema("?x :text ?v FILTER(?x != <full>)")
    assert counts(shelf, texts) == [("𝜋 red herrings. blue boat", 1)]
    assert counts(shelf, texts, user="member")[0] == ("classified", 2)
    links = schema("?x :cites ?v")
    assert counts(shelf, links) == [("full", 3)]
    assert counts(shelf, links, user="member") == [("full", 4), ("secret", 1)]
    assert labels(shelf, links, user="member") == ["full", "classified"]


@pytest.mark.parametrize("schema", [simple, complex_])
def test_optional_values_and_years(shelf, schema):
    text = schema("?x a :Item OPTIONAL { ?x :made ?v } OPTIONAL { ?x :genre ?genre }")
    assert counts(shelf, text, by="year") == [(2018, 1)]
    assert counts(shelf, text, "genre") == [(("Art", "ListNode"), 1), (("Ink", "ListNode"), 1)]
    created = schema("?x a :Item ; knora-api:creationDate ?v")
    assert counts(shelf, created, by="year") == [(2019, 1), (2020, 1), (2021, 1)]


@pytest.mark.parametrize("schema", [simple, complex_])
def test_classes_properties_and_labels(shelf, schema):
    assert counts(shelf, schema("?x a :Item , ?v")) == [("Item", 2), ("SeaChart", 1)]
    assert counts(shelf, schema("?x ?v <full>")) == [("cites", 3)]
    assert counts(shelf, schema("?x a :Map ; rdfs:label ?v")) == [("Zürich-Höngg (1:25000)", 1)]


def test_parts_of_a_value_object(shelf):
    assert counts(shelf, complex_("?x :count ?c . ?c knora-api:intValueAsInt ?v")) == [(3, 1)]
    nodes = complex_("?x :genre ?g . ?g knora-api:listValueAsListNode ?v")
    assert counts(shelf, nodes) == [("art", 2), ("ink", 1)]
    assert labels(shelf, nodes, lang="de") == ["Kunst", "Tusche"]
    assert facets(shelf, nodes)["values"][0]["value"] == {"@id": f"{DATA}lists/art"}


@pytest.mark.parametrize("where", ["?x :citesValue ?v", "?x knora-api:hasValue ?v"])
def test_a_value_of_no_one_kind_is_refused(shelf, where):
    assert facets(shelf, complex_(where), status=400)["code"] == "type_error"
