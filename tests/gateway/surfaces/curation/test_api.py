"""Reading, saving, deleting, merging and restoring entities. Each test has entities of its own."""

import re

import pyoxigraph as ox
import pytest

from tests.stores import pool
from tests.stores.marks import on_stores, on_writable_stores
from tests.support.curators import AGENT, EX, HEAD, canonical, graph, iri, site_with, succeeded

TEXTS = r""""a \"quoted\" } word", "two\nlines\r\n\ttabbed", "C:\\users\\u0041\\", "Ἰλιάς 𝔊"@grc,
    "colour"@en-gb, "", " padded ", "'; INSERT DATA { <a> <b> <c> }", "x"^^:own"""
VALUES = """"01"^^xsd:int, 1.50, 2.0, 1e3, "1"^^xsd:boolean, "1850"^^xsd:gYear,
    "2020-01-01T10:00:00.50+01:00"^^xsd:dateTime, "2020-02-03"^^xsd:date"""
NESTED = """:part [ :name "outer" ; :part [ :name "inner" ; :size 1.50 ] ] ;
    :twin [ :name "same" ], [ :name "same" ] ; :list ( "a" :b "a" )"""
DATA = f"""
:odd-turtle :text {TEXTS} ; :value {VALUES}, "many"^^xsd:integer .
:odd-json :text {TEXTS} ; :value {VALUES}, "many"^^xsd:integer .
:nested :name "old" ; {NESTED} .
:sharer :name "old" ; :place _:shared . :other-sharer :place _:shared . _:shared :name "Basel" .
:one {{ :spread :name "old" ; :both 1, _:both ; :part [ :name "old" ] . :model a :Map }}
:two {{ :spread :note "old" ; :both 1, _:both }}
:found :name "old" . :fixed :name "old" .
"""
FORMATS = {"text/turtle": ox.RdfFormat.TURTLE, "application/ld+json": ox.RdfFormat.JSON_LD}


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    with site_with(tmp_path_factory.mktemp("site"), DATA) as site:
        yield site


@pytest.fixture(scope="module")
def curator(site):
    with site.gateway() as curator:
        yield curator


def stored(site, name):
    """Return an entity's stored quads, with those of its blank nodes."""
    quads, nodes = site.quads(), [ox.NamedNode(iri(name))]
    for node in nodes:
        below = {q.object for q in quads if q.subject == node} - set(nodes)
        nodes += (each for each in below if isinstance(each, ox.BlankNode))
    return canonical(quad for quad in quads if quad.subject in nodes)


@pytest.mark.parametrize(
    ("name", "media_type"), [("odd-turtle", "text/turtle"), ("odd-json", "application/ld+json")]
)
@on_writable_stores
def test_terms_stay_as_stored_through_a_round_trip(site, curator, name, media_type):
    before, in_store, answer = (
        curator.state(name),
        stored(site, name),
        curator.get(name, media_type),
    )
    assert canonical(ox.parse(answer.content, FORMATS[media_type])) == before
    assert len(before) == len(in_store) == 18
    assert before > graph(f":{name} :text {TEXTS} .")
    headers = {"Content-Type": media_type, "If-Match": answer.headers["ETag"]}
    saved = succeeded(curator.ask("PUT", "/curation/entity", name, answer.content, headers))
    assert (saved.headers["ETag"], curator.history(name)) == (answer.headers["ETag"], [])

    curator.edit(name, ':text "plain"')
    assert curator.state(name) == graph(f':{name} :text "plain" .')
    assert curator.state(name, at=1) == before
    curator.restore(name, 1)
    assert stored(site, name) == in_store


@on_writable_stores
def test_odd_terms_can_be_added_and_taken_away(curator):
    said = f":text {TEXTS} ; :value {VALUES} ; :part [ :text {TEXTS} ; :value {VALUES} ]"
    curator.create("typed", ':name "n"')
    curator.edit("typed", said)
    full = curator.state("typed")
    assert len(full) == 35
    assert full > graph(f":typed :text {TEXTS} .")
    assert curator.edit("typed", said).json()["snapshot"] == 2
    assert curator.state("typed", at=1) == (bare := graph(':typed :name "n" .'))
    curator.edit("typed", ':name "n"')
    assert [curator.state("typed", at=n) for n in (1, 2, 3)] == [bare, full, bare]


