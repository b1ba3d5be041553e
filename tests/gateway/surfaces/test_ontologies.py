"""Ontologies dereference in both schemas, and define the names that answers and queries use."""

import re
from collections import Counter

import pytest
import rdflib

from rewriter.layouts.knora import vocabulary
from rewriter.syntax import gravsearch_functions as functions
from tests.support.servers import encoded, running

API = "http://api.knora.org/ontology/knora-api"
LETTERS, ANYTHING = "/ontology/1707/letters", "/ontology/0001/anything"
FORMATS = ("text/turtle", "application/n-triples", "application/rdf+xml")
BOUNDS = ("owl:cardinality", "owl:minCardinality", "owl:maxCardinality")
INTERNAL = re.compile(
    r"www\.knora\.org/ontology|JDN|previousValue|isDeleted|objectCannotBe|Constraint"
    r"|valueHas(?!Comment|UUID)|internalFilename|rdf:(subject|Statement)"
)

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning:rdflib")


@pytest.fixture(params=["letters", "dsp"])
def gateway(request):
    return request.getfixturevalue(request.param)


def get(gateway, path, **options):
    response = gateway.http.get(path, **options)
    assert response.status_code == 200, response.text
    return response


def entities(gateway, path, **params):
    return {node["@id"]: node for node in get(gateway, path, params=params).json()["@graph"]}


def listed(value):
    return value if isinstance(value, list) else [value]


def ids(value):
    return {node["@id"] for node in listed(value) if "@id" in node}


def flags(node):
    return {key.removeprefix("knora-api:") for key, value in node.items() if value is True}


def cardinalities(class_):
    """Map each property of a class to its bound, number, inheritance and order in a form."""
    return {
        node["owl:onProperty"]["@id"]: (
            *next((bound[4:], node[bound]) for bound in BOUNDS if bound in node),
            node.get("knora-api:isInherited", False),
            node.get("salsah-gui:guiOrder"),
        )
        for node in listed(class_["rdfs:subClassOf"])
        if "@id" not in node
    }


def paths(gateway):
    """Yield the path of every ontology, in each schema that has it."""
    for node in get(gateway, "/v2/ontologies/metadata").json()["@graph"]:
        path = node["@id"][node["@id"].index("/ontology/") :]
        yield path
        if not re.search("standoff|salsah-gui", path):
            yield path.removesuffix("v2") + "simple/v2"


def names(document):
    """Return the entities of Knora ontologies that a document mentions, as full IRIs."""
    found, pending, prefixes = set(), [document], document.get("@context", {})
    while pending:
        node = pending.pop()
        pending += [v for value in node.values() for v in listed(value) if isinstance(v, dict)]
        for name in (*node, node.get("@id", ""), *listed(node.get("@type", []))):
            prefix, _, local = name.partition(":")
            if local and "/ontology/" in prefixes.get(prefix, ""):
                found.add(prefixes[prefix] + local)
    return found


def undefined(gateway, iris):
    missing = set(iris)
    for ontology in {iri.partition("#")[0] for iri in iris}:
        defined = entities(gateway, f"/v2/ontologies/allentities/{encoded(ontology)}")
        missing -= {f"{ontology}#{name.partition(':')[2]}" for name in defined}
    return missing


class Sink(rdflib.store.Store):
    """An rdflib store that only collects triples. Indexing would take longer than parsing."""

    context_aware = graph_aware = True

    def __init__(self):
        super().__init__()
        self.parsed = set()

    def add(self, triple, context, quoted=False):
        self.parsed.add(triple)

    def add_graph(self, graph):
        pass


def shape(response):
    """Return the triples, with each blank node replaced by its properties. None is nested."""
    sink, format_ = Sink(), response.headers["content-type"].partition(";")[0]
    rdflib.Graph(sink).parse(data=response.content, format=format_)
    triples, blanks = [], {}
    for s, p, o in sink.parsed:
        if isinstance(s, rdflib.BNode):
            blanks.setdefault(s, set()).add((p, o))
        else:
            triples.append((s, p, o))
    return Counter((s, p, frozenset(blanks[o]) if o in blanks else o) for s, p, o in triples)


