"""A curator's work, on the OpenCitations sample with HERITRACE's own shapes and display rules."""

import re

import pytest
from playwright.sync_api import expect

from tests.support.servers import gravgate, running

PHONE = {"viewport": {"width": 360, "height": 740}, "color_scheme": "dark"}
ARTICLES = "/catalogue?class=fabio:JournalArticle"


@pytest.fixture(scope="module")
def meta(conformance, tmp_path_factory):
    folder = conformance / "heritrace/opencitations-meta"
    config = tmp_path_factory.mktemp("meta") / "gravgate.toml"
    config.write_text(f"""
        store = {{ path = "store", files = ["{folder}/test_data.nq"] }}
        oai.enabled = false
        [curation]
        enabled = true
        shapes = "{folder}/shacl.ttl"
        display_rules = "{folder}/display_rules.yaml"
    """)
    key = gravgate("keys", "add", config, "ada", "--role", "curator").stdout.strip()
    with running("serve", config) as gateway:
        gateway.key = key
        yield gateway


@pytest.fixture
def page(open_page, meta):
    page = open_page(meta, "/sign-in")
    page.get_by_label("API key").fill(meta.key)
    page.keyboard.press("Enter")
    expect(page.get_by_role("link", name="New record")).to_be_visible()
    return page


def group(within, name):
    return within.get_by_role("group", name=re.compile(rf"^{name}( \*)?$")).first


def shown(page, name):
    return page.locator(f"dl.rows > div:has(> dt:text-is('{name}')) .value")


def press(within, name):
    within.get_by_role("button", name=name, exact=True).click()


def create_article(page, title, *families):
    page.goto("/curation/new")
    page.get_by_role("link", name="Journal Article", exact=True).click()
    group(page, "Title").get_by_role("textbox").fill(title)
    for count, family in enumerate(families, start=1):
        press(page, "+ New author")
        roles = group(page, "Author").locator("> div > .items > .item")
        expect(roles).to_have_count(count)
        roles.last.get_by_role("button", name=re.compile(r"^\+ New")).click()
        group(roles.last, "Family Name").get_by_role("textbox").fill(family)


def saved(page):
    press(page, "Save")
    expect(page).to_have_url(re.compile(r"/resource\?"))
    return page.url


def test_the_display_rules_shape_the_catalogue_and_the_record(open_page, audit, meta):
    page = open_page(meta, "/")
    expect(page.locator(".chart")).to_contain_text("Journal Article")
    expect(page.locator(".chart")).not_to_contain_text(re.compile("Expression|Bibliographic"))
    page.goto(ARTICLES + "&size=10")
    audit(page, "meta-catalogue")
    page.locator("article h2 a").first.click()
    expect(page.get_by_role("heading", level=1)).to_contain_text(re.compile(r"\(\d{4}"))
    expect(shown(page, "Identifier").first).to_contain_text(re.compile("doi:|pmid:|openalex:"))
    expect(shown(page, "Author").first).not_to_contain_text("http")
    expect(page.get_by_role("link", name="Edit", exact=True)).to_have_count(0)
    audit(page, "meta-record")


def test_a_record_is_made_checked_reordered_and_restored(page, audit):
    create_article(page, "On “tests” <b>", "Aarne", "Bopp")
    group(page, "Publication Date").get_by_role("textbox").fill("2024-02")
    expect(page.get_by_label("Kind of Publication Date")).to_have_value("1")
    identifier = group(page, "Identifier")
    identifier.get_by_role("button", name=re.compile(r"^\+ New")).click()
    identifier.locator(".nested select").select_option(label="Doi")
    (doi := identifier.locator(".nested .field input")).fill("11.1/x")
    expect(identifier).to_contain_text("DOI must start with '10.'")
    press(page, "Save")
    expect(page.get_by_role("alert")).to_contain_text("Nothing was saved")
    expect(group(page, "Title").get_by_role("textbox")).to_have_value("On “tests” <b>")
    audit(page, "meta-form")
    doi.fill("10.1234/tests")
    record = saved(page)
    expect(shown(page, "Author")).to_have_text([re.compile("Aarne"), re.compile("Bopp")])
    expect(shown(page, "Publication Date")).to_have_text("February 2024")

    page.get_by_role("link", name="Edit", exact=True).click()
    page.get_by_role("button", name=re.compile("Move .*Bopp.* up")).click()
    group(page, "Title").get_by_role("textbox").fill("On trials")
    page.get_by_label("Source of this change").fill("https://example.org/erratum")
    saved(page)
    expect(shown(page, "Author")).to_have_text([re.compile("Bopp"), re.compile("Aarne")])

    page.get_by_role("link", name="Time Machine").click()
    latest = page.locator(".timeline > li").first
    expect(latest).to_contain_text(re.compile(r"by ada\s+· Source: https://example.org/erratum"))
    expect(latest.locator("dl").first.locator(".value")).to_have_text(
        ["On “tests” <b>", "On trials"]
    )
    audit(page, "meta-time-machine")
    page.get_by_role("link", name="View version 1").click()
    expect(shown(page, "Title")).to_have_text("On “tests” <b>")
    press(page, "Restore version 1")
    expect(page.locator("section ins").first).to_contain_text("On “tests” <b>")
    expect(page.get_by_role("button", name="Sign out")).to_be_visible()
    audit(page, "meta-preview")
    press(page, "Restore")
    expect(latest).to_contain_text("Version 3: back to version 1")
    page.goto(record)
    expect(shown(page, "Author")).to_have_text([re.compile("Aarne"), re.compile("Bopp")])


