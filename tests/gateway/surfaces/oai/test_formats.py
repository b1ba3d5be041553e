"""Mappings, templates and awkward data."""

import asyncio
import tomllib

import pytest
import rdflib
from lxml import etree
from rdflib.compare import isomorphic

from gateway.app import prepare
from gateway.config import read_config
from gateway.surfaces.oai.sync import sync
from gateway.surfaces.oai.synchronizer import open_ledger
from schemas.errors import Problem
from tests.support.harvests import error_of, harvesting, texts
from tests.support.servers import gravgate, service_on

DATA = r"""
PREFIX : <https://example.org/> PREFIX dct: <http://purl.org/dc/terms/>
PREFIX rdfs: <http://www.w3.org/2000/01/rdf-schema#> PREFIX owl: <http://www.w3.org/2002/07/owl#>
:Thing a owl:Class ; rdfs:label "Thing" .
:whole a :Thing, <http://vocab.getty.edu/aat/300028051> ;
  rdfs:label "A <b> & \"c\" ]]> \u0001 {{ 7*7 }}"@en ; dct:publisher "Press" ;
  dct:issued "2020-05" ; dct:type :novel ; dct:subject "Économie \u000B", "a b", "a_b", :topic ;
  dct:modified "2001-02-03T04:05:06.789+02:00" ;
  dct:creator [ rdfs:label "Zed" ; :place 1 ; :id <https://orcid.org/0000-0002-1825-0097> ],
    [ rdfs:label "Abe" ; :place 10 ; :home [ rdfs:label "Lab" ] ], "Mo" .
:bare a :Thing ; rdfs:label "Bare" ; dct:issued "about 1900" ; dct:type :unlisted ;
  dct:creator :nameless ; <https://example.org/1> "no XML name" ; dct:modified "2999-01-01" .
:topic :broader :field .
"""
CONFIG = """
[prefixes]
ex = "https://example.org/"
[oai]
query = '''CONSTRUCT { ?x knora-api:isMainResource true } WHERE {
  ?x a ex:Thing ; rdfs:label ?title ; dcterms:issued ?date ; dcterms:type ?type .
  OPTIONAL { ?x dcterms:publisher ?publisher }
  OPTIONAL { ?x dcterms:subject ?subject OPTIONAL { ?subject ex:broader ?field } }
  OPTIONAL {
    ?x dcterms:creator ?who OPTIONAL { ?who rdfs:label ?name } OPTIONAL { ?who ex:place ?place }
    OPTIONAL { ?who ex:id ?id } OPTIONAL { ?who ex:home ?home . ?home rdfs:label ?lab }
  } }'''
vocabularies.types."ex:novel" = "http://purl.org/coar/resource_type/c_2f33"
[oai.fields]
title = "?title"
date = "?date"
publisher = "?publisher"
type = { variable = "?type", vocabulary = "types" }
creator.variable = "?who"
creator.label = "?name"
creator.order = "?place"
creator.fields = { identifier = "?id", affiliation = { variable = "?home", label = "?lab" } }
[oai.formats]
oai_openaire.fields.access_rights.constant = "http://purl.org/coar/access_right/c_14cb"
oai_datacite = {}
edm = {}
rdf = {}
[[oai.sets]]
spec = "by:subject"
values = ["?subject", { variable = "?field", fields.subsets = "?subject" }]
"""
TITLE = 'A <b> & "c" ]]> \ufffd {{ 7*7 }}'
OWN = {"namespace": "urn:own", "schema_url": "https://example.org/own.xsd"}


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    file = tmp_path_factory.mktemp("oai") / "data.ttl"
    file.write_text(DATA, encoding="utf-8")
    return file


def settings(**formats):
    table = tomllib.loads(CONFIG)
    table["oai"]["formats"] |= formats
    return table


