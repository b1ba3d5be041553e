"""What the builder writes, and what the console makes of a query."""

import asyncio
import csv
import io
import json
import subprocess
from urllib.parse import quote

import pytest

from gateway.samples import Sample
from tests.support.apps import client_on
from tests.support.pages import HTML, parsed, texts, titles, visit
from tests.support.servers import gateway_on, gravgate

EULER, ASTRONOMY = "http://rdfh.ch/1707/euler", "http://rdfh.ch/lists/1707/astronomy"


def criterion(name, kind, operator, value="", *inner, **more):
    parts = {"property": name, "kind": kind, "operator": operator, "value": value}
    return parts | {"criteria": inner} | more


def written(http, class_, *criteria, **more):
    search = json.dumps({"class": class_, "criteria": criteria, **more})
    return http.get("/builder/query", params={"search": search})


def count(http, *arguments, **more):
    query = written(http, *arguments, **more).raise_for_status().json()["query"]
    answer = http.post("/gravsearch/count", content=query)
    assert answer.status_code == 200, query + answer.text
    return answer.json()["schema:numberOfItems"]


@pytest.mark.parametrize(
    ("name", "kind", "value", "one", "other", "neither"),
    [
        ("letters:hasAuthor", "link", EULER, "is", "is not", 0),
        ("letters:hasSubject", "list", ASTRONOMY, "is", "is not", 0),
        ("letters:hasText", "text", "geometria", "has the words", "lacks the words", 0),
        ("rdfs:label", "text", "Goldb*", "has the words", "lacks the words", 0),
        ("", "text", "euler geometria", "has the words", "lacks the words", 0),
        ("letters:creationDate", "date", "1742", "is", "is not", 0),
        ("letters:creationDate", "date", "1742-06", "since", "before", 1),
        ("letters:creationDate", "date", "1740/1749", "until", "after", 1),
        ("letters:creationDate", "date", "", "exists", "is missing", 0),
        ("letters:pageCount", "integer", "4", "at least", "less than", None),
    ],
)
def test_opposite_operators_divide_the_letters_in_either_schema(
    letters, name, kind, value, one, other, neither
):
    """One letter has no date. Any criterion on a list calls for the complex schema."""
    tests = [criterion(name, kind, operator, value) for operator in (one, other)]
    simple = [count(letters.http, "letters:Letter", test) for test in tests]
    assert min(simple) > 0 and (neither is None or sum(simple) == 30 - neither)
    halves = [criterion("letters:hasSubject", "list", way, ASTRONOMY) for way in ("is", "is not")]
    assert (
        sum(count(letters.http, "letters:Letter", tests[0], half) for half in halves) == simple[0]
    )


def test_criteria_on_linked_resources_and_other_calendars(letters, catalogue):
    name = criterion("letters:hasFamilyName", "text", "starts with", "BERN")
    author = criterion("letters:hasAuthor", "link", "meets criteria", "", name)
    bernoullis = [f"http://rdfh.ch/1707/{given}-bernoulli" for given in ("johann", "daniel")]
    assert count(letters.http, "letters:Letter", author) == sum(
        count(letters.http, "letters:Letter", criterion("letters:hasAuthor", "link", "is", iri))
        for iri in bernoullis
    )
    islamic = criterion("letters:creationDate", "date", "is", "1155", calendar="ISLAMIC")
    assert count(letters.http, "letters:Letter", islamic) == 2
    mark = criterion("cat:shelfmark", "text", "is", "Rar 108")
    copy = criterion("cat:copy", "link", "meets criteria", "", mark)
    assert count(catalogue.http, "schema:Book", copy) == 1


@pytest.mark.parametrize(
    ("name", "kind", "value"),
    [("hasColor", "colour", "#ff3333"), ("hasGeoname", "geoname", "2661604")],
)
def test_codes_compare_in_the_complex_schema_too(dsp, name, kind, value):
    has_list = criterion("anything:hasListItem", "list", "exists")
    test = criterion(f"anything:{name}", kind, "is", value)
    assert 0 < count(dsp.http, "anything:Thing", test, has_list) <= count(dsp.http, "", test)


def test_the_order_of_rows_changes_nothing(tmp_path):
    (data := tmp_path / "data.ttl").write_text(
        '<urn:a> a <urn:A> ; <urn:p/date> "c. 1742", "1801" ; <urn:p/updatedBy> "user 1234" .'
    )
    rows = [
        criterion("urn:p/date", "date", operator, year, in_texts=True)
        for operator, year in (("is", "1742"), ("since", "1800"))
    ]
    with gateway_on(data) as gateway:
        assert [count(gateway.http, "urn:A", *each) for each in (rows, rows[::-1])] == [1, 1]
        fields = gateway.http.get("/builder/fields?class=urn:A").json()
    kinds = {field["label"]: field["kind"] for field in fields}
    assert (kinds["Date"], kinds["Updated by"]) == ("date", "text")


