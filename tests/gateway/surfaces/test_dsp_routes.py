from urllib.parse import quote_plus

import pytest

from tests.stores.marks import on_other_engines, on_stores
from tests.support.servers import encoded, gateway_on
from tests.support.shelf import DATA, HEAD, ONTOLOGY, PASSWORD, names, resource, simple, text

pytestmark = on_other_engines

CLASSES = "http://example.org/ontology/0042/shelf/v2#"
PROJECT = "http://rdfh.ch/projects/0042"
CORRECTED = encoded("http://rdfh.ch/1707/goldbach-euler-1742")


def path(route, *resources):
    return f"/v2/{route}/" + "/".join(encoded(DATA + name) for name in resources)


def test_every_kind_of_value_in_the_simple_schema(shelf):
    answer = shelf.http.get(path("resources", "full"), params={"schema": "simple"}).json()

    def typed(datatype, value):
        return {"@type": datatype, "@value": value}

    assert {key.partition(":")[2]: v for key, v in answer.items() if key.startswith("shelf")} == {
        "cites": {"@id": DATA + "full"},
        "colour": typed("knora-api:Color", "#ff3333"),
        "count": 3,
        "genre": typed("knora-api:ListNode", "Ink"),
        "isRare": True,
        "made": typed("knora-api:Date", "ISLAMIC:1439-08-27"),
        "page": typed("xsd:anyURI", "https://example.org/a"),
        "place": typed("knora-api:Geoname", "2661604"),
        "seen": typed("xsd:dateTimeStamp", "2019-08-30T10:45:20.120Z"),
        "shape": typed("knora-api:Geom", "{}"),
        "span": typed("knora-api:Interval", "1.5 - 10"),
        "text": {"@value": 'say "<b>" & \\u0022 } #\x01', "@language": "en"},
        "weight": typed("xsd:decimal", "2"),
    }
    assert answer["knora-api:hasStillImageFileValue"] == typed(
        "knora-api:File", "https://iiif.dasch.swiss/0042/a.jp2/full/512,256/0/default.jpg"
    )


def test_files_dates_and_markup_in_the_complex_schema(shelf):
    marked, full = shelf.http.get(path("resources", "marked", "full")).json()["@graph"]
    image = full["knora-api:hasStillImageFileValue"]
    assert image["knora-api:fileValueHasFilename"] == "a.jp2"
    assert image["knora-api:stillImageFileValueHasDimY"] == 256
    assert image["knora-api:stillImageFileValueHasIIIFBaseUrl"]["@value"].endswith("/0042")
    assert full["shelf:made"]["knora-api:dateValueHasStartYear"] == 1439
    assert "knora-api:dateValueHasStartEra" not in full["shelf:made"]
    assert marked["shelf:text"]["knora-api:textValueAsXml"].endswith(
        "<text><p>𝜋 <em>red</em> herrings.</p><p>blue boat</p></text>"
    )


def test_a_hidden_neighbour_is_left_out_and_a_deleted_one_only_named(shelf):
    response = shelf.http.get(path("resources", "chart"))
    to_full, to_gone = response.json()["shelf:citesValue"]
    assert to_full["knora-api:linkValueHasTarget"]["rdfs:label"] == "full"
    assert to_gone["knora-api:linkValueHasTargetIri"] == {"@id": DATA + "gone"}
    assert "secret" not in response.text
    assert "classified" not in response.text
    member = shelf.http.get(path("resources", "chart"), auth=("member", PASSWORD)).json()
    assert len(member["shelf:citesValue"]) == 4


@pytest.mark.parametrize("route", ["resources", "resourcespreview", "resources/history"])
@pytest.mark.parametrize("name", ["secret", "gone", "full/values/text", "lists/art"])
def test_what_is_hidden_reads_like_what_never_was(shelf, route, name):
    hidden, absent = (shelf.http.get(path(route, each)) for each in (name, "never"))
    assert hidden.status_code == 404
    assert hidden.text.replace(name, "never") == absent.text


def test_several_resources_are_all_or_nothing(shelf):
    assert shelf.http.get(path("resourcespreview", "full", "secret")).status_code == 404
    preview = shelf.http.get(path("resourcespreview", "marked", "full", "marked")).json()
    assert names(preview) == ["marked", "full"]
    assert not [key for node in preview["@graph"] for key in node if key.startswith("shelf")]


def test_versions_and_history(letters):
    def dates(**parameters):
        answer = letters.http.get(f"/v2/resources/history/{CORRECTED}", params=parameters).json()
        return [entry["knora-api:versionDate"]["@value"] for entry in answer["@graph"]]

    def version(moment):
        return letters.http.get(f"/v2/resources/{CORRECTED}", params={"version": moment})

    note_deleted, text_corrected, date_corrected, *_, created = dates()
    assert [moment[:10] for moment in dates()[:3]] == ["2024-06-03", "2024-05-13", "2024-04-08"]
    assert dates(startDate=date_corrected, endDate=note_deleted) == [text_corrected, date_corrected]
    first, middle, last = (version(m).json() for m in (created, date_corrected, note_deleted))
    assert first["letters:creationDate"] != middle["letters:creationDate"]
    assert middle["letters:creationDate"] == last["letters:creationDate"]
    assert first["letters:hasText"] == middle["letters:hasText"] != last["letters:hasText"]
    assert ["letters:editorialNote" in state for state in (middle, last)] == [True, False]
    assert version("1999-01-01T00:00:00Z").status_code == 404


