"""What the console makes of SPARQL that is not Gravsearch."""

import asyncio
import csv
import io
import json
import subprocess

import httpx
import pytest

from tests.stores import pool
from tests.stores.marks import on_every_store
from tests.support.apps import answers, client_on
from tests.support.pages import HTML, parsed, text, texts, visit

EULER = "http://rdfh.ch/1707/euler"
DATA = r"""@prefix : <http://example.org/> .
@prefix rdfs: <http://www.w3.org/2000/01/rdf-schema#> .
@prefix xsd: <http://www.w3.org/2001/XMLSchema#> .
:ada a <http://schema.org/Person> ; rdfs:label "Ada" ; :knows :hidden .
:hidden a :Secret ; rdfs:label "Hidden" .
:ada :has 36, "1815"^^xsd:gYear, "Hallo"@de, "<script>alert(1)</script>", "=1+1", [ :p 1 ],
    <javascript:alert(1)>, <https://elsewhere.example/page>, :ada .
"""
SETTINGS = {
    "prefixes": {"ex": "http://example.org/"},
    "access": [{"visible_to": ["staff"], "classes": ["ex:Secret"]}],
}


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    (file := tmp_path_factory.mktemp("console") / "data.ttl").write_text(DATA)
    return file


def url(query, **more):
    return str(httpx.URL("/console", params={"query": query, **more}))


def table(page):
    return [texts(row, "th | td") for row in page.xpath("//table//tr")]


def test_each_kind_of_term_is_shown_as_text_and_only_safe_iris_are_links(data):
    (response,) = answers(data, [url("SELECT ?v ?none { ex:ada ex:has ?v }")], SETTINGS)
    page = parsed(response)
    cells = {text(cell): cell.xpath("a/@href") for cell in page.xpath("//tbody/tr/td[1]")}
    assert cells == {
        **{shown: [] for shown in ("36", "1815 xsd:gYear", "Hallo de", "=1+1", "_:b0")},
        **{shown: [] for shown in ("<script>alert(1)</script>", "javascript:alert(1)")},
        "https://elsewhere.example/page": ["https://elsewhere.example/page"],
        "ex:ada": ["/resource?iri=http://example.org/ada"],
    }
    assert table(page)[0] == ["v", "none"] and not page.xpath("//main//script")
    assert text(page.get_element_by_id("tally")).startswith("9 rows in")


def test_a_hidden_record_that_the_query_names_has_no_label_and_no_page(data):
    query = "SELECT (STR(?x) AS ?text) ?x { VALUES ?x { <{}> } }"
    paths = [url(query.replace("{}", f"http://example.org/{name}")) for name in ("ada", "hidden")]
    public, hidden = map(parsed, answers(data, paths, SETTINGS))
    assert public.xpath("//td/a[starts-with(@href, '/resource')]")
    assert not hidden.xpath("//td/a[starts-with(@href, '/resource')]")
    assert "Hidden" not in hidden.text_content()


def test_a_long_answer_has_pages_and_a_long_text_says_what_it_omits(catalogue):
    numbers = f"SELECT ?n {{ VALUES ?n {{ {' '.join(map(str, range(250)))} }} }} ORDER BY ?n"
    second = visit(catalogue.http, url(numbers, page=2))
    assert text(second.get_element_by_id("tally")).startswith("101–200 of 250 rows")
    last = visit(catalogue.http, second.xpath("//a[@rel='next']/@href")[0])
    assert table(last)[1:] == [[str(n)] for n in range(200, 250)]
    assert "The results end on page 3" in text(visit(catalogue.http, url(numbers, page=9)))
    long = visit(catalogue.http, url(f'SELECT ("{"x" * 5042}" AS ?v) {{}}'))
    (cell,) = table(long)[1]
    assert cell.count("x") == 5000 and "42 more characters" in cell


@pytest.mark.parametrize(
    ("query", "tally"),
    [
        ("ASK { ?x a schema:Book }", "True"),
        ("ASK { ?x cat:price ?price }", "False"),
        ("SELECT * { ?x cat:price ?price }", "0 rows"),
        ("SELECT * {}", "1 row"),
        ("CONSTRUCT { <urn:a> <urn:b> 1, 2 } {}", "2 statements"),
    ],
)
def test_each_form_has_its_tally(catalogue, query, tally):
    page = visit(catalogue.http, url(query))
    assert text(page.get_element_by_id("tally")).partition(" in ")[0] == tally


def test_on_knora_data_names_are_short_and_the_caller_counts(letters):
    described = table(visit(letters.http, url(f"DESCRIBE <{EULER}>")))
    assert [f"{EULER} Leonhard Euler", "rdf:type", "letters:Person"] in described
    query = url("SELECT (COUNT(*) AS ?n) { ?x a ?class FILTER STRENDS(STR(?class), '#Letter') }")
    counts = [
        table(parsed(letters.http.get(query, auth=auth)))[1]
        for auth in (None, ("editor", "letters"))
    ]
    assert counts[0] == ["30"] and int(counts[1][0]) > 30


