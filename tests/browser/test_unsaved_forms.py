"""A form saves what it shows: after Back, after a lost answer, and after signing in again."""

import re
import uuid

import pytest
from playwright.sync_api import expect

BOOKS = "https://catalogue.example.org/book/"
NEW_BOOK = "/curation/edit?class=https://schema.org/Book"
SAVE = re.compile("/curation/form/save")


def sign_in(page, gateway):
    page.get_by_label("API key").fill(gateway.key)
    page.keyboard.press("Enter")
    expect(page.get_by_role("button", name="Sign out")).to_be_visible()


def api(gateway, method, path, headers=None, **options):
    headers = {"Authorization": f"Bearer {gateway.key}", **(headers or {})}
    return gateway.http.request(method, path, headers=headers, **options).raise_for_status()


def stored(gateway, iri):
    return api(gateway, "GET", "/curation/entity", params={"iri": iri}).text


def found(gateway, word):
    """Search anonymously, since a curator would also find the snapshots that quote the word."""
    return [hit["iri"] for hit in gateway.http.get("/api/search", params={"q": word}).json()]


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def save(page):
    press(page, "Save")
    expect(page).to_have_url(re.compile(r"/resource\?"))


def fields(page):
    return page.locator("#form").evaluate(
        "(form) => [...form.querySelectorAll('input, select')].map((f) => [f.ariaLabel, f.value])"
    )


def lose_the_answer(page):
    page.route(SAVE, lambda route: (route.fetch(), route.abort()), times=1)
    press(page, "Save")
    expect(page.get_by_role("alert")).to_contain_text("did not answer")


@pytest.fixture
def book(curated):
    iri = BOOKS + uuid.uuid4().hex
    turtle = f"""<{iri}> a <https://schema.org/Book> ; <https://schema.org/name> "Lost Notes" ;
        <https://catalogue.example.org/terms#copy>
          [ <https://catalogue.example.org/terms#shelfmark> "Rar 1" ] ."""
    api(curated, "PUT", "/curation/entity", params={"iri": iri}, content=turtle)
    return iri


@pytest.fixture
def open_form(open_page, curated, chromium):
    """Open forms. The page's `prompts` collects the browser's dialogs, which are all accepted."""

    def open_(path, browser=chromium):
        page = open_page(curated, "/sign-in", browser)
        sign_in(page, curated)
        page.prompts = []
        page.on("dialog", lambda dialog: (page.prompts.append(dialog.type), dialog.accept()))
        page.goto(path)
        return page

    return open_


def test_back_brings_the_form_as_it_was_left(open_form, either_chromium, curated, book):
    page = open_form(f"/curation/edit?iri={book}", either_chromium)
    press(page, "Add Title")
    page.get_by_role("textbox", name="Title", exact=True).last.fill("Found Notes")
    page.get_by_role("textbox", name="Shelfmark").fill("Rar 2")
    page.get_by_role("combobox", name="Language", exact=True).select_option("4")
    page.get_by_label("Source of this change").fill("https://example.org/card")
    left = fields(page)
    page.get_by_role("link", name="Console").click()
    expect(page).to_have_url(re.compile("/console"))
    assert page.prompts == ["beforeunload"]
    page.evaluate("history.back()")
    expect(page.get_by_role("textbox", name="Shelfmark")).to_have_value("Rar 2")
    assert fields(page) == left
    save(page)
    texts = set(re.findall(r'"([^"]*)"', stored(curated, book)))
    assert texts == {"Lost Notes", "Found Notes", "Rar 2", "it"}
    assert page.evaluate("sessionStorage.length") == 0


def test_a_new_visit_offers_the_changes_that_were_left(open_form, audit, book):
    page = open_form(path := f"/curation/edit?iri={book}")
    shelfmark = page.get_by_role("textbox", name="Shelfmark")
    shelfmark.fill("Rar 3")
    page.get_by_role("link", name="Cancel").click()
    expect(page).to_have_url(re.compile(r"/resource\?"))
    page.goto(path)
    expect(shelfmark).to_have_value("Rar 1")
    audit(page, "form-draft")
    press(page, "Bring them back")
    expect(shelfmark).to_have_value("Rar 3")
    press(page, "Discard them")
    expect(shelfmark).to_have_value("Rar 1")
    assert page.evaluate("sessionStorage.length") == 0


