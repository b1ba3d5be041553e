"""No write publishes a hidden value unless it asks for that. Each test has entities of its own."""

import pytest

from tests.stores.marks import on_writable_stores
from tests.support.curators import CURATED, Curator, graph, iri, site_with, succeeded

RULES = """
curation.shapes = "shapes.ttl"
[[access]]
visible_to = ["curator"]
graphs = ["ex:private"]
resources = ["ex:staff-*"]
classes = ["ex:Donor"]
status = { property = "ex:status", values = ["embargoed", "https://example.org/closed"] }
graph_status = { property = "ex:withdrawn", values = [true] }
"""
SHAPES = """@prefix sh: <http://www.w3.org/ns/shacl#> . @prefix : <https://example.org/> .
[] a sh:NodeShape ; sh:targetClass :Letter ; sh:property [ sh:path :status ; sh:maxCount 1 ] ."""
MIXED = ("corrected", "public-corrected", "added", "asked", "pasted", "moved", "recreated")
DATA = """
:pub { :b :copy _:c . _:c :shelf "A1" ; :note "x", "y" .
    :two :copy _:open . _:open :shelf "B1" ; :note "fine" . _:shut :shelf "SECRET B2" .
    :later :note "first draft" ; :name "Later" . :embargoed :name "Old name" ; :status "open" .
    :kept a :Letter ; :status "open" ; :name "Kept" . :open :name "Open" . :joined :note "one" .
    :twin a :Letter ; :status "embargoed" ; :name "SECRET twin" . :staff-1 :name "SECRET staff" .
    :closed :name "Closed" . :file :status :closed ; :name "SECRET file" .
    :Patron <http://www.w3.org/2000/01/rdf-schema#subClassOf> :Donor ; :name "Patron" .
    :rich a :Patron ; :name "SECRET patron" . :old-batch :withdrawn true .
    :first-gift a :Gift .
    :noted :part [ :status :closed ; :name "SECRET part" ] . }
:private { _:c :note "SECRET untouched" . :two :copy _:shut . :joining :note "SECRET joining" .
    :loan a :Loan ; :name "SECRET loan" . }
:old-batch { :withdrawn :name "SECRET batch" }
""" + "".join(
    f':pub {{ :{n} :note "one", "two" }} :private {{ :{n} :note "SECRET tpyo" }}' for n in MIXED
)


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    (folder := tmp_path_factory.mktemp("site")).joinpath("shapes.ttl").write_text(SHAPES)
    with site_with(folder, DATA) as site:
        yield site


@pytest.fixture(scope="module")
def curator(site):
    with site.gateway(CURATED + RULES) as curator:
        yield curator


@pytest.fixture
def public(curator):
    """Yield a function that gives a record's public texts. No test may publish a secret."""

    def dump():
        return succeeded(Curator(curator.request, None).ask("GET", "/dump")).text

    def texts(name):
        lines = (line for line in dump().splitlines() if line.startswith(f"<{iri(name)}> "))
        return {line.split('"')[1] for line in lines if '"' in line}

    texts.dump = dump
    yield texts
    assert "SECRET" not in dump()


@pytest.mark.parametrize("text", ["SECRET typo", "SECRET, and now put quite differently"])
def test_a_corrected_value_stays_hidden(curator, public, text):
    curator.edit("corrected", f':note "one", "two", "{text}"')
    assert public("corrected") == {"one", "two"}


def test_a_corrected_public_value_stays_public(curator, public):
    answer = curator.edit("public-corrected", ':note "one", "two!", "SECRET typo"')
    assert public("public-corrected") == {"one", "two!"}
    assert "warnings" not in answer.json()


def test_a_new_value_beside_hidden_ones_is_hidden_and_the_curator_is_told(curator, public):
    answer = curator.edit("added", ':note "one", "SECRET tpyo", "a third" ; :name "New"')
    assert public("added") == {"one", "New"}
    (warning,) = answer.json()["warnings"]
    assert "ex:note" in warning
    assert "ex:name" not in warning


def test_new_values_get_the_visibility_that_is_asked_for(curator, public):
    said = ':note "one", "two", "SECRET typo", "a third"'
    curator.edit("asked", said, visibility="public")
    curator.edit("asked", f'{said} ; :price "SECRET price"', visibility="hidden")
    assert public("asked") == {"one", "two", "a third"}
    assert curator.put("asked", f":asked {said} .", visibility="open").status_code == 400