def test_the_ontology_node(letters):
    document = get(letters, f"{LETTERS}/v2").json()
    assert document["@context"]["letters"] == f"{letters.url}{LETTERS}/v2#"
    assert {key: document[key] for key in document.keys() - {"@graph", "@context"}} == {
        "@id": f"{letters.url}{LETTERS}/v2",
        "@type": "owl:Ontology",
        "rdfs:label": "The letters ontology",
        "rdfs:comment": "Letters and books, and the persons and places they involve.",
        "knora-api:attachedToProject": {"@id": "http://rdfh.ch/projects/1707"},
        "knora-api:lastModificationDate": {
            "@type": "xsd:dateTimeStamp",
            "@value": "2024-03-01T09:00:00Z",
        },
    }


def test_the_complex_schema(letters):
    found = entities(letters, f"{LETTERS}/v2", schema="simple")  # The path decides.
    assert flags(found["letters:Letter"]) == {"isResourceClass", "canBeInstantiated"}
    assert {
        "letters:hasRecipientValue": ("minCardinality", 1, False, None),
        "letters:title": ("cardinality", 1, True, None),
        "rdfs:label": ("cardinality", 1, True, None),
        "knora-api:hasIncomingLinkValue": ("minCardinality", 0, True, None),
    }.items() <= cardinalities(found["letters:Letter"]).items()
    editable = {"isResourceProperty", "isEditable"}
    assert flags(found["letters:title"]) == editable
    assert flags(found["letters:hasAuthor"]) == editable | {"isLinkProperty"}
    assert flags(found["letters:hasAuthorValue"]) == editable | {"isLinkValueProperty"}
    assert {
        "@type": "owl:ObjectProperty",
        "knora-api:subjectType": {"@id": "letters:WrittenSource"},
        "knora-api:objectType": {"@id": "knora-api:ListValue"},
        "salsah-gui:guiElement": {"@id": "salsah-gui:List"},
        "salsah-gui:guiAttribute": "hlist=<http://rdfh.ch/lists/1707/subjects>",
    }.items() <= found["letters:hasSubject"].items()


def test_the_simple_schema(letters):
    found = entities(letters, f"{LETTERS}/simple/v2")
    for name, type_, object_type in (
        ("title", "owl:DatatypeProperty", "xsd:string"),
        ("creationDate", "owl:DatatypeProperty", "knora-api:Date"),
        ("hasSubject", "owl:DatatypeProperty", "knora-api:ListNode"),
        ("hasAuthor", "owl:ObjectProperty", "letters:Person"),
    ):
        node = found[f"letters:{name}"]
        assert (node["@type"], ids(node["knora-api:objectType"])) == (type_, {object_type})
    assert "http://purl.org/dc/terms/title" in ids(found["letters:title"]["rdfs:subPropertyOf"])
    assert "http://xmlns.com/foaf/0.1/Person" in ids(found["letters:Person"]["rdfs:subClassOf"])
    assert not re.search("hasAuthorValue|LinkValue|salsah-gui|True", str(found))


def test_a_cardinality_replaces_the_one_on_a_superproperty(dsp):
    page = cardinalities(entities(dsp, "/ontology/0803/incunabula/v2")["incunabula:page"])
    assert page["knora-api:hasStillImageFileValue"] == ("cardinality", 1, True, None)
    assert page["incunabula:partOf"] == ("cardinality", 1, False, 2)
    assert "knora-api:hasFileValue" not in page