def test_the_built_in_formats_invent_nothing(data):
    def use(oai):
        prefixes = ("oai_dc", "oai_openaire", "oai_datacite", "edm", "rdf")
        found = {prefix: oai.records(prefix) for prefix in prefixes}
        for prefix in prefixes[:-1]:
            assert texts(found[prefix]["whole"], "title") == [TITLE]
        for prefix in ("oai_openaire", "oai_datacite"):
            creators = found[prefix]["whole"].iter("{*}creator")
            assert [[child.text for child in creator] for creator in creators] == [
                ["Zed", "https://orcid.org/0000-0002-1825-0097"],
                ["Abe", "Lab"],
                ["Mo"],
            ]
        assert texts(found["oai_datacite"]["whole"], "publicationYear") == ["2020"]
        assert texts(found["oai_dc"]["whole"], "type") == ["book"]
        bare = found["oai_openaire"]["bare"].find(".//{*}resource")
        assert [etree.QName(child).localname for child in bare] == [
            "identifier",
            "titles",
            "rights",
        ]
        assert list(found["oai_datacite"]) == list(found["rdf"]) == ["whole"]
        bare = "https://example.org/bare"
        assert error_of(oai.record(bare, "oai_datacite")) == "cannotDisseminateFormat"
        assert "rdf" not in texts(oai.ask("ListMetadataFormats", identifier=bare), "metadataPrefix")
        assert oai.sets().keys() >= {"by", "by:subject:ex.field:ex.topic"}
        assert {"Économie", "a b", "a_b"} <= set(oai.sets().values())
        assert len(oai.records(set="by")) == 1
        return found["rdf"]["whole"].find(".//{*}RDF")

    written = rdflib.Graph().parse(
        data=etree.tostring(harvesting(data, settings(), use)), format="xml"
    )
    stored = rdflib.Graph().parse(
        data=DATA.replace(r"\u0001", "\ufffd").replace(r"\u000B", "\ufffd")
    )
    assert isomorphic(written, stored.cbd(rdflib.URIRef("https://example.org/whole")))


def test_fingerprints_are_those_that_ledgers_have(data):
    """Any other XML for the same data would make every record look changed to harvesters."""

    async def run():
        async with service_on(data, settings=settings()) as service:
            await sync(service, ledger := open_ledger(service))
            return ledger.item(
                "https://example.org/whole", ["oai_dc", *settings()["oai"]["formats"]]
            )

    assert {prefix: entry.fingerprint for prefix, entry in asyncio.run(run()).items()} == {
        "oai_dc": "fa057fa0909bf1ad10daf8a234aeac78",
        "oai_openaire": "6cc38a3af8c84af63cbcd32ffb4036f5",
        "oai_datacite": "8f4d128f7c2182b5419f3b35d5aad4cc",
        "edm": "a719054b72b609d388687f2128691d2e",
        "rdf": "bcd188382bf4bb38bebe824cfa97fff6",
    }


def test_a_limit_that_one_format_exceeds_does_not_concern_another(tmp_path):
    many = ", ".join(f'"{number}"' for number in range(99))
    (file := tmp_path / "funded.ttl").write_text(
        f'<urn:x/a> <urn:title> "A" . <urn:x/b> <urn:title> "B" ; <urn:funder> {many} .'
    )
    query = """CONSTRUCT { ?x knora-api:isMainResource true }
        WHERE { ?x <urn:title> ?title OPTIONAL { ?x <urn:funder> ?funder } }"""
    fields = {"title": "?title", "funding": "?funder"}
    own = {"oai": {"query": query, "fields": fields, "formats": {"oai_openaire": {}}}}

    def use(oai):
        return [list(oai.records(prefix)) for prefix in ("oai_dc", "oai_openaire")]

    assert harvesting(file, own, use, answer_values=5) == [["a", "b"], ["a"]]


def test_an_author_has_the_place_that_each_record_gives(tmp_path):
    (file := tmp_path / "shared.ttl").write_text("""PREFIX : <urn:x/>
        :ada :name "Ada" . :bo :name "Bo" .
        :a :by [ :who :ada ; :place 1 ], [ :who :bo ; :place 2 ] .
        :b :by [ :who :ada ; :place 2 ], [ :who :bo ; :place 1 ] .""")
    query = """PREFIX : <urn:x/> CONSTRUCT { ?x knora-api:isMainResource true }
        WHERE { ?x :by ?role . ?role :who ?who ; :place ?place . ?who :name ?name }"""
    creator = {"variable": "?who", "label": "?name", "order": "?place"}
    own = {"oai": {"query": query, "fields": {"creator": creator}}}
    records = harvesting(file, own, lambda oai: oai.records())
    assert [texts(each, "creator") for each in records.values()] == [["Ada", "Bo"], ["Bo", "Ada"]]


def test_any_graph_with_labels_is_dublin_core(data):
    records = harvesting(data, {}, lambda oai: oai.records())
    assert sorted(records) == ["bare", "whole"]
    assert texts(records["whole"], "creator") == ["Abe", "Mo", "Zed"]
    assert texts(records["whole"], "datestamp") == ["2001-02-03T02:05:06Z"]
    assert texts(records["bare"], "datestamp")[0] < "2999"