def test_retries_after_lost_answers_make_one_record(open_form, curated):
    page = open_form(NEW_BOOK)
    title = page.get_by_role("textbox", name="Title", exact=True)
    title.fill("Quaggas of Thule")
    press(page, "+ New person")
    page.get_by_role("textbox", name="Name", exact=True).fill("Pytheas Okapi")
    lose_the_answer(page)
    lose_the_answer(page)
    title.fill("Quaggas of Ultima Thule")
    lose_the_answer(page)
    page.reload()
    expect(title).to_have_value("Quaggas of Ultima Thule")
    page.get_by_role("textbox", name="Name", exact=True).fill("Pytheas Okapi junior")
    save(page)
    (book,), (person,) = found(curated, "quaggas"), found(curated, "okapi")
    assert re.findall(r'"([^"]*)"', stored(curated, book)) == ["Quaggas of Ultima Thule"]
    assert re.findall(r'"([^"]*)"', stored(curated, person)) == ["Pytheas Okapi junior"]


def test_an_expired_session_is_renewed_in_another_tab(open_form, audit, curated, book):
    page = open_form(f"/curation/edit?iri={book}")
    page.get_by_role("textbox", name="Shelfmark").fill("Rar 4")
    page.context.clear_cookies()
    press(page, "Save")
    expect(page.get_by_role("textbox", name="Shelfmark")).to_have_value("Rar 4")
    with page.context.expect_page() as opened:
        page.get_by_role("link", name="Sign in again").click()
    sign_in(opened.value, curated)
    audit(opened.value, "signed-in-again")
    save(page)
    assert '"Rar 4"' in stored(curated, book)


def test_an_expired_session_is_renewed_in_the_same_tab(open_form, curated, book):
    page = open_form(f"/curation/edit?iri={book}")
    page.get_by_role("textbox", name="Shelfmark").fill("Rar 5")
    page.context.clear_cookies()
    press(page, "Save")
    expect(page.get_by_role("alert")).to_contain_text("signed out")
    page.reload()
    page.get_by_role("link", name="Sign in").click()
    sign_in(page, curated)
    expect(page.get_by_role("textbox", name="Shelfmark")).to_have_value("Rar 5")
    save(page)
    assert '"Rar 5"' in stored(curated, book)


def test_a_sign_out_hides_an_unsaved_form_until_a_curator_is_back(open_form, audit, curated, book):
    page = open_form(f"/curation/edit?iri={book}")
    page.get_by_role("textbox", name="Shelfmark").fill("Rar 6")
    other = page.context.new_page()
    other.goto("/")
    press(other, "Sign out")
    expect(page.get_by_role("alert")).to_contain_text("signed out")
    assert "Lost Notes" not in page.title() + page.locator("body").inner_text()
    expect(page.get_by_role("textbox")).to_have_count(0)
    assert page.evaluate("sessionStorage.length + localStorage.length") == 0
    audit(page, "form-signed-out")
    other.get_by_role("link", name="Sign in").click()
    sign_in(other, curated)
    expect(page.get_by_role("textbox", name="Shelfmark")).to_have_value("Rar 6")
    save(page)
    assert '"Rar 6"' in stored(curated, book)


def test_a_new_author_of_a_hidden_book_starts_out_hidden(open_form, audit, curated):
    page = open_form(f"/curation/edit?iri={BOOKS}de-motu-cordis")
    expect(page.locator(".record-visibility")).to_contain_text("The public sees none")
    press(page, "+ New person")
    page.get_by_role("textbox", name="Name", exact=True).fill("Anonymus Tapir")
    expect(page.get_by_role("button", name="Hidden: Name. Make it public")).to_be_visible()
    audit(page, "form-hidden-book")
    save(page)
    expect(page.locator("main")).to_contain_text("Anonymus Tapir")
    assert found(curated, "tapir") == []


def test_a_sign_out_removes_the_drafts_that_were_left(open_form, book):
    page = open_form(f"/curation/edit?iri={book}")
    page.get_by_role("textbox", name="Shelfmark").fill("Rar 7")
    page.get_by_role("link", name="Console").click()
    expect(page).to_have_url(re.compile("/console"))
    assert page.evaluate("sessionStorage.length") == 1
    press(page, "Sign out")
    expect(page.get_by_role("link", name="Sign in")).to_be_visible()
    page.wait_for_load_state()
    assert page.evaluate("sessionStorage.length") == 0