@on_writable_stores
def test_blank_nodes_are_saved_with_their_entity(site, curator):
    first, answer = curator.state("nested"), curator.get("nested")
    assert set(re.findall(r"_:\w+", answer.text)) == {f"_:b{n}" for n in range(1, 8)}
    assert succeeded(curator.put("nested", answer.text)).json()["snapshot"] is None
    edits = [
        ':part [ :name "outer" ; :part [ :name "changed" ] ] ; :twin [ :name "same" ]',
        ':twin [ :name "same" ], [ :name "same" ], [ :name "same" ] ; :list ( :b "a" )',
        ':a _:x . _:x :name "reached twice"',
        ':a _:x ; :b _:x . _:x :name "reached twice"',
        ":ring _:x . _:x :next _:y . _:y :next _:x ; :of :nested",
        ':name "bare"',
    ]
    for edit in edits:
        curator.edit("nested", edit)
        assert curator.state("nested") == graph(f":nested {edit} ."), edit
    assert not [q for q in site.quads() if str(q.object) in ('"same"', '"inner"', '"changed"')]
    past = [curator.state("nested", at=n) for n in range(1, len(edits) + 2)]
    assert past == [first, *(graph(f":nested {edit} .") for edit in edits)]
    curator.restore("nested", 1)
    assert curator.state("nested") == first


def test_a_shared_blank_node_cannot_be_changed_from_one_side(curator):
    assert curator.put("sharer", ':sharer :place [ :name "Bern" ] .').status_code == 409
    assert curator.ask("DELETE", "/curation/entity", "sharer").status_code == 409
    curator.edit("sharer", ':name "new" ; :place [ :name "Basel" ]')
    assert curator.state("other-sharer") == graph(':other-sharer :place [ :name "Basel" ] .')
    assert curator.kinds("sharer") == ["created", "modified"]


@on_stores("graphdb")
@pytest.mark.slow
def test_the_longest_list_can_be_replaced(site, curator):
    curator.create("longest", said := ":list (" + ' "cell"' * 32 + " )")
    curator.edit("longest", ":list ( 1 )")
    assert curator.state("longest", at=1) == graph(f":longest {said} .")
    assert not [quad for quad in site.quads() if str(quad.object) == '"cell"']


@pytest.mark.slow
def test_a_long_list_follows_a_merge_and_closes_up_after_a_deletion(curator):
    for name in ("member", "double"):
        curator.create(name, ':name "n"')
    curator.create("listing", ":list ( 1 2 3 4 5 :double 7 )")
    curator.merge("member", "double")
    assert curator.state("listing") == graph(":listing :list ( 1 2 3 4 5 :member 7 ) .")
    curator.delete("member")
    assert curator.state("listing") == graph(":listing :list ( 1 2 3 4 5 7 ) .")
    curator.restore("member", 1)
    assert curator.state("listing") == graph(":listing :list ( 1 2 3 4 5 :double 7 ) .")


@on_writable_stores
def test_statements_stay_in_their_graphs(site, curator):
    before = stored(site, "spread")
    curator.edit("spread", ':name "new" ; :note "new" ; :both 1 ; :part [ :name "new" ]')
    assert stored(site, "spread") == graph(
        ':one { :spread :name "new" ; :both 1 ; :part [ :name "new" ] }'
        ':two { :spread :note "new" ; :both 1 }'
    )
    curator.delete("spread")
    assert stored(site, "spread") == set()
    curator.restore("spread", 1)
    assert stored(site, "spread") == before
    curator.create("map", "a :Map")
    assert stored(site, "map") == graph(":one { :map a :Map }")


@pytest.mark.skipif(pool.NAME not in ("graphdb", "blazegraph"), reason="others show no such data")
@on_writable_stores
def test_statements_in_a_stores_own_default_graph_can_be_changed(site, curator):
    said = ':name "old" ; :kept 1 ; :part [ :name "old" ]'
    pool.update(site.remote, f"PREFIX : <{EX}> INSERT DATA {{ :graphless {said} }}")
    curator.edit("graphless", new := said.replace("old", "new"))
    assert curator.state("graphless") == graph(f":graphless {new} .")
    assert curator.state("graphless", at=1) == graph(f":graphless {said} .")
    curator.restore("graphless", 1)
    assert curator.state("graphless") == graph(f":graphless {said} .")


