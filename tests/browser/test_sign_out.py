"""After a sign-out, nothing restricted is left on screen, behind Back or in storage."""

import time

import pytest
from playwright.sync_api import expect

LETTER = "http://rdfh.ch/1707/goldbach-euler-1744"
RECORD = f"/resource?iri={LETTER}"
QUERY = """PREFIX knora-api: <http://api.knora.org/ontology/knora-api/simple/v2%23>
CONSTRUCT { ?x knora-api:isMainResource true }
WHERE { BIND(<http://rdfh.ch/1707/goldbach-euler-1744> AS ?x) ?x a knora-api:Resource }"""


def sign_in(page):
    page.get_by_role("link", name="Sign in").click()
    page.get_by_label("User name").fill("editor")
    page.get_by_label("Password").fill("letters")
    page.keyboard.press("Enter")
    expect(page.get_by_role("button", name="Sign out")).to_be_visible()


def sign_out(page):
    page.get_by_role("button", name="Sign out").click()
    expect(page.get_by_role("link", name="Sign in")).to_be_visible()


def seen_on_the_way_back(page, origin):
    """Press Back to the start, and return the text of each page as soon as it shows any.

    Playwright loses track of a page that comes from the back/forward cache, so this uses CDP.
    """
    cdp, texts = page.context.new_cdp_session(page), []
    history = cdp.send("Page.getNavigationHistory")
    for entry in reversed(history["entries"][1 : history["currentIndex"]]):
        assert entry["url"].startswith(origin)
        cdp.send("Page.navigateToHistoryEntry", {"entryId": entry["id"]})
        script = f"""location.href === {entry["url"]!r} && document.readyState === "complete"
            && document.body.innerText"""
        deadline = time.monotonic() + 20
        while not (
            text := cdp.send("Runtime.evaluate", {"expression": script})["result"].get("value")
        ):
            assert time.monotonic() < deadline, entry["url"]
            time.sleep(0.02)
        texts.append(text)
    return texts


@pytest.fixture(scope="module")
def secret(letters):
    """Return the label of a letter that only the editor sees."""
    answer = letters.http.get("/resource/json", params={"iri": LETTER}, auth=("editor", "letters"))
    return answer.json()["rdfs:label"]


@pytest.mark.parametrize(
    ("start", "scripts"),
    [(f"/console?query={QUERY}", True), ("/catalogue?q=goldbach+1744", False)],
    ids=["console", "catalogue-without-scripts"],
)
def test_back_shows_no_restricted_results(
    open_page, either_chromium, letters, secret, start, scripts
):
    """Sign out twice, because the first sign-out leaves a cookie behind."""
    page = open_page(letters, "/", either_chromium, java_script_enabled=scripts)
    for _ in range(2):
        page.goto(start)
        sign_in(page)
        expect(page.locator("main")).to_contain_text(secret)
        sign_out(page)
    texts = seen_on_the_way_back(page, letters.url)
    assert len(texts) == 8 and not [text for text in texts if secret in text]


def test_back_shows_no_restricted_record_in_any_format(open_page, either_chromium, letters, secret):
    page = open_page(letters, "/", either_chromium)
    sign_in(page)
    for path in ("/resource", "/resource/json", "/resource/ttl"):
        page.goto(f"{path}?iri={LETTER}")
        expect(page.locator("body")).to_contain_text(secret)
    page.goto("/")
    sign_out(page)
    assert not [text for text in seen_on_the_way_back(page, letters.url) if secret in text]


def test_a_sign_out_clears_the_other_tabs(open_page, either_chromium, letters, secret):
    page = open_page(letters, RECORD, either_chromium)
    sign_in(page)
    expect(page.locator("main")).to_contain_text(secret)
    other = page.context.new_page()
    other.goto("/")
    sign_out(other)
    expect(page.get_by_role("heading", level=1)).to_have_text("Nothing is here")
    assert secret not in page.content()


def test_a_tab_from_an_earlier_session_signs_out(open_page, letters):
    """With scripts, the older tab would have been reloaded at the first sign-out."""
    older = open_page(letters, "/", java_script_enabled=False)
    sign_in(older)
    newer = older.context.new_page()
    newer.goto("/")
    sign_out(newer)
    sign_in(newer)
    sign_out(older)
    assert newer.goto(RECORD).status == 404
