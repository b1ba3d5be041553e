"""The configs under examples/, on the real data that they were written for."""

from pathlib import Path

import pytest
import rdflib
from lxml import etree
from oaipmh_scythe import Scythe
from sickle import Sickle

from tests.stores.marks import on_other_engines, on_stores
from tests.support.harvests import Harvester, texts
from tests.support.servers import gateway_on

pytestmark = pytest.mark.slow

EXAMPLES = Path(__file__).parents[2] / "examples"
ATLAS = "https://w3id.org/dh-atlas/"
# As EDM is meant to be: the proxy has an IRI of its own.
GREEK = """
PREFIX : <https://aggregator.example.org/el/> PREFIX dc: <http://purl.org/dc/elements/1.1/>
PREFIX dcterms: <http://purl.org/dc/terms/> PREFIX edm: <http://www.europeana.eu/schemas/edm/>
PREFIX ore: <http://www.openarchives.org/ore/terms/>
PREFIX skos: <http://www.w3.org/2004/02/skos/core#>
:item a edm:ProvidedCHO .
:proxy ore:proxyFor :item ; dc:title "Η Οδύσσεια του Ομήρου"@el ; dc:creator "Καζαντζάκης, Νίκος" ;
  edm:hasType :article ; dcterms:issued "1938-12" ; dcterms:spatial :athens ;
  dc:subject "Ποίηση"@el ; dcterms:isPartOf :collection .
:aggregation edm:aggregatedCHO :item ; edm:dataProvider :library ; edm:isShownAt :page .
:article skos:prefLabel "Άρθρο"@el, "Article"@en .
:athens skos:prefLabel "Αθήνα"@el .
:library skos:prefLabel "Βιβλιοθήκη"@el, "Library"@en .
:collection skos:prefLabel "Λογοτεχνία"@el, "Literature"@en .
"""


@pytest.fixture(scope="module")
def atlas(conformance):
    with gateway_on(EXAMPLES / "atlas/gravgate.toml", conformance / "atlas/atlas.trig") as gateway:
        yield gateway.http


@pytest.fixture(scope="module")
def edm(conformance, tmp_path_factory):
    greek = tmp_path_factory.mktemp("edm") / "greek.ttl"
    greek.write_text(GREEK, encoding="utf-8")
    with gateway_on(EXAMPLES / "edm/gravgate.toml", conformance / "edm", greek) as gateway:
        yield gateway.http


@pytest.mark.xdist_group("atlas")
class TestAtlas:
    def test_the_figures(self, atlas):
        def get(path):
            return atlas.get(f"/api/{path}").raise_for_status().json()

        assert len({row["dataset"] for row in get("records")}) == 54
        counts = {"products": 54, "persons": 171, "projects": 24, "organizations": 110}
        assert {name: get(f"stats/{name}")[0]["count"] for name in counts} == counts
        types = {row["label"]: row["count"] for row in get("stats/products/by-additional-type")}
        assert (types["Digital Scholarly Edition"], types["Software"]) == (18, 10)
        places = get("stats/organizations/by-location")
        assert (len(places), places[0]["label"], places[0]["count"]) == (46, "Rome", 15)
        pid = f"{ATLAS}1743001460-3508337"
        assert get(f"labels/{pid}") == [{"label": "The Betrothed (PhiloEditor)"}]
        assert get(f"classes/{pid}") == [
            {"classes": f"https://schema.org/Dataset; {ATLAS}DigitalScholarlyEdition"}
        ]

    def test_the_filters_agree_with_the_rows(self, atlas):
        def records(**parameters):
            return atlas.get("/api/records", params=parameters).raise_for_status().json()

        software = [row for row in records() if row["additionalType"] == f"{ATLAS}Software"]
        assert records(type="Software") == records(type="atlas:Software") == software
        assert len(records(type=["Software", f"{ATLAS}DigitalScholarlyEdition"])) == 28
        recent = [row for row in software if "2015" < (row["datePublished"] or "") < "2021"]
        assert records(type="Software", period="2015/2020") == recent != []
        for top in atlas.get("/api/stats/products/by-organization").json()[:3]:
            assert len(records(institution=top["organization"])) == top["count"]
            assert len(records(institution=top["label"])) >= top["count"]

    def test_two_harvesters_get_every_product(self, atlas, monkeypatch):
        monkeypatch.setenv("no_proxy", "*")
        url, products = (
            f"{atlas.base_url}/oai",
            {r["dataset"] for r in atlas.get("/api/records").json()},
        )
        by_sickle = list(Sickle(url, "POST").ListRecords(metadataPrefix="oai_openaire"))
        with Scythe(url) as scythe:
            by_scythe = list(scythe.list_records(metadata_prefix="oai_dc", set_="openaire"))
        for records in (by_sickle, by_scythe):
            assert sorted(record.header.identifier for record in records) == sorted(products)
            assert all(record.metadata["title"] for record in records)

    def test_the_openaire_mapping(self, atlas):
        oai = Harvester(atlas.get)
        assert len(list(oai.pages(prefix="oai_openaire"))) == 3
        records = oai.records("oai_openaire")
        # The numbers of records that have the statement in the graph, in either spelling.
        having = {"title": 54, "creatorName": 45, "date": 38, "resourceType": 52, "rights": 40}
        having |= {"licenseCondition": 35, "funderName": 24, "language": 45, "publisher": 38}
        assert {n: sum(bool(texts(r, n)) for r in records.values()) for n in having} == having
        record = records["1729185052-855823"]
        assert [child.text for child in next(record.iter("{*}creator"))] == [
            "Dario Brancato",
            "http://www.wikidata.org/entity/Q113746584",
            "https://orcid.org/0009-0008-7081-3927",
            "Concordia University",
        ]
        assert "editor-" not in atlas.get("/oai?verb=ListRecords&metadataPrefix=rdf").text
        assert texts(record, "funderName")[1:] == ["Fondazione Carisbo"]
        assert texts(records["1758628052-4316523"], "datestamp") == ["2025-09-23T16:39:54Z"]
        needed = ("creatorName", "publisher", "date", "resourceType")
        complete = [name for name, r in records.items() if all(texts(r, n) for n in needed)]
        assert list(oai.records("oai_datacite")) == complete != []

    def test_the_editors_are_nowhere(self, atlas):
        query = "CONSTRUCT { ?x knora-api:isMainResource true ; ?p ?o } WHERE { ?x ?p ?o %s }"
        about_editing = query % "; prov:wasInfluencedBy|prov:wasAttributedTo ?who"
        responses = [
            *map(atlas.get, ("/dump", "/.well-known/void", "/api/docs", "/api/search?q=example")),
            atlas.get("/resource", params={"iri": f"{ATLAS}1728943937-3007112/"}),
            atlas.get(f"/api/labels/{ATLAS}editor-1"),
            *(
                atlas.post(f"/gravsearch{path}", content=about_editing)
                for path in ("", "/explain", "/facets?variable=who")
            ),
        ]
        for response in responses:
            text = response.raise_for_status().text
            assert "editor-" not in text and "@example.org" not in text, response.url
        assert responses[0].text.count("\n") > 18_000
        assert atlas.get("/editor-1").status_code == 404


