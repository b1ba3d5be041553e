"""What the other surfaces show of a change, and to whom."""

import pytest

from tests.stores import pool
from tests.stores.marks import on_writable_stores
from tests.support.curators import AGENT, CURATED, EX, Curator, iri, site_with, succeeded
from tests.support.harvests import Harvester, is_deleted, texts

DATA = """
:opera a :Book ; dct:title "Opera" ; dct:creator :euler ; dct:modified "2020-01-01" .
:euler dct:title "Euler" .
:retitled a :Book ; dct:title "Old" ; dct:modified "2020-01-01" .
:pulped a :Book ; dct:title "Pulp" ; dct:modified "2020-01-01" .
:still a :Book ; dct:title "Still" ; dct:modified "2020-01-01" .
:first a :Map ; :shows "aardvark" ; :scale 1 . :second a :Map ; :shows "aardvark" ; :scale 1 .
:notes { :corrected a :Note ; dct:title "libellous" }
"""
PREFIXES = f"PREFIX : <{EX}> PREFIX knora-api: <http://api.knora.org/ontology/knora-api/simple/v2#>"
PROV = "http://www.w3.org/ns/prov#"
SNAPSHOT = f"{EX}corrected/prov/se/2"
ROUTES = [
    *("GET entity", "GET history", "GET vault"),
    *("PUT entity", "POST entity", "DELETE entity", "POST restore", "POST merge"),
]


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    with site_with(tmp_path_factory.mktemp("site"), DATA) as site:
        yield site


@pytest.fixture(scope="module")
def curator(site):
    with site.gateway('curation.enabled = true\noai.classes = ["ex:Book"]') as curator:
        curator.edit("corrected", 'a :Note ; dct:title "fair"')
        yield curator


def search(caller, where, path="", **parameters):
    query = f"{PREFIXES} CONSTRUCT {{ ?x knora-api:isMainResource true }} WHERE {{ {where} }}"
    return succeeded(caller.ask("GET", f"/gravsearch{path}", query=query, **parameters))


def count(caller, where):
    return search(caller, where, "/count").json()["schema:numberOfItems"]


def statuses(caller, routes=ROUTES):
    asked = (route.split() for route in routes)
    return {caller.ask(method, f"/curation/{to}", "corrected").status_code for method, to in asked}


@on_writable_stores
def test_searches_counts_and_facets_follow_a_change_at_once(curator):
    public = Curator(curator.request, None)

    def seen():
        scales = search(public, "?x a :Map ; :scale ?s", "/facets", variable="s").json()["values"]
        return (
            [public.found(word) for word in ("aardvark", "zebra", "okapi")],
            count(public, "?x a :Map ; :scale 1"),
            [each["count"] for each in scales],
        )

    assert seen() == (before := ([{"first", "second"}, set(), set()], 2, [2]))
    curator.edit("first", 'a :Map ; :shows "zebra", "okapi", "Okapi" ; :scale 2')
    assert seen() == ([{"second"}, {"first"}, {"first"}], 1, [1, 1])
    curator.edit("first", 'a :Map ; :shows "Okapi" ; :scale 2')
    curator.delete("second")
    assert seen() == ([set(), set(), {"first"}], 0, [1])
    for name in ("first", "second"):
        curator.restore(name, 1)
    assert seen() == before


def test_the_next_harvest_has_exactly_the_changes(site):
    settings = 'curation.enabled = true\noai = { classes = ["ex:Book"], sync_seconds = 1000 }'
    with site.gateway(settings) as curator:
        oai = Harvester(lambda path, **options: curator.request("GET", path, **options))
        since = (page := next(oai.pages())).findtext("{*}responseDate")
        assert set(texts(page, "datestamp")) == {"2020-01-01T00:00:00Z"}
        curator.edit("retitled", 'a :Book ; dct:title "New" ; dct:modified "2020-01-01"')
        curator.create("added", 'a :Book ; dct:title "Added" ; dct:modified "2020-01-01"')
        curator.delete("pulped")
        curator.edit("euler", 'dct:title "Eulerus"')
        changes = oai.records(since=since)
    assert {name: is_deleted(record) for name, record in changes.items()} == {
        "added": False,
        "opera": False,
        "retitled": False,
        "pulped": True,
    }
    assert texts(changes["retitled"], "title") == ["New"]
    assert texts(changes["opera"], "creator") == ["Eulerus"]


