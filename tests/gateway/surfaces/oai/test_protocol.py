"""OAI-PMH's verbs, errors, sets and tokens, on the two samples."""

import string

import pytest

from backends.columnar.backend import ColumnarBackend
from backends.remote.transport import Transport
from gateway.samples import Sample
from gateway.state.entries import LedgerSelection
from gateway.surfaces.oai.protocol import OaiError
from gateway.surfaces.oai.tokens import ResumptionState, decode_token, encode_token
from tests.stores import pool
from tests.support.harvests import Harvester, by_name, error_of, harvesting, parsed, texts
from tests.support.servers import sample_settings

BOOK = "https://catalogue.example.org/book/principia"
DC = "verb=ListRecords&metadataPrefix=oai_dc"
CATALOGUE = Sample.CATALOGUE.config.with_name("catalogue.trig")
SETTINGS = sample_settings(Sample.CATALOGUE)


@pytest.mark.parametrize(
    ("query", "code"),
    [
        ("", "badVerb"),
        ("verb=identify", "badVerb"),
        ("verb=%01%22<", "badVerb"),
        ("verb=Identify&verb=Identify", "badVerb"),
        ("verb=Identify&set=a", "badArgument"),
        ("verb=Identify&%01=a", "badArgument"),
        ("verb=ListRecords", "badArgument"),
        ("verb=ListRecords&metadataPrefix=", "badArgument"),
        ("verb=ListRecords&metadataPrefix=a%20b", "badArgument"),
        (f"{DC}&metadataPrefix=oai_dc", "badArgument"),
        (f"{DC}&resumptionToken=a", "badArgument"),
        (f"{DC}&set=a::b", "badArgument"),
        (f"{DC}&set=a%0A", "badArgument"),
        (f"{DC}&from=2020", "badArgument"),
        (f"{DC}&from=2020-02-30", "badArgument"),
        (f"{DC}&from=0000-01-01", "badArgument"),
        (f"{DC}&until=2020-01-01T00:00:00", "badArgument"),
        (f"{DC}&until=2020-01-01T00:00:00.5Z", "badArgument"),
        (f"{DC}&from=2020-01-01&until=2030-01-01T00:00:00Z", "badArgument"),
        (f"{DC}&from=2020-01-02&until=2020-01-01", "badArgument"),
        ("verb=GetRecord&metadataPrefix=oai_dc", "badArgument"),
        ("verb=GetRecord&metadataPrefix=oai_dc&identifier=%FF", "badArgument"),
        ("verb=ListRecords&resumptionToken=%C3%A9%01.x", "badResumptionToken"),
        ("verb=ListSets&resumptionToken=junk", "badResumptionToken"),
        ("verb=ListIdentifiers&metadataPrefix=marc", "cannotDisseminateFormat"),
        (f"verb=GetRecord&metadataPrefix=marc&identifier={BOOK}", "cannotDisseminateFormat"),
        ("verb=GetRecord&metadataPrefix=oai_dc&identifier=invalid%22id%25zz[", "idDoesNotExist"),
        ("verb=GetRecord&metadataPrefix=oai_dc&identifier=http://a:/", "idDoesNotExist"),
        ("verb=ListMetadataFormats&identifier=urn:absent", "idDoesNotExist"),
        (f"{DC}&until=0001-01-01", "noRecordsMatch"),
        (f"{DC}&from=9999-12-31T23:59:59Z", "noRecordsMatch"),
        (f"{DC}&set=CLASS", "noRecordsMatch"),
        (f"{DC}&set=clas", "noRecordsMatch"),
    ],
)
def test_errors_are_alike_by_get_and_post(catalogue, query, code):
    for response in (
        catalogue.http.get(f"/oai?{query}"),
        catalogue.http.post("/oai", content=query),
    ):
        tree = parsed(response)
        assert error_of(tree) == code
        assert bool(tree.find("{*}request").attrib) == (code not in ("badVerb", "badArgument"))


def test_identify_and_formats(catalogue):
    tree = parsed(catalogue.http.post("/oai/", data={"verb": "Identify"}))
    assert texts(tree, "baseURL") == [f"{catalogue.url}/oai"]
    assert texts(tree, "deletedRecord") == ["transient"]
    oai = Harvester(catalogue.http.get)
    stamps = [stamp for record in oai.records().values() for stamp in texts(record, "datestamp")]
    assert texts(tree, "earliestDatestamp")[0] <= min(stamps) <= texts(tree, "responseDate")[0]
    assert texts(oai.ask("ListMetadataFormats", identifier=BOOK), "metadataPrefix") == [
        "oai_dc",
        "rdf",
    ]