@pytest.mark.parametrize(
    ("route", "term", "parameters", "expected"),
    [
        ("search", "herrings zurich", {}, "chart marked"),
        ("search", "herrings AND zurich", {}, ""),
        ("search", "tusche", {}, "full"),
        ("search", "classified", {}, ""),
        ("search", "count/boat", {}, ""),
        ("search", "*", {"limitToResourceClass": CLASSES + "Print"}, "chart"),
        ("search", "boat", {"limitToProject": PROJECT}, "marked"),
        ("search", "boat", {"limitToProject": PROJECT + "1"}, ""),
        ("search", "red", {"limitToStandoffClass": CLASSES + "EventTag"}, "marked"),
        ("search", "boat", {"limitToStandoffClass": CLASSES + "EventTag"}, ""),
        ("searchbylabel", "zürich-hö", {}, "chart"),
        ("searchbylabel", 'Höngg (1:25"', {}, "chart"),
        ("searchbylabel", "zür höngg", {}, ""),
        ("searchbylabel", "zur", {"limitToResourceClass": CLASSES + "Item"}, "chart"),
        ("searchbylabel", "ful", {"limitToResourceClass": CLASSES + "Map"}, ""),
        ("searchbylabel", "gone", {}, ""),
        ("searchIncomingLinks", DATA + "full", {}, "chart full marked"),
        ("searchIncomingLinks", DATA + "secret", {}, ""),
        ("searchextended", simple("?x :count 3"), {"limitToProject": PROJECT}, "full"),
        ("searchextended", simple("?x :count 3"), {"limitToProject": PROJECT + "1"}, ""),
    ],
    ids=lambda part: str(part)[-24:],
)
def test_searches_and_their_counts(shelf, route, term, parameters, expected):
    page = shelf.http.get(f"/v2/{route}/{encoded(term)}", params=parameters).json()
    count = shelf.http.get(f"/v2/{route}/count/{encoded(term)}", params=parameters).json()
    assert names(page) == expected.split()
    assert count["schema:numberOfItems"] == len(expected.split())


def test_a_query_by_post_or_form_encoded_in_the_path(shelf):
    query = simple("?x :count 3")
    assert names(shelf.http.post("/v2/searchextended", content=query).json()) == ["full"]
    assert names(shelf.http.get(f"/v2/searchextended/{quote_plus(query)}").json()) == ["full"]
    count = shelf.http.post("/v2/searchextended/count", content=query).json()
    assert count["schema:numberOfItems"] == 1


def test_a_search_returns_the_values_that_matched_and_files_on_request(shelf):
    plain = shelf.http.get("/v2/search/tusche").json()
    assert [key for key in plain if "shelf" in key or "File" in key] == ["shelf:genre"]
    assert "knora-api:hasStillImageFileValue" in (
        shelf.http.get("/v2/search/tusche?returnFiles=true").json()
    )


@pytest.mark.parametrize(
    ("url", "words"),
    [
        ("/v2/search/%22open", "quotation mark"),
        ("/v2/search/", "no word"),
        ("/v2/search/%FF", "UTF-8"),
        ("/v2/search/a?offset=-1", "offset"),
        ("/v2/search/a?returnFiles=maybe", "returnFiles"),
        ("/v2/search/a?limitToProject=a%20b", "limitToProject"),
        (f"/v2/search/a?limitToResourceClass={encoded(CLASSES + 'Mapp')}", "v2#Map?"),
        (f"/v2/search/a?limitToStandoffClass={encoded(CLASSES + 'Map')}", "StandoffTag"),
        (f"/v2/resources/{DATA}full", "encoded"),
        ("/v2/resources/a%3Ab%3E%20%7D", "IRI"),
        (path("resources", "full") + "?version=yesterday", "version"),
        (path("resources", *map(str, range(101))), "resources_per_read"),
    ],
    ids=lambda part: part[-24:],
)
def test_bad_parameters(shelf, url, words):
    response = shelf.http.get(url)
    assert response.status_code == 400
    assert words in response.text
    assert "line" not in response.json() or "UTF-8" in words


@pytest.mark.slow
# Blazegraph has neither a text index nor a limit on sorting, which is what so many hits test.
@on_stores("fuseki", "graphdb", "virtuoso", last=True)
def test_a_word_with_over_ten_thousand_hits(tmp_path):
    items = (resource(f"r{n:05}") + text(f"r{n:05}", f"common {n}") for n in range(10_050))
    (tmp_path / "many.ttl").write_text(HEAD + ONTOLOGY + "".join(items), encoding="utf-8")
    (tmp_path / "many.toml").write_text('store.files = ["many.ttl"]\nlimits.timeout_seconds = 150')
    with gateway_on(tmp_path / "many.toml") as many:
        assert many.http.get("/v2/search/count/common").json()["schema:numberOfItems"] == 10_050
        last = many.http.get("/v2/search/common?offset=401").json()
    assert names(last) == [f"r{n}" for n in range(10_025, 10_050)]
    assert "knora-api:mayHaveMoreResults" not in last