def assert_sees_no_provenance(caller):
    pages = [
        search(caller, "?x ?p ?o"),
        search(caller, "?x ?p ?o", "/facets", variable="o"),
        search(caller, "?x ?p ?o", "/facets", variable="p"),
        search(caller, "GRAPH ?g { ?x ?p ?o }", "/facets", variable="g"),
        *(caller.ask("GET", path) for path in ("/api/records", "/api/classes", "/dump")),
        caller.ask("GET", "/.well-known/void"),
        caller.ask("GET", "/resource", "corrected"),
    ]
    for page in map(succeeded, pages):
        assert EX in page.text
        assert not [word for word in ("/prov", "prov:", "libellous", AGENT) if word in page.text]
    assert count(caller, f"?x ^<{PROV}specializationOf> ?snapshot") == 0
    assert count(caller, f"?x a :Note FILTER EXISTS {{ <{SNAPSHOT}> ?p ?x }}") == 0
    assert caller.found("libellous") == set()
    assert caller.ask("GET", "/resource", SNAPSHOT).status_code == 404


@on_writable_stores
def test_provenance_is_for_curators(site, curator):
    assert SNAPSHOT in search(curator, f"?x <{PROV}specializationOf> :corrected").text
    assert "libellous" in succeeded(curator.ask("GET", "/resource", SNAPSHOT)).text
    for key, status in ((None, 401), (site.readers_key, 403)):
        assert_sees_no_provenance(Curator(curator.request, key))
        assert statuses(Curator(curator.request, key)) == {status}
    assert statuses(Curator(curator.request, "gg_unknown")) == {401}


def test_a_link_to_a_snapshot_is_hidden_with_it(curator):
    curator.create("citing", f"a :Citation ; :cites <{SNAPSHOT}>")
    assert iri("citing") in search(curator, "?x :cites ?y").text
    assert iri("citing") not in search(Curator(curator.request, None), "?x :cites ?y").text


def test_provenance_stays_hidden_once_curation_is_switched_off(site, curator):
    with site.gateway("oai.enabled = false") as former:
        assert_sees_no_provenance(Curator(former.request, None))
        assert former.kinds("corrected") == ["created", "modified"]
        assert statuses(former, ROUTES[3:]) == {404}


@pytest.mark.skipif(bool(pool.NAME), reason="it would take a second server")
@pytest.mark.slow
def test_creations_alone_are_hidden_too_and_are_never_harvested(tmp_path):
    with site_with(tmp_path, ':notes { :corrected a :Note ; dct:title "fair" ; :n 1 }') as site:
        with site.gateway() as curator:
            curator.create("added", 'a :Note ; dct:title "Added"')
        with site.gateway("") as former:
            assert_sees_no_provenance(Curator(former.request, None))
            oai = Harvester(lambda path, **options: former.request("GET", path, **options))
            assert set(oai.records()) == {"added", "corrected"}


def test_public_provenance_can_be_read_by_all_and_written_by_curators(site, curator):
    with site.gateway(CURATED + "curation.public_provenance = true") as gateway:
        public = Curator(gateway.request, None)
        assert public.history("corrected") == curator.history("corrected")
        assert SNAPSHOT in search(public, f"?x <{PROV}specializationOf> :corrected").text
        assert SNAPSHOT in public.ask("GET", "/dump").text
        assert (statuses(public, ROUTES[:3]), statuses(public, ROUTES[3:])) == ({200}, {401})


def test_one_from_whom_a_rule_hides_data_neither_curates_nor_sees_history(site, curator):
    rule = 'curation.public_provenance = true\naccess = [{ properties = ["ex:shows"] %s }]'
    with site.gateway(CURATED + rule % "") as restricted:
        assert statuses(restricted) == {403}
        assert_sees_no_provenance(restricted)
    with site.gateway(CURATED + rule % ', visible_to = ["curator"]') as trusted:
        assert trusted.kinds("corrected") == ["created", "modified"]
        assert statuses(Curator(trusted.request, None), ROUTES[:3]) == {403}


def test_knora_data_is_read_only(letters):
    for route in ROUTES:
        method, to = route.split()
        answer = letters.http.request(method, f"/curation/{to}", params={"iri": iri("any")})
        assert answer.status_code == 403
        assert "Knora's layout is read-only" in answer.text