def test_downloads_and_the_curl_command_give_the_answer(catalogue):
    query = "SELECT ?v { VALUES ?v { \"it's\" '=1+1' } } ORDER BY ?v # a=b&query=c"
    page = visit(catalogue.http, url(query))
    links = {text(a): a.get("href") for a in page.xpath("//a[@download]")}
    files = {
        name: catalogue.http.get(link, headers=HTML | {"Sec-Fetch-Dest": "document"})
        for name, link in links.items()
    }
    assert list(files) == ["CSV", "CSV for spreadsheets", "TSV", "JSON", "XML"]
    assert all(
        "it's" in file.text and "html" not in file.headers["Content-Type"]
        for file in files.values()
    )
    assert list(csv.reader(io.StringIO(files["CSV for spreadsheets"].text)))[1] == ["'=1+1"]
    command = page.get_element_by_id("curl").text.replace("curl", "curl --noproxy '*'", 1)
    answer = subprocess.run(command, shell=True, capture_output=True, check=True).stdout
    by_url = catalogue.http.get(page.get_element_by_id("request").text)
    assert json.loads(answer) == files["JSON"].json() == by_url.json()
    graph = visit(catalogue.http, url("CONSTRUCT { <urn:a> <urn:x/b> 'word' } {}"))
    links = graph.xpath("//a[@download]/@href")
    assert len(links) == 4 and all("word" in catalogue.http.get(link).text for link in links)


def test_explain_counts_only_visible_rows(data):
    query = url("SELECT ?x { ?x rdfs:label ?label }", view="explain")
    header, *operators = table(parsed(answers(data, [query], SETTINGS)[0]))
    assert header[:3] == ["Operator", "Rows", "Time"]
    assert len(operators) > 1 and {rows for _, rows, _, _ in operators} == {"1"}


def test_an_error_has_its_line_and_column_on_the_page_and_while_typing(catalogue):
    editor = visit(catalogue.http, url(query := "SELECT *\n{ ?s ?p }"), 400).get_element_by_id(
        "editor"
    )
    assert (editor.get("data-line"), editor.get("data-column")) == ("2", "9")
    problem = catalogue.http.post("/console/check", content=query).json()
    assert (problem["line"], problem["column"]) == (2, 9)
    assert catalogue.http.post("/console/check", content="ASK {}").json() == {}


@pytest.mark.slow_variants
@pytest.mark.parametrize("sample", ["catalogue", "letters", "dsp"])
def test_every_example_has_rows(request, sample):
    http = request.getfixturevalue(sample).http
    links = visit(http, "/console").xpath("//*[@id='sparql-examples']//a/@href")
    assert len(links) >= 3 and all(table(visit(http, link))[1:] for link in links)


def test_examples_spell_names_as_the_data_does(data):
    """The data has schema.org under http, which Gravsearch takes for https and SPARQL does not."""

    async def tables():
        async with client_on(data, settings=SETTINGS) as client:
            links = parsed(await client.get("/console")).xpath(
                "//*[@id='sparql-examples']//a/@href"
            )
            return [table(parsed(await client.get(link))) for link in links]

    found = asyncio.run(tables())
    assert len(found) >= 3 and all(rows[1:] for rows in found)


def test_a_browser_gets_the_console_at_the_endpoint(letters):
    assert visit(letters.http, "/sparql").findtext(".//textarea").lstrip().startswith("SELECT")
    assert "isMainResource" in visit(letters.http, "/console").findtext(".//textarea")


@on_every_store
def test_without_sparql_the_console_says_why(data, tmp_path):
    """On a remote store the setting is left on."""
    (tmp_path / "own.rq").write_text("# The operator's own\nASK {}")
    settings = {"sparql": {"enabled": bool(pool.NAME)}, "web": {"examples": [tmp_path]}}
    home, empty, refused = answers(data, ["/", "/console", url("ASK {}")], settings)
    why = "reads its store live" if pool.NAME else "turned SPARQL off"
    assert not parsed(home).xpath("//a[@href='/sparql']")
    assert why in text(parsed(empty).get_element_by_id("no-sparql"))
    assert "operator's own" not in text(parsed(empty)) and "SELECT" not in empty.text
    assert why in text(parsed(refused, 400).get_element_by_id("fault"))


def test_the_operators_sparql_examples_replace_the_generated_ones(data, tmp_path):
    (tmp_path / "own.rq").write_text("# The operator's own\nASK {}")
    home, console = answers(data, ["/", "/console"], {"web": {"examples": [tmp_path]}})
    assert texts(parsed(console), "//*[@id='sparql-examples']//a") == ["The operator's own"]
    assert texts(parsed(console), "//*[@id='gravsearch-examples']//a")
    assert texts(parsed(home), "//a[@href='/sparql']") == ["SPARQL endpoint", "SPARQL"]