def test_a_duplicate_is_noticed_merged_and_brought_back(page, audit):
    create_article(page, "Notes on zebrafish stripes", "Turing")
    first = saved(page)
    create_article(page, "Notes on Zebrafish", "Meinhardt")
    expect(page.locator("#record > div > .similar")).to_contain_text("zebrafish stripes")
    second = saved(page)
    page.get_by_role("link", name="Merge").click()
    audit(page, "meta-duplicates")
    page.get_by_role("link", name="Compare").click()
    page.get_by_role("link", name="Keep the other one instead").click()
    expect(page.locator("td del")).to_have_text("Notes on Zebrafish")
    audit(page, "meta-compare")
    press(page, "Merge")
    expect(page).to_have_url(first)
    expect(shown(page, "Author")).to_have_count(2)
    page.get_by_role("link", name="Time Vault").click()
    audit(page, "meta-vault")
    press(page.locator("article", has_text="Notes on Zebrafish"), "Restore")
    expect(page.locator("section h2").first).to_contain_text("comes back from the Time Vault")
    press(page, "Restore")
    for url, author in ((first, "Turing"), (second, "Meinhardt")):
        page.goto(url)
        expect(shown(page, "Author")).to_have_text([re.compile(author)])


def test_a_stale_form_keeps_what_was_typed(page):
    create_article(page, "Raced")
    saved(page)
    page.get_by_role("link", name="Edit", exact=True).click()
    other = page.context.new_page()
    other.goto(page.url)
    for each, title in ((other, "First"), (page, "Second")):
        group(each, "Title").get_by_role("textbox").fill(title)
    saved(other)
    press(page, "Save")
    expect(page.get_by_role("alert")).to_contain_text("Someone else has changed this record")
    expect(group(page, "Title").get_by_role("textbox")).to_have_value("Second")


def test_the_demos_link_leads_to_forms_with_and_without_shapes(open_page, audit):
    with running("demo", "catalogue") as demo:
        link = next(line for line in demo.process.stdout if "/sign-in?" in line).strip()
        page = open_page(demo, link, **PHONE)
        page.goto("/book/opticks")
        page.get_by_role("link", name="Edit", exact=True).click()
        page.get_by_role("textbox", name="Shelfmark").fill("Rar 999")
        press(page, "Add Author")
        group(page, "Author").get_by_role("combobox").last.fill("hook")
        page.get_by_role("option", name="Robert Hooke").click()
        audit(page, "demo-form")
        saved(page)
        expect(page.locator("main")).to_contain_text(re.compile("Robert Hooke.*Rar 999", re.DOTALL))

        page.goto("/curation/edit?iri=https://catalogue.example.org/subject/physics")
        page.get_by_text("Another property").click()
        page.get_by_label("Property", exact=True).fill("skos:notation")
        page.keyboard.press("Enter")
        page.keyboard.type("530")
        audit(page, "demo-free-form")
        saved(page)
        expect(shown(page, "Notation")).to_have_text("530")
        page.get_by_role("link", name="Edit", exact=True).click()
        page.get_by_text("Delete this record").click()
        press(page, "Delete")
        expect(page.locator("article h2")).to_have_text("Physics")
        page.get_by_role("link", name="New record").click()
        audit(page, "demo-new")
