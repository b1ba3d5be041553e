"""The form says which values the public sees, and changes that only when asked to."""

import re

import pytest
from playwright.sync_api import expect

from tests.support.curators import EX, HEAD
from tests.support.servers import gravgate, running

DATA = """
:pub {
  :a a :Letter ; :note "one", "two" ; :price "PRICE" ; :copy _:c . _:c :shelf "A1" .
  :b a :Letter ; :note "OPEN" ; :copy [ :shelf "B1" ] .
  :c a :Letter ; :note "EMBARGOED TEXT" ; :status "embargoed" .
}
:private { :a :note "SECRET tpyo" . _:c :mark "SECRET untouched" . :d a :Letter ; :note "DRAFT" . }
"""
CONFIG = f"""
store = {{ path = "store", files = ["data.trig"] }}
prefixes.ex = "{EX}"
oai.enabled = false
curation.enabled = true
[[access]]
visible_to = ["curator"]
graphs = ["ex:private"]
properties = ["ex:price"]
status = {{ property = "ex:status", values = ["embargoed"] }}
"""


@pytest.fixture(scope="module")
def gateway(tmp_path_factory):
    folder = tmp_path_factory.mktemp("visibility")
    (folder / "data.trig").write_text(HEAD + DATA)
    (config := folder / "gravgate.toml").write_text(CONFIG)
    key = gravgate("keys", "add", config, "ada", "--role", "curator").stdout.strip()
    with running("serve", config) as gateway:
        gateway.key = key
        yield gateway


@pytest.fixture
def edit(open_page, gateway):
    def edit_(query, **options):
        page = open_page(gateway, f"/sign-in?next=/curation/edit?{query}", **options)
        page.get_by_label("API key").fill(gateway.key)
        page.keyboard.press("Enter")
        expect(page.get_by_role("button", name="Save")).to_be_visible()
        return page

    return edit_


def public_texts(gateway, iri):
    answer = gateway.http.get("/resource/ttl", params={"iri": iri})
    return set(re.findall(r'"([^"]*)"', answer.text)) if answer.is_success else None


def item(page, text):
    """Return the controls of the field that holds this text."""
    fields = page.locator(".controls > .main > input")
    expect(fields.first).to_be_visible()
    values = fields.evaluate_all("(fields) => fields.map((field) => field.value)")
    return fields.nth(values.index(text)).locator("../..")


def press(within, name):
    within.get_by_role("button", name=name).first.click()


def save(page):
    press(page, "Save")
    expect(page).to_have_url(re.compile(r"/resource\?"))


def test_values_keep_their_visibility_until_it_is_changed(edit, audit, gateway):
    page = edit(f"iri={EX}a")
    states = {"one": "Public", "SECRET tpyo": "Hidden", "SECRET untouched": "Hidden"}
    for text, state in (states | {"PRICE": "Hidden: an access rule hides this property"}).items():
        expect(item(page, text).locator(".visibility")).to_have_text(state, use_inner_text=True)
    item(page, "SECRET tpyo").get_by_role("textbox").first.fill("Rewritten altogether")
    item(page, "one").get_by_role("textbox").first.fill("uno")
    item(page, "A1").get_by_role("textbox").first.fill("Z9")
    press(page, "Add Note")
    page.keyboard.type("added")
    expect(item(page, "added").locator(".visibility")).to_have_text("Hidden")
    audit(page, "form-visibility")
    save(page)
    assert public_texts(gateway, EX + "a") == {"uno", "two", "Z9"}

    page.get_by_role("link", name="Edit", exact=True).click()
    press(item(page, "added"), "Make it public")
    press(item(page, "two"), "Hide it")
    save(page)
    assert public_texts(gateway, EX + "a") == {"uno", "added", "Z9"}


def test_hiding_a_group_hides_its_values_also_after_a_lost_answer(edit, audit, gateway):
    page = edit(f"iri={EX}b", viewport={"width": 360, "height": 740}, color_scheme="dark")
    press(item(page, "OPEN"), "Hide it")
    page.route("**/form/save*", lambda route: (route.fetch(), route.abort()), times=1)
    press(page, "Save")
    expect(page.get_by_role("alert")).to_contain_text("did not answer")
    assert public_texts(gateway, EX + "b") == {"B1"}
    press(item(page, "OPEN"), "Make it public")
    press(page.get_by_role("group", name="Copy"), "Hide it")
    expect(item(page, "B1")).to_contain_text("part of a hidden group")
    audit(page, "form-visibility-phone")
    save(page)
    assert public_texts(gateway, EX + "b") == {"OPEN"}
    assert "B1" not in gateway.http.get("/dump").raise_for_status().text


def test_a_change_of_status_says_what_it_publishes(edit, audit, gateway):
    page = edit(f"iri={EX}c")
    expect(page.locator(".record-visibility")).to_contain_text("hides the whole record")
    audit(page, "form-hidden-record")
    item(page, "embargoed").get_by_role("textbox").first.fill("open")
    expect(page.locator("#warnings")).to_contain_text("This change publishes")
    expect(item(page, "EMBARGOED TEXT").locator(".visibility")).to_have_text("Public")
    save(page)
    expect(page.get_by_role("status")).to_contain_text("This change publishes")


def test_a_whole_record_is_published_or_starts_out_hidden(edit, gateway):
    page = edit(f"iri={EX}d")
    assert public_texts(gateway, EX + "d") is None
    press(page, "Make all public")
    save(page)
    assert public_texts(gateway, EX + "d") == {"DRAFT"}

    page.goto(f"/curation/edit?class={EX}Letter")
    press(page, "Hide all")
    page.get_by_text("Another property").click()
    page.get_by_label("Property", exact=True).fill("ex:note")
    page.keyboard.press("Enter")
    page.keyboard.type("NOT YET")
    save(page)
    expect(page.locator("main")).to_contain_text("NOT YET")
    assert public_texts(gateway, page.url.partition("iri=")[2]) is None
