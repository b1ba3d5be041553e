"""Resources by IRI, the dump and VoID."""

import gzip
import re

import pyoxigraph as ox
import pytest
import rdflib
from rdflib.compare import isomorphic

from gateway.samples import Sample
from tests.stores.marks import on_java_stores, on_other_engines
from tests.support.apps import answers
from tests.support.servers import encoded, gravgate

BOOK = "https://catalogue.example.org/book/"
PREFIXES = "PREFIX : <http://gateway/> PREFIX owl: <http://www.w3.org/2002/07/owl#>\n"
VOID = rdflib.Namespace("http://rdfs.org/ns/void#")


def graph(response):
    media_type = response.raise_for_status().headers["content-type"].partition(";")[0]
    return rdflib.Graph().parse(data=response.content, format=media_type)


def written(tmp_path, trig):
    (tmp_path / "data.trig").write_text(PREFIXES + trig, encoding="utf-8")
    return tmp_path / "data.trig"


def canonical(quads):
    dataset = ox.Dataset(quads)
    dataset.canonicalize(ox.CanonicalizationAlgorithm.UNSTABLE)
    return set(dataset)


def test_every_way_of_asking_gives_the_same_statements(catalogue):
    def get(path, accept="*/*"):
        return catalogue.http.get(path, headers={"Accept": accept})

    by_type = {
        "application/ld+json": [
            get("/book/principia"),
            get("/book/principia/json", "text/html"),
            get(f"/resource?iri={encoded(BOOK)}principia"),
        ],
        "application/rdf+xml": [
            get("/book/principia/xml"),
            get("/book/principia", "application/xml"),
            get(f"/resource/xml?iri={BOOK}principia"),
        ],
        "text/turtle": [
            get("/book/principia", "text/turtle"),
            get(f"/resource?iri={BOOK}principia/ttl"),
        ],
    }
    expected = graph(by_type["text/turtle"][0])
    texts = set(map(str, expected.objects()))
    assert {"Rar 108", "Isaac Newton", "http://dbpedia.org/resource/Isaac_Newton"} < texts
    for media_type, responses in by_type.items():
        for response in responses:
            assert response.headers["content-type"].startswith(media_type)
            assert isomorphic(graph(response), expected), response.url


def test_a_hidden_resource_reads_like_one_that_never_was(catalogue):
    for path in ("/book/%s", "/book/%s/xml", f"/resource?iri={BOOK}%s"):
        hidden, absent = (catalogue.http.get(path % name) for name in ("de-motu-cordis", "nothing"))
        assert (hidden.status_code, hidden.text.replace("de-motu-cordis", "nothing")) == (
            404,
            absent.text,
        )
    assert catalogue.http.post("/book/principia").status_code == 404
    assert "parameter iri" in catalogue.http.get("/resource?iri=no+iri").json()["detail"]


def test_own_iris(tmp_path):
    data = written(
        tmp_path,
        """<http://gateway/caf\u00e9> :n 1 . <http://gateway/a%20b> :n 2 .
        <http://gateway/format/xml> :n 3 .
        :format :n 4 . <http://gateway/resource/x> :n 5 . <http://gateway/dir/> :n 6 .
        :other owl:sameAs :format . <http://gateway/dir/> :see :other .
        :other <https://schema.org/name> "Other" .""",
    )
    paths = ["/café", "/a%20b", "/format/xml", "/format/json", "/resource/x", "/dir/json"]
    documents = [response.json() for response in answers(data, paths)]
    assert [document["http://gateway/n"] for document in documents] == [1, 2, 3, 4, 5, 6]
    assert documents[5]["http://gateway/see"]["schema:name"] == "Other"
    assert documents[3]["@reverse"] == {"owl:sameAs": {"@id": "http://gateway/other"}}


@on_java_stores
def test_blank_nodes_come_whole_or_not_at_all(tmp_path):
    def items(count):
        return " ".join(f'"{n}"' for n in range(count))

    described = f":short :list ({items(12)}) ; :ring _:a . _:a :to _:b . _:b :to _:a ."
    data = written(tmp_path, f"{described} :long :list ({items(70)}) .")
    short, long = answers(data, ["/short/ttl", "/long"])
    assert isomorphic(graph(short), rdflib.Graph().parse(data=PREFIXES + described))
    assert (long.status_code, long.json()["code"]) == (400, "limit_exceeded")


@on_other_engines
def test_related_resources_add_to_an_answer_and_do_not_multiply_it(tmp_path):
    numbers = ", ".join(map(str, range(40)))
    described = f""":item :n {numbers} ; :in :box . :box :holds {numbers} .
        :proxy :for :item ; :says {numbers}, [ :deep 1 ] ."""
    data = written(tmp_path, f"{described} :stray :for :nothing .")
    settings = {"plain": {"related": ["^http://gateway/for", "http://gateway/in"]}}
    item, nothing = answers(data, ["/item/ttl", "/nothing"], settings, answer_values=150)
    assert isomorphic(graph(item), rdflib.Graph().parse(data=PREFIXES + described))
    assert nothing.status_code == 404