def test_a_snapshot_says_who_changed_what_when_and_on_which_source(curator):
    assert curator.history("found") == []
    curator.edit("found", ':name "new"', source=iri("letter"))
    first, second = curator.history("found")
    assert (first["kind"], first["agent"]) == ("created", "urn:gravgate:agent:unknown")
    assert (second["agent"], second["primarySource"]) == (AGENT, iri("letter"))
    assert second["derivedFrom"] == [first["iri"]] == [f"{EX}found/prov/se/1"]
    assert (first["invalidatedAtTime"], second["invalidatedAtTime"]) == (
        second["generatedAtTime"],
        None,
    )
    block = r'DATA \{ GRAPH <\S+> \{ <\S+/found> <\S+/name> "%s" \. \} \}'
    assert re.fullmatch(f"DELETE {block % 'old'}; INSERT {block % 'new'}", second["updateQuery"])
    assert curator.state("found", at="1999-01-01") == graph(':found :name "old" .')
    assert curator.state("found", at=second["generatedAtTime"]) == graph(':found :name "new" .')
    assert "ETag" not in curator.get("found", at=1).headers


@pytest.mark.parametrize(
    ("body", "media_type"),
    [
        (HEAD + '[] :name "new" .', "text/turtle"),
        (HEAD + '<> :name "new" .', "application/x-www-form-urlencoded"),
        (f'{{"@context": {{"@vocab": "{EX}"}}, "name": "new"}}', "application/ld+json"),
    ],
)
def test_a_new_entity_is_given_an_iri(curator, body, media_type):
    headers = {"Content-Type": media_type}
    answer = succeeded(curator.ask("POST", "/curation/entity", None, body, headers), 201)
    name = answer.json()["iri"]
    assert curator.state(name) == graph(f'<{name}> :name "new" .')
    assert answer.headers["Location"].endswith(name.rpartition("/")[2])
    assert (answer.headers["ETag"], curator.kinds(name)) == (curator.tag(name), ["created"])
    assert curator.get(name, at="1999-01-01").status_code == 404


def test_a_tag_is_good_for_one_change_even_if_that_is_undone(curator):
    tag = curator.create("tagged", ":n 1").headers["ETag"]
    assert curator.put("tagged", ":tagged :n 2 .", None).status_code == 428
    succeeded(curator.put("tagged", ":tagged :n 2 .", f'"other", W/{tag}'))
    curator.restore("tagged", 1)
    stale, asked = {"If-Match": tag}, {"snapshot": 2, "other": iri("fixed")}
    answers = [
        curator.put("tagged", ":tagged :n 3 .", tag),
        curator.ask("PUT", "/curation/entity", "tagged", "<> a <x> .", {"If-None-Match": "*"}),
        curator.ask("DELETE", "/curation/entity", "tagged", None, stale),
        curator.ask("POST", "/curation/restore", "tagged", None, stale, **asked),
        curator.ask("POST", "/curation/merge", "tagged", None, stale, **asked),
    ]
    assert [answer.status_code for answer in answers] == [412] * 5
    assert (curator.state("tagged"), len(curator.history("tagged"))) == (graph(":tagged :n 1 ."), 3)


TOO_DEEP = ":fixed :list ( " + "1 " * 33 + ") ."