def test_standoff_is_in_the_complex_schema_only(dsp):
    tag = entities(dsp, f"{ANYTHING}/v2")["anything:StandoffEventTag"]
    assert flags(tag) == {"isStandoffClass"}
    assert cardinalities(tag)["knora-api:standoffTagHasStart"] == ("cardinality", 1, True, None)
    assert "EventTag" not in get(dsp, f"{ANYTHING}/simple/v2").text


def test_the_built_in_ontologies(gateway):
    found = entities(gateway, "/ontology/knora-api/v2")
    assert flags(found["knora-api:Resource"]) == {"isResourceClass"}
    assert flags(found["knora-api:IntValue"]) == {"isValueClass"}
    assert "isEditable" not in flags(found["knora-api:hasStandoffLinkTo"])
    assert "isLinkValueProperty" in flags(found["knora-api:hasIncomingLinkValue"])
    assert ids(found["knora-api:intValueAsInt"]["knora-api:objectType"]) == {"xsd:integer"}
    assert {
        "knora-api:intValueAsInt": ("cardinality", 1, False, None),
        "knora-api:valueAsString": ("maxCardinality", 1, True, None),
    }.items() <= cardinalities(found["knora-api:IntValue"]).items()
    simple = entities(gateway, "/ontology/knora-api/simple/v2")
    datatypes = {name[10:] for name, node in simple.items() if node["@type"] == "rdfs:Datatype"}
    assert datatypes == {"Color", "Date", "File", "Geom", "Geoname", "Interval", "ListNode"}
    assert not {"knora-api:TextValue", "knora-api:valueAsString"} & simple.keys()
    bold = entities(gateway, "/ontology/standoff/v2")["standoff:StandoffBoldTag"]
    assert flags(bold) == {"isStandoffClass"}


def test_languages(letters):
    assert entities(letters, f"{LETTERS}/v2")["letters:Book"]["rdfs:label"] == "Book"
    labels = entities(letters, f"{LETTERS}/v2", allLanguages="true")["letters:Book"]["rdfs:label"]
    by_language = {label["@language"]: label["@value"] for label in labels}
    assert by_language == {"en": "Book", "de": "Buch", "fr": "Livre"}
    assert letters.http.get(f"{LETTERS}/v2?allLanguages=yes").status_code == 400


def test_a_shared_ontology_in_the_configured_language(tmp_path):
    (tmp_path / "gravgate.toml").write_text('store.files = ["box.ttl"]\nknora.language = "de"')
    (tmp_path / "box.ttl").write_text("""
        @prefix owl: <http://www.w3.org/2002/07/owl#> .
        @prefix rdfs: <http://www.w3.org/2000/01/rdf-schema#> .
        @prefix kb: <http://www.knora.org/ontology/knora-base#> .
        <http://www.knora.org/ontology/shared/box> a owl:Ontology ; kb:attachedToProject
            <http://www.knora.org/ontology/knora-admin#DefaultSharedOntologiesProject> .
        <http://www.knora.org/ontology/shared/box#Box> a owl:Class ; rdfs:subClassOf kb:Resource ;
            rdfs:label "Box"@en, "Kiste"@de ; rdfs:comment "Une boîte"@fr, "With a lid"@en .
    """, encoding="utf-8")  # fmt: skip
    with running("serve", tmp_path / "gravgate.toml") as gateway:
        response = get(gateway, "/ontology/shared/box/v2")
        box = entities(gateway, "/ontology/shared/box/simple/v2")["box:Box"]
    assert response.json()["@id"] == "http://api.knora.org/ontology/shared/box/v2"
    assert flags(response.json()) == {"isShared"}
    assert not INTERNAL.search(response.text)
    assert (box["rdfs:label"], box["rdfs:comment"]) == ("Kiste", "With a lid")


