"""Every page passes axe-core and fits its window, on a light desktop and on a dark phone."""

import pytest
from playwright.sync_api import expect

from tests.support.servers import running

WINDOWS = {
    "desk": {"viewport": {"width": 1280, "height": 800}},
    "phone": {"viewport": {"width": 360, "height": 740}, "color_scheme": "dark", "has_touch": True},
}


@pytest.fixture(scope="module")
def atlas(conformance, request):
    config = request.config.rootpath / "examples/atlas/gravgate.toml"
    with running("serve", config, *sorted((conformance / "atlas").iterdir())) as gateway:
        yield gateway


@pytest.mark.parametrize(
    ("sample", "class_", "word", "window"),
    [
        ("letters", "letters:Letter", "geometria", "desk"),
        ("letters", "letters:Letter", "geometria", "phone"),
        ("catalogue", "schema:Book", "natur", "desk"),
        ("atlas", "schema:Dataset", "dante", "phone"),
    ],
)
def test_every_page(request, open_page, audit, sample, class_, word, window):
    page = open_page(request.getfixturevalue(sample), "/", **WINDOWS[window])

    def look(name, path=None):
        if path:
            page.goto(path)
        page.wait_for_load_state()
        audit(page, f"{sample}-{window}-{name}")

    look("home")
    look("search", f"/catalogue?q={word}")
    look("catalogue", f"/catalogue?class={class_}&size=10")
    look("record", page.locator("article h2 a").nth(1).get_attribute("href"))
    look("linked", page.locator("dd a[href^='/resource']").first.get_attribute("href"))
    page.goto("/builder")
    page.get_by_role("button", name="Add a criterion").click()
    expect(page.locator("#outcome")).to_contain_text("left out")
    look("builder")
    page.goto("/console")
    look("cards", page.locator("aside li a").nth(2).get_attribute("href"))
    for view in ("table", "json", "explain"):
        look(view, page.locator(f".tabs a[href*='view={view}']").get_attribute("href"))
    look("sparql", page.locator("#sparql-examples a").nth(1).get_attribute("href"))
    look("operators", page.locator(".tabs a[href*='view=explain']").get_attribute("href"))
    if sample == "letters":
        look("fault", "/console?query=CONSTRUCT {%0A?x a }")
        look("empty", "/catalogue?q=zzzz")
        look("missing", "/nowhere")
    look("sign-in", "/sign-in")
    look("api", "/api/docs")
    look("oai", "/oai?verb=ListRecords&metadataPrefix=oai_dc")


def test_the_audit_notices_a_fault(letters, open_page, audit):
    page = open_page(letters, "/")
    page.evaluate("document.querySelector('main').append(document.createElement('button'))")
    with pytest.raises(AssertionError, match="button-name"):
        audit(page, "faulty")