@pytest.mark.xdist_group("edm")
class TestEdm:
    def search(self, edm, **parameters):
        return edm.get("/api/search.json", params=parameters).raise_for_status().json()

    @on_stores("fuseki")
    def test_a_harvest(self, edm):
        oai, space = Harvester(edm.get), rdflib.Namespace("http://www.europeana.eu/schemas/edm/")
        assert sum(len(texts(page, "header")) for page in oai.pages()) == 151
        graph = rdflib.Graph()
        for record in (each for page in oai.pages(prefix="edm") for each in page.iter("{*}RDF")):
            graph.parse(data=etree.tostring(record), format="xml")
        items = set(graph.subjects(rdflib.RDF.type, space.ProvidedCHO))
        assert len(items) == 151 and items == set(graph.objects(None, space.aggregatedCHO))
        assert len(list(graph.objects(None, space.rights))) == 150
        greek = oai.record("https://aggregator.example.org/el/item", "edm")
        assert texts(greek.find(".//{*}Concept"), "prefLabel") == ["Article", "Άρθρο"]
        (museum,) = (spec for spec, name in oai.sets().items() if name.startswith("Germanisches"))
        assert len(texts(next(oai.pages("ListIdentifiers", set=museum)), "header")) == 85

    def test_the_envelope_and_its_pages(self, edm):
        pages = [self.search(edm, page=number) for number in (1, 2, 3, 4)]
        assert [len(page["results"]) for page in pages] == [50, 50, 50, 1]
        assert pages[1] | {"results": []} == {
            "apiKey": None, "totalResults": 151, "page": 2, "pageSize": 50, "results": []
        }  # fmt: skip
        items = [item for page in pages for item in page["results"]]
        assert len({item["uri"] for item in items}) == 151
        assert all(item["dc_title"] and item["institution"] for item in items)

    def test_words_may_be_unfinished_and_in_different_fields(self, edm):
        (item,) = self.search(edm, general_term="tafelkl STEINB", ekt_chronology="1793")["results"]
        assert item["dc_creator"] == ["Martin Steinbacher", "Steinbacher"]
        assert (item["dc_title"], item["ekt_chronology"]) == (["Tafelklavier"], 1793)
        assert "Tafelklavier" in edm.get("/resource", params={"iri": item["uri"]}).text

    @pytest.mark.parametrize(
        ("parameters", "total"),
        [
            ({"institution": "Germanisches Nationalmuseum"}, 85),
            ({"general_term": "Museum für Musikinstrumente der Universität Leipzig MIMO Mus"}, 35),
            ({"ekt_type": "TEXT"}, 30),
            ({"ekt_type": ["TEXT", "IMAGE", "Nothing"]}, 150),
            ({"ekt_type": "TEXT", "institution": "Germanisches Nationalmuseum"}, 0),
        ],
    )
    def test_totals(self, edm, parameters, total):
        assert self.search(edm, **parameters)["totalResults"] == total

    @pytest.mark.parametrize(
        "parameters",
        [
            {"general_term": "ΟΔΥΣΣΕ καζαντζακης"},
            {"ekt_type": "Άρθρο"},
            {"ekt_type": "https://aggregator.example.org/el/article", "ektFieldsUseURIs": "true"},
            {"ekt_chronology": "1930/1938", "dc_subject": "ποιηση"},
            {"dc_creator_or_dc_contributor": "νικ καζ"},
            {"dcterms_spatial": "αθην"},
            {"institution": "Library", "collection": "Λογοτεχνία"},
        ],
    )
    @on_other_engines
    def test_greek(self, edm, parameters):
        (item,) = self.search(edm, **parameters)["results"]
        assert (item["dc_title"], item["ekt_type"]) == (["Η Οδύσσεια του Ομήρου"], ["Άρθρο"])

    def test_the_preferred_language_and_an_items_own_iri(self, edm):
        (item,) = self.search(edm, ekt_type="Article", preferredLanguage="en")["results"]
        shown = [item[name] for name in ("ekt_type", "institution", "collection")]
        assert shown == [["Article"], "Library", "Literature"]
        assert "Οδύσσεια" in edm.get("/el/item/xml").text
        assert edm.get("/api/search.json?preferredLanguage=fr").status_code == 400
