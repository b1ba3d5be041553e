"""Label queries and RAMOSE files show no hidden provenance, though a remote store gets them raw."""

import asyncio

import httpx
import pyoxigraph as ox
import pytest
import yaml

from gateway.app import create_app, prepare
from gateway.runtime.label_query import _is_select, fill_placeholders
from gateway.runtime.service import reload_service
from gateway.state.keys import Keys
from rewriter.templates.snapshot_filters import without_snapshots
from schemas.access import ANONYMOUS
from schemas.terms import Iri
from tests.stores import pool
from tests.stores.marks import on_writable_stores
from tests.support.apps import client_on
from tests.support.pages import parsed, texts

EX = "https://example.org/"
HEAD = f"PREFIX : <{EX}> PREFIX prov: <http://www.w3.org/ns/prov#> "
PUBLIC = """:book a :Book ; :title "Opus"@la ; :by :ada ; :partOf :series ; :size 3 .
    :ada a :Person ; :name "Ada" ; :at [ :name "Home" ] . :series :partOf :all . :all :name "All" .
    :map a :Map . :far :name "Far" ."""
SNAPSHOTS = f"""<{EX}book/prov/se/1> prov:specializationOf :book ; :name "SECRET" ; :partOf :far ;
        <https://w3id.org/oc/ontology/hasUpdateQuery> "SECRET" .
    :book :partOf <{EX}book/prov/se/1> ."""
FILTERED = [
    "[[uri]] :by/:name ?display",
    "[[uri]] :by [ :at [ :name ?display ] ; a :Person ] ; :size 3, 3 ; :title 'Opus'@la ; .",
    "[[uri]] :partOf/:name ?display",
    "[[uri]] :partOf+ ?whole. ?whole :name ?display",
    "[[uri]] :partOf* ?display",
    "[[uri]] ^prov:specializationOf/(:name|:title) ?display",
    "[[uri]] :title|^prov:specializationOf ?display",
    "?s prov:specializationOf [[uri]] # } a comment\n . ?s ?p ?display",
    "[] ?p ?display FILTER(isLiteral(?display) && 1<2)",
    "[[uri]] :title ?display FILTER NOT EXISTS { ?s :name 'SECRET' }",
    "[[uri]] :title ?display MINUS { ?s :name 'SECRET' . [[uri]] :title ?display }",
    "BIND(IF(EXISTS { ?s :name 'SECRET' }, 'yes', 'no') AS ?display)",
    "OPTIONAL { { ?s :name ?display } UNION { [[uri]] :size ?display } }",
    "{ SELECT (COUNT(*) AS ?display) { ?s ?p ?o } HAVING(EXISTS { ?a :name ?b }) }",
    "VALUES (?p ?n) { (:name 1) } ?s ?p ?display",
]
REFUSED = [
    "GRAPH ?display { }",
    f"<{EX}book/prov/se/1> :name ?display",
    r":book\/prov\/se\/1 :name ?display",
    "?a :partOf* ?display",
    "[[uri]] !:title ?display",
    "[[uri]] (:partOf/:name) ?display",
    "[[uri]] :partOf/:name|:title ?display",
    "[[uri]] :title|:partOf/:name ?display",
    "[[uri]] :list (?display)",
    "?display <http://www.bigdata.com/rdf/search#search> 'secret'",
    "{ SELECT * { [[uri]] :by/:name ?display } }",
]


def select(body):
    return f"{HEAD} SELECT ?display WHERE {{ {body} }}"


def answer(query, data):
    (store := ox.Store()).load(HEAD + data, ox.RdfFormat.TURTLE)
    return sorted(
        str(row[0]) for row in store.query(fill_placeholders(query, uri=Iri(f"{EX}book")))
    )


@pytest.mark.parametrize("body", FILTERED)
def test_a_filtered_query_answers_as_on_a_copy_without_snapshots(body):
    filtered = without_snapshots(select(body))
    assert answer(filtered, PUBLIC + SNAPSHOTS) == answer(select(body), PUBLIC)