@on_writable_stores
def test_a_blank_node_keeps_its_graphs(site, curator, public):
    curator.edit("b", ':copy [ :shelf "A2" ; :note "x", "y", "SECRET untouched" ]')
    held = {q.object.value: q.graph_name.value for q in site.quads()}
    graphs = [held[text] for text in ("A2", "x", "y", "SECRET untouched")]
    assert graphs == [*[iri("pub")] * 3, iri("private")]


def test_a_blank_node_behind_a_hidden_link_stays_hidden(curator, public):
    copies = '[ :shelf "B1" ; :note "good" ], [ :shelf "SECRET B3" ; :price "SECRET 9" ]'
    curator.edit("two", f":copy {copies}")
    assert '"good"' in public.dump()
    curator.edit("two", ':copy [ :shelf "B1" ; :note "good" ] ; :shelf "SECRET B3"')


def test_a_value_that_is_taken_out_and_put_back_is_hidden_again(curator, public):
    curator.edit("pasted", ':note "one", "two"')
    curator.edit("pasted", ':note "one", "two", "SECRET typo"')
    curator.edit("moved", ':note "one", "two" ; :about [ :remark "SECRET tpyo" ]')
    curator.delete("recreated")
    curator.create("recreated", ':note "one", "two", "SECRET tpyo"')
    assert public("pasted") == public("moved") == public("recreated") == {"one", "two"}


def test_a_new_record_of_a_class_that_has_only_hidden_ones_is_hidden(curator, public):
    assert curator.create("second-loan", 'a :Loan ; :name "SECRET loan"').json()["warnings"]


def test_a_new_record_is_hidden_once_its_class_has_no_public_one_left(curator, public):
    succeeded(curator.put("hidden-gift", ":hidden-gift a :Gift .", None, visibility="hidden"), 201)
    curator.create("second-gift", 'a :Gift ; :name "Second"')
    assert public("second-gift") == {"Second"}
    curator.delete("first-gift")
    curator.delete("second-gift")
    assert curator.create("third-gift", 'a :Gift ; :name "SECRET gift"').json()["warnings"]


def test_a_restore_keeps_hidden_what_was_hidden_since(curator, public):
    curator.edit("later", ':name "Later"')
    curator.edit("later", ':name "Later on" ; :note "first draft"', visibility="hidden")
    answer = curator.restore("later", 1)
    assert curator.state("later") == graph(':later :name "Later" ; :note "first draft" .')
    assert public("later") == {"Later"}
    assert "ex:note" in answer.json()["warnings"][0]
    succeeded(curator.ask("POST", "/curation/restore", "later", snapshot=1, publish="true"))
    assert public("later") == {"Later", "first draft"}


def test_a_restore_does_not_lift_an_embargo(curator, public):
    curator.edit("embargoed", ':name "New name" ; :status "embargoed"')
    assert "ex:status" in curator.restore("embargoed", 1).json()["warnings"][0]
    assert curator.state("embargoed") == graph(':embargoed :name "Old name"; :status "embargoed".')
    assert public("embargoed") == set()
    answer = curator.edit("embargoed", ':name "Old name"')
    assert "publishes" in answer.json()["warnings"][0]
    assert public("embargoed") == {"Old name"}


def test_a_merge_keeps_graphs_and_the_status_that_hides(curator, public):
    curator.merge("joined", "joining")
    assert public("joined") == {"one"}
    assert "is hidden after the merge" in curator.merge("kept", "twin").json()["warnings"][0]
    assert public("kept") == set()


@pytest.mark.parametrize(
    ("method", "path", "name", "parameters"),
    [
        ("POST", "merge", "open", {"other": iri("staff-1")}),
        ("POST", "merge", "open", {"other": iri("closed")}),
        ("POST", "merge", "open", {"other": iri("old-batch")}),
        ("DELETE", "entity", "closed", {}),
        ("DELETE", "entity", "Patron", {}),
        ("DELETE", "entity", "old-batch", {}),
    ],
)
def test_a_change_that_would_publish_other_records_is_refused(
    curator, public, method, path, name, parameters
):
    answer = curator.ask(method, f"/curation/{path}", name, **parameters)
    assert "would publish" in succeeded(answer, 409).text
    asked = curator.ask(method, f"/curation/{path}", name, publish=1, dry_run=1, **parameters)
    assert "publishes" in succeeded(asked).json()["warnings"][-1]
    assert curator.history(name) == []