def test_plain_data_needs_no_mapping(catalogue):
    record = Harvester(catalogue.http.get).record(BOOK)
    assert texts(record, "title")[0] == "Mathematical Principles of Natural Philosophy"
    shown = [texts(record, name) for name in ("creator", "date", "language", "subject")]
    assert shown == [
        ["Isaac Newton"],
        ["1687-07-05"],
        ["la"],
        ["Astronomy", "Mathematics", "Physics"],
    ]


def test_knora_data_needs_no_mapping_and_credentials_count_for_nothing(letters):
    def get(*arguments, **options):
        return letters.http.get(*arguments, **options, auth=("editor", "letters"))

    oai = Harvester(get)
    records, public = oai.records(), letters.http.get("/api/records?page_size=1000").json()
    assert sorted(records) == sorted(row["iri"].rpartition("/")[2] for row in public)
    assert error_of(oai.record("http://rdfh.ch/1707/goldbach-euler-1744")) == "idDoesNotExist"
    letter = records["euler-goldbach-1730"]
    assert (texts(letter, "creator"), texts(letter, "type")) == (["Leonhard Euler"], ["Letter"])
    assert texts(letter, "date")[0].startswith("1730-")
    assert (texts(letter, "setSpec"), oai.sets()["class:letters.Letter"]) == (
        ["class:letters.Letter"],
        "Letter",
    )
    assert texts(letter, "datestamp")[0] < "2026"


def test_sets_hold_their_subsets(catalogue):
    oai = Harvester(catalogue.http.get)
    sets = oai.sets()
    (physics,) = (spec for spec, name in sets.items() if name == "Physics")
    everything = oai.records()
    marked = {name for name, record in everything.items() if physics in texts(record, "setSpec")}
    assert set(oai.records(set=physics)) == marked > {"principia", "dialogo"}
    assert (
        set(oai.records(set="class"))
        == set(everything)
        > set(oai.records(set="class:schema.Atlas"))
    )


def test_pages_end_well_and_cost_at_most_four_store_requests(monkeypatch):
    owner, name = (Transport, "read") if pool.NAME else (ColumnarBackend, "_evaluate")
    real, requests = getattr(owner, name), []
    monkeypatch.setattr(owner, name, lambda *arguments: requests.append(1) or real(*arguments))

    def use(oai):
        oai.ask("Identify")
        for verb, prefix in (
            ("ListRecords", "rdf"),
            ("ListRecords", "oai_dc"),
            ("ListIdentifiers", "rdf"),
        ):
            requests.clear()
            pages = []
            for page in oai.pages(verb, prefix, set="class:schema.Book"):
                assert 0 < len(requests) <= 4
                pages.append(page)
                requests.clear()
            tokens, total = (
                [page.find(".//{*}resumptionToken") for page in pages],
                len(by_name(pages)),
            )
            assert [token.get("cursor") for token in tokens] == [str(n) for n in range(total)]
            assert {token.get("completeListSize") for token in tokens} == {str(total)}
            assert total > 10 and tokens[-1].text is None and "theatrum" not in by_name(pages)
        assert (
            error_of(oai.ask("ListRecords", resumptionToken=tokens[0].text)) == "badResumptionToken"
        )
        assert len(oai.sets()) > 8

    harvesting(CATALOGUE, SETTINGS | {"oai": SETTINGS["oai"] | {"page_size": 1}}, use)


def test_any_change_to_a_token_shows():
    position = ResumptionState(
        "ListRecords", LedgerSelection("oai_dc", "a:b", "", "2020"), "urn:é", 2, 9
    )
    token = encode_token(position, b"secret")
    assert decode_token(token, "ListRecords", b"secret") == position
    altered = {token[:n] + c + token[n + 1 :] for n in range(len(token)) for c in string.printable}
    for other in (*altered - {token}, token[:-1], token + "A", encode_token(position, b"other")):
        with pytest.raises(OaiError):
            decode_token(other, "ListRecords", b"secret")
    with pytest.raises(OaiError):
        decode_token(encode_token(position._replace(cursor="x"), b"known"), "ListRecords", b"known")


def test_without_sets_and_with_identifiers_of_its_own():
    def use(oai):
        assert error_of(oai.ask("ListSets")) == "noSetHierarchy"
        assert error_of(next(oai.pages(set="class"))) == "noSetHierarchy"
        (sample,) = texts(oai.ask("Identify"), "sampleIdentifier")
        assert sample.startswith("oai:example.org:book/") and texts(oai.record(sample), "title")
        assert next(oai.pages()).find(".//{*}resumptionToken") is None

    own = {"sets": [], "repository_identifier": "example.org", "classes": ["schema:Book"]}
    harvesting(CATALOGUE, SETTINGS | {"oai": own}, use)


def test_it_can_be_turned_off():
    response = harvesting(CATALOGUE, {"oai": {"enabled": False}}, lambda oai: oai.get("/oai"))
    assert response.json()["code"] == "not_found"