@pytest.mark.parametrize("body", REFUSED)
def test_a_query_that_filters_cannot_cover_is_given_up(body):
    assert _is_select(select(body)) and without_snapshots(select(body)) is None


def test_all_valid_label_queries_of_heritrace_can_be_filtered(conformance):
    def queries(node):
        for key, value in node.items() if isinstance(node, dict) else enumerate(node):
            if key in ("fetchUriDisplay", "fetchValueFromQuery") and value:
                yield value
            elif isinstance(value, dict | list):
                yield from queries(value)

    files = conformance.glob("heritrace/*/display_rules*.yaml")
    found = {q for f in files for q in queries(yaml.load(f.read_text(), yaml.CSafeLoader))}
    valid = [query for query in found if _is_select(query)]
    assert len(valid) > 30
    assert [query for query in valid if not _is_select(without_snapshots(query) or "")] == []


@on_writable_stores
def test_labels_come_from_provenance_only_for_those_who_may_see_it(tmp_path):
    (data := tmp_path / "data.ttl").write_text(HEAD + PUBLIC + SNAPSHOTS)
    labels = {
        "Book": "OPTIONAL { [[uri]] ^prov:specializationOf/:name ?past } "
        "[[uri]] :partOf+/:name ?whole FILTER(?whole = 'All') "
        "BIND(COALESCE(?past, ?whole) AS ?display)",
        "Map": "?s !:title :book ; :name ?display",
    }
    rules = [
        {"target": {"class": EX + name}, "displayName": name, "fetchUriDisplay": select(body)}
        for name, body in labels.items()
    ]
    (file := tmp_path / "rules.yaml").write_text(yaml.dump({"rules": rules}))

    async def run():
        settings = {"curation": {"display_rules": file}, "oai": {"enabled": False}}
        async with client_on(data, settings=settings) as client:
            key = Keys(client.service.state.database()).add("ada", ["curator"], None)
            paths = (f"/resource?iri={EX}book", f"/resource?iri={EX}map", "/catalogue")
            pages = [
                [await client.get(path, headers={"Accept": "text/html", **who}) for path in paths]
                for who in ({"Authorization": f"Bearer {key}"}, {})
            ]
            return *pages, prepare(client.service)

    own, public, warnings = asyncio.run(run())
    assert [texts(parsed(page), "//h1") for page in own[:2]] == [["SECRET"], ["SECRET"]]
    assert [(page.status_code, "SECRET" in page.text) for page in public] == [(200, False)] * 3
    assert texts(parsed(public[0]), "//h1") == ["All"]
    assert any("Map could read provenance" in each for each in warnings) == bool(pool.NAME)


@on_writable_stores
def test_ramose_shows_no_snapshots_that_appear_in_a_running_store(tmp_path, monkeypatch):
    (data := tmp_path / "data.ttl").write_text(HEAD + PUBLIC + SNAPSHOTS)
    (file := tmp_path / "api.hf").write_text(
        "#url /v1\n#type api\n#base http://gateway\n#endpoint http://gateway\n\n"
        "#url /all\n#type operation\n#method get\n#sparql SELECT ?o { ?s ?p ?o }\n"
    )

    async def none_yet(_backend):
        return False

    async def run():
        monkeypatch.setattr("gateway.layouts.detection._has_snapshots", none_yet)
        async with client_on(data, settings={"api": {"ramose": [file]}}) as client:
            assert (await client.get("/v1/all")).status_code == 200
            monkeypatch.undo()
            prepare(fresh := await reload_service(client.service))
            assert fresh.engine.layout.hidden_from(ANONYMOUS).snapshots
            transport = httpx.ASGITransport(create_app(lambda: fresh))
            async with httpx.AsyncClient(transport=transport, base_url="http://gateway") as later:
                answer = await later.get("/v1/all")
            assert answer.status_code == (403 if pool.NAME else 200)
            assert "SECRET" not in answer.text

    asyncio.run(run())
