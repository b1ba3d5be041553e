"""The main tasks of a visitor, done by pointer and by keyboard."""

import csv
import re

import pytest
from playwright.sync_api import expect

from gateway.samples import Sample


def test_browsing_needs_no_script(open_page, letters):
    page = open_page(letters, "/", java_script_enabled=False)
    page.get_by_role("link", name="Letter 30").click()
    page.locator("section:has(h2:text-is('Author'))").get_by_text("Leonhard Euler").click()
    page.get_by_label("Sort by").select_option(label="Date, descending")
    page.get_by_label("Show").select_option("10")
    page.get_by_role("button", name="Apply").click()
    page.get_by_role("searchbox").fill("goldbach")
    page.keyboard.press("Enter")
    expect(page).to_have_url(
        re.compile("hasAuthor=.*euler&sort=-.*creationDate&size=10&q=goldbach")
    )
    expect(page.locator("article mark").first).to_have_text("Goldbach")
    found = page.locator("article").count()
    page.get_by_role("link", name="Open this search in the console").click()
    page.get_by_role("button", name="Run").click()
    expect(page.locator("article")).to_have_count(found)
    page.locator("article h3 a").first.click()
    page.get_by_role("link", name="Leonhard Euler", exact=True).first.click()
    page.get_by_role("link", name="Next").click()
    expect(page.locator("#incoming .tally")).to_contain_text("26–")


def add(within, name, operator):
    within.get_by_role("button", name=re.compile("^Add a criterion")).last.click()
    row = within.locator(".criterion").last
    row.get_by_label("Property").select_option(label=name)
    row.get_by_label("Operator").select_option(operator)
    return row


def pick(page, row, typed, name):
    row.get_by_role("combobox", name="Value").press_sequentially(typed)
    expect(page.get_by_role("listbox").get_by_role("option")).to_have_text([re.compile(name)])
    page.keyboard.press("Enter")


def test_the_papers_search_takes_no_code(open_page, audit, letters):
    page = open_page(letters, "/builder")
    page.get_by_label("Find").select_option("letters:Letter")
    date = add(page, "Date", "since")
    date.get_by_label("Value").fill("1700-01-32")
    expect(page.locator("#outcome")).to_contain_text("that month has 31 days")
    date.get_by_label("Value").fill("1700-01-01")
    date.get_by_label("Calendar").select_option("Gregorian")
    pick(page, add(page, "Author", "is"), "johann bern", "Johann I Bernoulli")
    add(page, "Mentioned person", "is").get_by_role("combobox", name="Value").fill("leonhard euler")
    expect(page.get_by_role("button", name="Run in the console")).to_be_disabled()
    page.keyboard.press("Tab")
    expect(page.locator("#query")).to_contain_text("# Leonhard Euler")
    pick(page, add(page, "Mentioned person", "is not"), "dan", "Daniel Bernoulli")
    add(page, "Text", "has the words").get_by_label("Value").fill("Geometria")
    page.get_by_label("Sort by").select_option(label="Date")
    by_hand = (Sample.LETTERS.config.parent / "queries/full-text-with-exclusion.rq").read_bytes()
    expected = letters.http.post("/gravsearch", content=by_hand).json()["@graph"]
    expect(page.locator("#query")).to_contain_text("ORDER BY ?creationDate")
    page.reload()
    expect(page.locator("#outcome")).to_have_text(f"{len(expected)} results")
    audit(page, "builder")
    page.get_by_role("button", name="Run in the console").click()
    expect(page.locator("article h3")).to_have_text([each["rdfs:label"] for each in expected])
    assert "# Daniel Bernoulli" in page.get_by_label("Gravsearch query").input_value()


def test_list_nodes_and_criteria_on_linked_resources(open_page, audit, letters, catalogue):
    page = open_page(letters, "/builder")
    subject = add(page, "Subject", "is")
    subject.get_by_role("combobox", name="Value").fill("astro")
    expect(page.get_by_role("listbox").get_by_role("option").first).to_contain_text("Astronomy")
    audit(page, "builder-suggestions")
    page.get_by_role("option", name=re.compile("› Astronomy$")).click()
    expect(page.locator("#outcome")).to_have_text("5 results")
    page.get_by_role("button", name="Remove this criterion").click()
    expect(page.locator("#outcome")).to_have_text("30 results")

    page = open_page(catalogue, "/builder")
    page.get_by_label("Find").select_option("schema:Book")
    add(page, "Author", "meets criteria")
    add(page.locator(".inner"), "Birth date", "before").get_by_label("Value").fill("1520")
    expect(page.locator("#outcome")).to_have_text("2 results")
    audit(page, "builder-nested")


def test_the_editor_completes_marks_and_runs(open_page, audit, letters):
    page = open_page(letters, "/console")
    editor, offered = page.get_by_label("Gravsearch query"), page.get_by_role("option")
    editor.fill("")
    for typed, name in (
        ("CONSTRUCT { ?place ismain", "knora-api:isMainResource"),
        (" true }\nWHERE {\n  ?place a plac", "letters:Place"),
    ):
        page.keyboard.type(typed)
        expect(offered.first).to_contain_text(name)
        audit(page, "console-completion")
        page.keyboard.press("Enter")
    page.keyboard.type(" ; letters:hasNam ?name .\n}")
    expect(page.locator("#fault")).to_contain_text("Did you mean letters:hasName?")
    expect(page.locator(".line.wrong")).to_have_text(
        "?place a letters:Place ; letters:hasNam ?name ."
    )
    expect(page.locator(".line.wrong .is-variable")).to_have_text(["?place", "?name"])
    editor.fill(editor.input_value().replace("hasNam ", "hasName "))
    expect(page.locator("#fault")).to_be_empty()
    page.keyboard.press("Control+Enter")
    expect(page.locator("#tally")).to_contain_text("7 results")