def test_a_format_of_ones_own_and_a_record_that_breaks_it(data, tmp_path):
    template = tmp_path / "own.xml"
    template.write_text(
        '<?xml version="1.0"?>\r\n<o:item xmlns:o="urn:own" about="{{ iri }}" title="{{ title }}">'
        "{% include 'press.xml' %}{% for c in creator %}<by>{{ c.affiliation }}</by>"
        "{% endfor %}</o:item>",
        encoding="utf-16",
    )
    (tmp_path / "press.xml").write_text("<press>{{ publisher[0] }}</press>")
    own = settings(own={"template": str(template), **OWN})
    (record,) = harvesting(data, own, lambda oai: oai.records("own")).values()
    item = record.find(".//{urn:own}item")
    assert (item.get("title"), item.findtext("press")) == (TITLE, "Press")
    assert [each.text for each in item.findall("by")] == [None, "Lab", None]


def test_a_record_over_a_limit_stops_no_harvest(tmp_path):
    many = ", ".join(f'"{number}"' for number in range(99))
    (file := tmp_path / "large.ttl").write_text(
        "".join(f'<urn:x/{n}> <http://purl.org/dc/terms/title> "t" .' for n in "abc")
        + f"<urn:x/b> <http://purl.org/dc/terms/subject> {many} ."
    )
    assert list(harvesting(file, {}, lambda oai: oai.records(), answer_values=5)) == ["a", "c"]


def test_knora_records_in_rdf_name_the_gateways_host(shelf_file):
    own = {"oai": {"formats": {"rdf": {}}, "sets": [{"spec": "genre", "property": GENRE}]}}
    records, sets = harvesting(shelf_file, own, lambda oai: (oai.records("rdf"), oai.sets()))
    written = b"".join(map(etree.tostring, records.values())).decode()
    assert sorted(records) == ["chart", "full", "marked"]
    assert "http://gateway/ontology/0042/shelf/simple/v2#" in written
    assert "classified" not in written and "secret" not in written
    assert sets == {"genre": "genre", "genre:Art": "Art", "genre:Ink": "Ink"}


GENRE = "http://example.org/ontology/0042/shelf/simple/v2#genre"


def test_the_check_command_lists_what_each_record_lacks(data, tmp_path):
    (config := tmp_path / "gravgate.toml").write_text(f'store.files = ["{data}"]\n{CONFIG}')
    result = gravgate("oai", "check", config)
    findings = {
        tuple(line.split("\t")[:2]): line.split("\t")[2] for line in result.stdout.splitlines()
    }
    bare = "https://example.org/bare"
    assert (result.returncode, len(findings)) == (1, 5)
    assert findings["oai_openaire", bare] == "lacks creator, date, type"
    assert findings["oai_datacite", bare] == "lacks creator, publisher, date, type"
    assert findings["edm", bare].startswith("lacks edm_type, data_provider, provider, shown_at or")
    assert "does not end in a name" in findings["rdf", bare]
    assert "oai_datacite: 2 records, 1 incomplete, 1 not served" in result.stderr
    assert gravgate("oai", "check", config, "--format", "oai_dc").returncode == 0


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        ('fields.titel = "?title"', "no format has a field titel. did you mean title"),
        ('fields.title = "?titel"', "no match binds ?titel"),
        ('fields.creator = { variable = "?x", fields.orcid = "?x" }', "creator has no orcid"),
        ('fields.type = { variable = "?x", vocabulary = "v" }', "no vocabulary v"),
        ('fields.type = { variabel = "?x" }', "did you mean variable"),
        ("formats.oai_openair = {}", "did you mean oai_openaire"),
        ('formats.own.template = "t.xml"', "needs a namespace"),
        ('formats.rdf.query = "CONSTRUCT {"', "in oai.formats.rdf: line 1"),
        ('sets = [{ spec = "a b" }]', "oai.sets[1].spec is wrong"),
        ('sets = [{ spec = "a", property = "no:p" }]', "prefix no: is not declared"),
        ('query_file = "absent.rq"\nfields.title = "?t"', "absent.rq: no such file"),
        (
            'formats.o = { template = "t.xml", namespace = "urn:o", schema_url = "urn:s" }',
            "no field tilte",
        ),
        (
            'formats.o = { template = "u.xml", namespace = "urn:o", schema_url = "urn:s" }',
            "u.xml, line 2",
        ),
    ],
)
@pytest.mark.slow_variants
def test_a_faulty_config_names_its_cause(data, tmp_path, lines, cause):
    (tmp_path / "t.xml").write_text("<a>{{ tilte }}</a>")
    (tmp_path / "u.xml").write_text("<a>\n{% for %}</a>")
    (config := tmp_path / "gravgate.toml").write_text(f"[oai]\n{lines}")

    async def start():
        async with service_on(data, settings={"oai": read_config(config).oai}) as service:
            prepare(service)

    with pytest.raises(Problem) as raised:
        asyncio.run(start())
    assert cause in f"{raised.value} {raised.value.hint}".lower()