@pytest.mark.parametrize(
    ("status", "request_", "body", "parameters"),
    [
        (404, "GET entity nobody", None, {}),
        (404, "GET history nobody", None, {}),
        (404, "DELETE entity nobody", None, {}),
        (404, "PUT entity nobody", ":nobody :n 1 .", {}),
        (404, "GET entity fixed", None, {"at": 1}),
        (404, "POST restore fixed", None, {"snapshot": 1}),
        (404, "POST merge fixed", None, {"other": iri("nobody")}),
        (409, "POST entity fixed", ":fixed :n 1 .", {}),
        (400, "GET entity fixed", None, {"at": "yesterday"}),
        (400, "GET entity fixed", None, {"at": "2020-13-45"}),
        (400, "POST restore fixed", None, {"snapshot": "last"}),
        (400, "POST merge fixed", None, {}),
        (400, "POST merge fixed", None, {"other": iri("fixed")}),
        (400, "POST entity nobody", ":another :n 1 .", {}),
        (400, "POST entity nobody", "", {}),
        (400, "PUT entity fixed", "", {}),
        (400, "PUT entity fixed", ":fixed :name .", {}),
        (400, "PUT entity fixed", ":fixed :n 1 . :another :n 1 .", {}),
        (400, "PUT entity fixed", ":fixed :n 1 . [] :n 1 .", {}),
        (400, "PUT entity fixed", ":fixed :n <<( :a :b :c )>> .", {}),
        (400, "PUT entity fixed", ':fixed :name "x"@ar--rtl .', {}),
        (400, "PUT entity fixed", ":fixed :n 1 .", {"source": "no IRI"}),
        (400, "PUT entity fixed", TOO_DEEP, {}),
        (422, "PUT entity fixed", ':fixed :n "many"^^xsd:integer .', {}),
        (403, "POST entity fixed/prov/se/1", "<> :n 1 .", {}),
    ],
)
def test_a_refused_request_changes_nothing(curator, status, request_, body, parameters):
    method, path, name = request_.split()
    body, headers = body if body is None else HEAD + body, {"If-Match": "*"}
    answer = curator.ask(method, f"/curation/{path}", name, body, headers, **parameters)
    assert answer.status_code == status, answer.text
    assert curator.history("fixed") == []


@on_writable_stores
def test_a_deletion_takes_the_links_along_and_a_restore_brings_them_back(curator):
    curator.create("author", ':name "Euler"')
    curator.create("book", ':by :author ; :role [ :heldBy :author ; :rank 1 ] ; :name "old"')
    curator.delete("author")
    assert "deleted" in curator.get("author").text
    assert curator.state("book") == graph(':book :role [ :rank 1 ] ; :name "old" .')
    entry, deletion = curator.vault()[iri("author")], curator.history("author")[-1]
    assert (entry["agent"], entry["deletedAtTime"]) == (AGENT, deletion["invalidatedAtTime"])

    curator.edit("book", ':role [ :rank 1 ] ; :name "new"')
    curator.restore("author", entry["lastSnapshot"])
    assert curator.state("author") == graph(':author :name "Euler" .')
    assert curator.state("book") == graph(
        ':book :by :author ; :role [ :heldBy :author ; :rank 1 ] ; :name "new" .'
    )
    assert curator.kinds("author") == ["created", "deleted", "restored"]
    assert curator.history("author")[-1]["primarySource"] == f"{EX}author/prov/se/1"
    assert iri("author") not in curator.vault()


@pytest.mark.parametrize("side", ["kept", "gone"])
@pytest.mark.slow_variants
def test_a_merge_is_undone_from_either_side_and_unrelated_edits_stay(curator, side):
    kept, gone, citing, ended = (f"{side}-{name}" for name in ("kept", "gone", "citing", "ended"))
    curator.create(kept, f':name "A" ; :same :{gone}')
    curator.create(gone, ':name "A", "B" ; :id [ :value 7 ]')
    for name in (citing, ended):
        curator.create(name, f":cites :{gone} ; :n 1")
    before = [curator.state(kept), curator.state(gone)]
    curator.merge(kept, gone)
    assert curator.state(kept) == graph(f':{kept} :name "A", "B" ; :id [ :value 7 ] .')
    assert curator.state(citing) == graph(f":{citing} :cites :{kept} ; :n 1 .")
    assert (curator.kinds(kept)[-1], curator.kinds(gone)[-1]) == ("merged", "deleted")
    derived = curator.history(kept)[-1]["derivedFrom"]
    assert set(derived) == {f"{EX}{name}/prov/se/1" for name in (kept, gone)}

    curator.edit(citing, f":cites :{kept} ; :n 2")
    curator.delete(ended)
    curator.restore(f"{side}-{side}", 1)
    assert [curator.state(kept), curator.state(gone)] == before
    assert curator.state(citing) == graph(f":{citing} :cites :{gone} ; :n 2 .")
    assert curator.state(ended) == set()