def test_sparql_is_checked_run_and_downloaded_as_whoever_signed_in(open_page, audit, letters):
    page = open_page(letters, "/sign-in?next=/sparql")
    page.locator("[name=name]").fill("editor")
    page.locator("[name=password]").fill("letters")
    page.keyboard.press("Enter")
    editor = page.get_by_label("SPARQL or Gravsearch query")
    expect(editor).to_have_value(re.compile("^SELECT"))
    expect(page.locator("#keys")).to_be_visible()  # The scripts have run.
    editor.fill("SELECT ?x\n{ ?x rdfs:label '😀' ; a }")
    expect(page.locator("#fault")).to_contain_text("Line 2, column 25")
    expect(page.locator(".line.wrong .at")).to_have_text("}")
    audit(page, "console-sparql-fault")
    query = "SELECT ?x { ?x a ?class FILTER STRENDS(STR(?class), '#Letter') }"
    editor.fill(query)
    expect(page.locator("#fault")).to_be_empty()
    page.keyboard.press("Control+Enter")
    signed_in = letters.http.get("/sparql", params={"query": query}, auth=("editor", "letters"))
    count = len(signed_in.json()["results"]["bindings"])
    assert count > 30
    expect(page.locator("#tally")).to_contain_text(f"{count} rows")
    with page.expect_download() as download:
        page.get_by_role("link", name="TSV").click()
    assert download.value.suggested_filename == "results.tsv"
    assert len(download.value.path().read_text().splitlines()) == 1 + count


def test_sparql_runs_without_javascript(open_page, letters):
    page = open_page(letters, "/sparql", java_script_enabled=False)
    page.get_by_role("textbox").fill("SELECT ?x { ?x rdfs:label 'Leonhard Euler' }")
    page.get_by_role("button", name="Run").click()
    page.get_by_role("link", name="http://rdfh.ch/1707/euler").click()
    expect(page.get_by_role("heading", level=1)).to_have_text("Leonhard Euler")


def test_an_answer_can_be_viewed_exported_and_shared(open_page, letters):
    page = open_page(letters, "/catalogue?class=letters:Letter&sort=letters:creationDate")
    page.get_by_role("link", name="Open this search in the console").click()
    page.get_by_role("link", name="Table", exact=True).click()
    expect(page.get_by_role("columnheader")).to_have_text(["Record", "Date"])
    with page.expect_download() as download:
        page.get_by_role("link", name="Download CSV").click()
    with download.value.path().open(encoding="utf-8-sig") as file:
        assert len({row["IRI"] for row in csv.DictReader(file)}) == 30

    def copied(name):
        page.get_by_role("button", name=name).click()
        expect(page.locator("#copied")).to_have_text("Copied")
        expect(page.get_by_role("button", name=name)).to_be_visible()
        return page.evaluate("navigator.clipboard.readText()")

    assert copied("Copy as curl").startswith(
        f"curl '{letters.url}/gravsearch?schema=simple' --data"
    )
    other = open_page(letters, copied("Copy link"))
    expect(other.get_by_role("row")).to_have_count(26)
    other.get_by_role("link", name="Explain").click()
    expect(other.locator(".chart")).to_contain_text(re.compile(r"Main query\s*[\d.]+ ms"))


def test_signing_in_and_out_by_keyboard(open_page, letters):
    page = open_page(letters, "/catalogue?class=letters:Letter")
    page.keyboard.press("Tab")
    expect(page.get_by_role("link", name="Skip to the content")).to_be_focused()
    page.get_by_role("link", name="Sign in").press("Enter")
    expect(page.get_by_label("User name")).to_be_focused()
    page.keyboard.type("editor")
    page.keyboard.press("Tab")
    page.keyboard.type("letters\n")
    expect(page.get_by_role("status")).to_contain_text("31 records")
    assert page.evaluate("document.cookie") == ""
    page.get_by_role("link", name="Query builder").click()
    expect(page.locator("#outcome")).to_have_text("31 results")
    page.get_by_role("button", name="Sign out").press("Enter")
    expect(page.get_by_role("link", name="Letter 30")).to_be_visible()


@pytest.mark.parametrize("start", ["Formats", "Sets"])
def test_oai_leads_from_one_request_to_the_next(open_page, catalogue, start):
    page = open_page(catalogue, "/")
    page.get_by_role("link", name="OAI-PMH").first.click()
    page.get_by_role("link", name=start).click()
    page.locator("article a[href*='ListRecords']").first.click()
    page.locator("article a[href*='GetRecord']").first.click()
    expect(page.get_by_role("heading", level=1)).to_have_text("Record")
    expect(page.locator("article")).to_contain_text("creator")