@pytest.mark.parametrize(
    ("path", "nearest"),
    [
        ("1707/leters/simple/v2", "1707/letters/simple/v2"),
        ("1707/letters", "1707/letters/v2"),
        ("knora-base/v2", "knora-api/v2"),
        ("knora-admin/v2", "knora-api/v2"),
        ("standoff/simple/v2", ""),
        ("salsah-gui/v2", ""),
    ],
)
def test_an_unknown_ontology(letters, path, nearest):
    response = letters.http.get(f"/ontology/{path}")
    assert (response.status_code, response.json()["code"]) == (404, "not_found")
    assert f"/ontology/{nearest}" in response.json()["hint"]


def test_all_entities_takes_any_host_unless_one_is_configured(letters, dsp):
    route, host = "/v2/ontologies/allentities/", "https://example.org"
    assert get(letters, route + encoded(f"{host}{LETTERS}/v2")).json()["@id"].startswith(host)
    answer = get(dsp, route + encoded(f"{host}{ANYTHING}/simple/v2")).json()
    assert answer == get(dsp, f"{ANYTHING}/simple/v2").json()
    assert answer["@id"] == f"http://0.0.0.0:3333{ANYTHING}/simple/v2"
    assert dsp.http.get(route + "anything").status_code == 400


def test_metadata(dsp):
    route, project = "/v2/ontologies/metadata", "http://rdfh.ch/projects/0001"
    built_in = {iri for iri, node in entities(dsp, route).items() if "isBuiltIn" in flags(node)}
    assert {iri.split("/")[-2] for iri in built_in} == {"knora-api", "salsah-gui", "standoff"}
    own = entities(dsp, f"{route}/{encoded(project)}")
    assert [iri.split("/")[-2] for iri in own] == ["anything", "books", "something"]
    by_header = get(dsp, route, headers={"X-Knora-Accept-Project": project}).json()
    assert by_header["@graph"] == list(own.values())


@pytest.mark.slow
def test_every_format_gives_the_same_graph(gateway):
    for path in paths(gateway):
        expected = shape(get(gateway, path))
        assert expected
        for format_ in FORMATS:
            assert shape(get(gateway, path, headers={"Accept": format_})) == expected, path


def test_ontologies_use_only_names_that_they_define(gateway):
    used = set()
    for path in paths(gateway):
        response = get(gateway, path, params={"allLanguages": "true"})
        assert not INTERNAL.search(response.text), path
        used |= names(response.json())
    if "/ontology/salsah-gui/v2" not in paths(gateway):
        used = {iri for iri in used if "/salsah-gui/" not in iri}
    assert undefined(gateway, used) == set()


@pytest.mark.parametrize("schema", ["complex", "simple"])
def test_names_in_answers_are_defined(gateway, schema):
    used, page, more = set(), 0, True
    user = {"email": "root@example.com", "password": "test"}
    if f"{LETTERS}/v2" in paths(gateway):
        user = {"email": "editor@example.org", "password": "letters"}
    token = gateway.http.post("/v2/authentication", json=user).json()["token"]
    headers = {"Authorization": f"Bearer {token}", "X-Knora-Accept-Schema": schema}
    while more:
        query = f"""PREFIX : <{API}/v2#>
            CONSTRUCT {{ ?r :isMainResource true ; :hasValue ?v }}
            WHERE {{ ?r rdfs:label ?label OPTIONAL {{ ?r :hasValue ?v }} }} OFFSET {page}"""
        answer = get(gateway, "/gravsearch", params={"query": query}, headers=headers).json()
        used |= names(answer)
        page, more = page + 1, "knora-api:mayHaveMoreResults" in answer
    assert len(used) > 20
    assert undefined(gateway, used) == set()


def test_names_in_queries_are_defined(gateway):
    def external(version, iris):
        return {f"{API}/{version}#{iri.partition('#')[2]}" for iri in iris if "knora-base" in iri}

    both = vocabulary._IN_BOTH_SCHEMAS
    complex_ = external("v2", [*both, *vocabulary._IN_COMPLEX_SCHEMA, *functions._BY_NAME])
    assert undefined(gateway, complex_ | external("simple/v2", both)) == set()