def test_no_value_or_label_changes_the_query_around_it(catalogue):
    odd = '" } \\ \n# \\u0022 ?x'
    assert count(catalogue.http, "schema:Book", criterion("schema:name", "text", "is", odd)) == 0
    newton = "https://catalogue.example.org/person/newton"
    by_newton = criterion("schema:author", "link", "is", newton, label="Newton\n} \r}")
    assert count(catalogue.http, "schema:Book", by_newton) == 2
    for faulty in (
        by_newton | {"value": f"{newton}> . ?a ?b <urn:c"},
        by_newton | {"operator": "since"},
        by_newton | {"property": "schema:author ?x"},
        criterion("cat:price", "decimal", "is", "1 || true"),
        {"kind": "none"},
    ):
        assert written(catalogue.http, "schema:Book", faulty).status_code == 400


def test_suggestions_are_resources_and_list_nodes_that_fit(letters, catalogue):
    def labels(gateway, **parameters):
        found = gateway.http.get("/builder/suggestions", params=parameters).raise_for_status()
        return [each["label"] for each in found.json()]

    place = {"class": "letters:Letter"}
    assert labels(letters, **place, path="letters:hasAuthor", q="bern") == [
        "Daniel Bernoulli",
        "Johann I Bernoulli",
    ]
    (comets,) = labels(letters, **place, path="letters:hasSubject", kind="list", q="come")
    assert comets.endswith("Astronomy › Comets")
    assert labels(catalogue, path="schema:author owl:sameAs", q="_newt") == [
        "http://dbpedia.org/resource/Isaac_Newton"
    ]


@pytest.mark.parametrize("sample", ["letters", "catalogue", "dsp"])
def test_every_example_has_results(request, sample):
    http = request.getfixturevalue(sample).http
    links = visit(http, "/console").xpath("//*[@id='gravsearch-examples']//a/@href")
    assert len(links) > 2 and all(titles(visit(http, link)) for link in links)


def test_a_faulty_query_stays_in_the_form_with_its_line(letters):
    query = "\nCONSTRUCT { ?x a ?y }\nWHERE { ?x a }"
    page = visit(letters.http, f"/console?query={quote(query)}", 400)
    assert page.findtext(".//textarea").removeprefix("\n") == query
    assert page.get_element_by_id("editor").get("data-line") == "3"


def test_the_curl_command_gives_the_answer_that_is_shown(letters):
    query = written(letters.http, "letters:Letter").json()["query"] + "OFFSET 0 # it's"
    page = visit(letters.http, f"/console?view=json&page=2&query={quote(query)}")
    command = page.get_element_by_id("curl").text.replace("curl", "curl --noproxy '*'", 1)
    answer = subprocess.run(command, shell=True, capture_output=True, check=True).stdout
    shown = page.find(".//pre[@data-language='json']").text
    assert json.loads(answer) == json.loads(shown)


def test_the_csv_crosses_pages_and_says_where_it_stops(tmp_path):
    items = (
        f'<urn:i{n:03}> <urn:p/says> "=1+{n}", "b,\\"c" ; <urn:p/in> <urn:hub> .'
        for n in range(300)
    )
    (data := tmp_path / "data.ttl").write_text(
        "".join(items) + '<urn:hub> <http://www.w3.org/2000/01/rdf-schema#label> "Zürich" .',
        encoding="utf-8",
    )
    query = """CONSTRUCT { ?x knora-api:isMainResource true ; <urn:p/says> ?a ; <urn:p/in> ?b }
        WHERE { ?x <urn:p/says> ?a ; <urn:p/in> ?b } OFFSET 2"""

    async def ask(most):
        async with client_on(data, export_rows=most) as client:
            paths = ("/console/csv", "/console")
            return [await client.get(p, params={"query": query}, headers=HTML) for p in paths]

    (whole, _), (part, page) = asyncio.run(ask(300)), asyncio.run(ask(260))
    header, *rows = csv.reader(io.StringIO(whole.content.decode("utf-8-sig")))
    assert header == ["IRI", "Name", "Class", "In", "In (IRI)", "Says"]
    assert rows[-1] == ["urn:i299", "urn:i299", "", "Zürich", "urn:hub", "'=1+299 | b,\"c"]
    assert len(rows) == 300 and '"results.csv"' in whole.headers["Content-Disposition"]
    assert (
        part.text.count("\n") == 261 and "first-260-of-300" in part.headers["Content-Disposition"]
    )
    assert texts(parsed(page), "//a[contains(@href, '/csv')]") == ["Download CSV of the first 260"]


def test_the_command_names_an_example_that_is_missing(tmp_path):
    (config := tmp_path / "gravgate.toml").write_text('web.examples = ["absent.rq"]')
    result = gravgate("serve", config, Sample.CATALOGUE.config.with_name("catalogue.trig"))
    assert result.returncode == 1 and "absent.rq cannot be read" in result.stdout + result.stderr


@pytest.mark.parametrize(
    ("headers", "is_page"),
    [
        ({"Accept": "text/html, image/gif, image/jpeg, *; q=.2, */*; q=.2"}, False),
        (HTML | {"Sec-Fetch-Dest": "empty", "Upgrade-Insecure-Requests": "1"}, False),
        (HTML | {"Sec-Fetch-Dest": "document"}, True),
        (HTML | {"Upgrade-Insecure-Requests": "1"}, True),
    ],
)
def test_only_a_browser_gets_oai_as_a_page(catalogue, headers, is_page):
    response = catalogue.http.get("/oai?verb=Identify", headers=headers)
    assert response.headers["Content-Type"].startswith("text/html" if is_page else "text/xml")