def test_knora_resources(letters):
    path = "/resource?iri=http://rdfh.ch/1707/"
    assert (
        letters.http.get(f"{path}euler").json()
        == letters.http.get(f"/v2/resources/{encoded('http://rdfh.ch/1707/euler')}").json()
    )
    assert (
        ">Leonhard Euler</h1>"
        in letters.http.get(f"{path}euler", headers={"Accept": "text/html"}).text
    )
    assert letters.http.get(f"{path}goldbach-euler-1744").status_code == 404
    assert letters.http.get(f"{path}goldbach-euler-1744", auth=("editor", "letters")).is_success


PUBLIC = r"""
    :a :says "é \"q\" \\u0041 \n \u2028"@fr, "2020"^^<http://www.w3.org/2001/XMLSchema#gYear> .
    [] :to [ :to [ :to [ :to [ :to "deep below no IRI" ] ] ] ] .
    :g { :a :list ("1" "2" "3" "4" "5" "6") ; :both "graphs" }
"""
HIDDEN = """
    :a :secret [ :to [ :to [ :to [ :to "below a hidden property" ] ] ] ] ; :knows :spy .
    :mole a :Mole ; :says "hidden" .
    :drafts { :Mole <http://www.w3.org/2000/01/rdf-schema#subClassOf>
        [ <http://www.w3.org/2000/01/rdf-schema#subClassOf> :Spy ] }
    :spy a :Spy ; :home [ :town :a ; :geo [ :lat "1" ] ] .
    :drafts { :a :both "graphs" ; :note [ :text "in a hidden graph" ] }
"""
RULES = {
    "prefixes": {"my": "http://gateway/"},
    "access": [{"graphs": ["my:drafts"], "classes": ["my:Spy"], "properties": ["my:secret"]}],
}


@pytest.mark.parametrize(("more", "settings"), [("", None), (HIDDEN, RULES)], ids=["open", "rules"])
@on_java_stores
def test_the_dump_is_the_public_graph(tmp_path, more, settings):
    (response,) = answers(written(tmp_path, PUBLIC + more), ["/dump"], settings)
    assert response.headers["content-type"] == "application/n-quads"
    dumped = ox.parse(response.content, ox.RdfFormat.N_QUADS)
    assert canonical(dumped) == canonical(ox.parse(PREFIXES + PUBLIC, ox.RdfFormat.TRIG))
    assert not re.search("drafts|hidden|[sS]py", response.text)


def test_a_knora_dump_has_what_an_anonymous_caller_can_read(letters):
    text = letters.http.get("/dump", auth=("editor", "letters")).text
    subjects = {quad.subject.value for quad in ox.parse(text, ox.RdfFormat.N_QUADS)}
    assert subjects == {row["iri"] for row in letters.http.get("/api/records").json()}
    assert "GREGORIAN:1707-04-15 CE" in text
    assert not re.search("goldbach-euler-1744|password|knora-admin", text)


def test_void_counts_the_public_graph(catalogue):
    void = graph(catalogue.http.get("/.well-known/void"))
    (partition,) = void.subjects(VOID["class"], rdflib.URIRef("https://schema.org/Book"))
    assert int(void.value(partition, VOID.entities)) == 18
    assert list(map(str, void.objects(None, VOID.dataDump))) == [f"{catalogue.url}/dump"]


def test_the_dump_command(tmp_path):
    printed = gravgate("dump", Sample.CATALOGUE.config).stdout
    assert gravgate("dump", Sample.CATALOGUE.config, "-o", tmp_path / "all.nq.gz").returncode == 0
    saved = gzip.decompress((tmp_path / "all.nq.gz").read_bytes())
    assert canonical(ox.parse(printed, ox.RdfFormat.N_QUADS)) == canonical(
        ox.parse(saved, ox.RdfFormat.N_QUADS)
    )
    assert "Rar 101" in printed and "Rar 120" not in printed

    data = Sample.CATALOGUE.config.with_name("catalogue.trig")
    (tmp_path / "hasty.toml").write_text(
        f'store.files = ["{data}"]\nlimits.dump_seconds = 0.000001'
    )
    failed = gravgate("dump", tmp_path / "hasty.toml", "-o", tmp_path / "all.nq.gz")
    assert (failed.returncode, "deadline" in failed.stderr) == (1, True)
    assert gzip.decompress((tmp_path / "all.nq.gz").read_bytes()) == saved
    assert sorted(path.name for path in tmp_path.iterdir()) == ["all.nq.gz", "hasty.toml"]
