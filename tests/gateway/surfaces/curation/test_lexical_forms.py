"""On the embedded store, a term stays as it was written through saves, history and restores."""

import json

import pytest

from tests.support.curators import CURATED, EX, HEAD, Site, graph, succeeded

SHAPES = """@prefix sh: <http://www.w3.org/ns/shacl#> .
:BookShape sh:targetClass :Book ; sh:property [ sh:path :title ],
  [ sh:path :pages ; sh:datatype xsd:int ], [ sh:path :copies ; sh:datatype xsd:positiveInteger ] .
"""
BOOK = 'a :Book ; :pages "5"^^xsd:int ; :copies "02"^^xsd:positiveInteger ; :price 1.50'
# Another tool's update, whose literals store format 1 kept only in their normal forms.
MIGRATED = f"""@prefix prov: <http://www.w3.org/ns/prov#> .
:old :price 2.5 ; :n 7 .
<{EX}old/prov/> {{
  <{EX}old/prov/se/1> prov:specializationOf :old ;
    prov:generatedAtTime "2020-01-01T00:00:00Z"^^xsd:dateTime .
  <{EX}old/prov/se/2> prov:specializationOf :old ;
    prov:generatedAtTime "2021-01-01T00:00:00Z"^^xsd:dateTime ;
    <https://w3id.org/oc/ontology/hasUpdateQuery> '''DELETE DATA {{ <{EX}old> <{EX}price> 1.50 . }};
      INSERT DATA {{ <{EX}old> <{EX}price> 2.50 ;
        <{EX}n> "07"^^<http://www.w3.org/2001/XMLSchema#int> . }}''' .
}}
"""


@pytest.fixture(scope="module")
def curator(tmp_path_factory):
    folder = tmp_path_factory.mktemp("lexical")
    (data := folder / "data.trig").write_text(f"{HEAD}{MIGRATED} :loaded {BOOK} ; :title 'A' .")
    (shapes := folder / "shapes.ttl").write_text(HEAD + SHAPES)
    settings = f"{CURATED}curation.shapes = [{json.dumps(str(shapes))}]\n"
    with Site(folder, data, None).gateway(settings) as curator:
        yield curator


def test_a_record_still_fits_its_shape_at_the_next_save(curator):
    curator.create("book", f"{BOOK} ; :title 'A'")
    read = succeeded(curator.get("book")).text
    succeeded(curator.put("book", read.replace('"A"', '"B"')))
    assert curator.state("book") == graph(f":book {BOOK} ; :title 'B' .")
    assert curator.history("book")[-1]["updateQuery"].count(" . ") == 2
    query = f"""PREFIX api: <http://api.knora.org/ontology/knora-api/simple/v2#>
        CONSTRUCT {{ ?b api:isMainResource true . ?b <{EX}price> ?p }}
        WHERE {{ ?b <{EX}price> ?p FILTER(?p = 1.5) }}"""
    assert '"1.50"' in succeeded(curator.ask("POST", "/gravsearch", body=query)).text


def test_a_form_saves_the_other_values_as_they_are(curator):
    node = succeeded(curator.ask("GET", "/curation/form", "loaded")).json()
    items = {row["property"]: row["items"] for row in node["rows"]}
    items[f"{EX}title"][0]["text"], items[f"{EX}pages"][0]["text"] = "B", "6"
    body, headers = json.dumps({"node": node}), {"Content-Type": "application/json"}
    succeeded(curator.ask("POST", "/curation/form/save", None, body, headers))
    assert curator.state("loaded") == graph(f":loaded {BOOK} ; :title 'B' .".replace('"5"', '"6"'))


@pytest.mark.parametrize(("name", "form"), [("own", ":price {}"), ("nested", ":is [ :price {} ]")])
def test_a_new_spelling_is_a_change_that_can_be_undone(curator, name, form):
    first, second = form.format("1.50"), form.format("1.5")
    curator.create(name, first)
    assert curator.edit(name, first).json()["snapshot"] == 1
    assert curator.edit(name, second).json()["snapshot"] == 2
    assert curator.state(name) == graph(f":{name} {second} .")
    assert '"1.50"' in curator.history(name)[-1]["updateQuery"]
    assert curator.state(name, at=1) == graph(f":{name} {first} .")
    curator.restore(name, 1)
    assert curator.state(name) == graph(f":{name} {first} .")


def test_a_merge_does_not_bring_a_value_in_a_second_spelling(curator):
    curator.create("kept", ":price 1.50")
    curator.create("other", ":price 1.5, 2.0")
    curator.merge("kept", "other")
    assert curator.state("kept") == graph(":kept :price 1.50, 2.0 .")


def test_an_update_is_undone_by_value_where_the_store_normalised_it(curator):
    curator.edit("old", ":price 2.500 ; :n 7")
    assert curator.state("old", at=2) == graph(":old :price 2.5 ; :n 7 .")
    curator.restore("old", 1)
    assert curator.state("old") == graph(":old :price 1.50 .")
