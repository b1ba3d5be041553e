"""Signing in with a browser: cookies, and forms from other sites."""

import httpx
import pytest

from tests.support.pages import HTML, parsed, rows, texts, visit
from tests.support.servers import gravgate, persistent_catalogue, running

HIDDEN = "/resource?iri=http://rdfh.ch/1707/goldbach-euler-1744"
EDITOR = {"name": "editor", "password": "letters"}


@pytest.fixture
def browser(letters):
    with httpx.Client(base_url=letters.url, headers=HTML, trust_env=False) as http:
        yield http


def sign_in(http, headers=None, **fields):
    form = dict(visit(http, "/sign-in").forms[-1].fields)
    return http.post("/sign-in", data=form | fields, headers=headers)


def test_a_session_opens_reads_until_it_is_ended(browser):
    visit(browser, HIDDEN, 404)
    response = sign_in(browser, next=HIDDEN, **EDITOR)
    assert (response.status_code, response.headers["Location"]) == (303, HIDDEN)
    assert {"HttpOnly", "SameSite=lax"} <= set(response.headers["Set-Cookie"].split("; "))
    stolen, shown = httpx.Cookies(browser.cookies), browser.get(HIDDEN)
    assert "no-store" in shown.headers["Cache-Control"] and "Cookie" in shown.headers["Vary"]
    assert browser.get(HIDDEN.replace("?", "/ttl?")).status_code == 200
    assert browser.delete("/v2/authentication").status_code == 401
    assert browser.post("/sign-out", data={"token": "forged"}).status_code == 403
    assert browser.post("/sign-out", data=dict(parsed(shown).forms[0].fields)).status_code == 303
    visit(browser, HIDDEN, 404)
    browser.cookies = stolen
    visit(browser, HIDDEN, 404)


def test_only_our_own_form_signs_in(browser, letters):
    foreign = visit(letters.http, "/sign-in").forms[-1].fields["token"]
    letters.http.cookies.clear()
    for response in (
        browser.post("/sign-in", data=EDITOR | {"token": foreign}),
        sign_in(browser, token=foreign, **EDITOR),
        sign_in(browser, token="é", **EDITOR),
        sign_in(browser, {"Sec-Fetch-Site": "same-site"}, **EDITOR),
    ):
        assert "another site" in texts(parsed(response, 403), "//*[@role='alert']")[0]
    wrong = parsed(sign_in(browser, name="editor", password="wrong"), 403)
    assert (wrong.forms[-1].fields["name"], wrong.forms[-1].fields["password"]) == ("editor", None)
    visit(browser, HIDDEN, 404)


@pytest.mark.parametrize(
    "place", ["//e.org", "https://e.org", "/\\e.org", "/\t/e.org", "/a\r\nX: y"]
)
def test_signing_in_never_leads_to_another_host(browser, place):
    assert sign_in(browser, next=place, **EDITOR).headers["Location"] == "/"


def test_a_key_signs_in_behind_a_proxy_until_it_is_revoked(tmp_path):
    config = persistent_catalogue(tmp_path, 'server.base_url = "https://example.org/books"\n')
    key = gravgate("keys", "add", config, "ada", "--role", "curator").stdout.strip()
    with running("serve", config) as gateway:
        form = gateway.http.get("/sign-in")
        response = gateway.http.post(
            "/sign-in",
            data=dict(parsed(form).forms[-1].fields) | {"key": key},
            headers={"Cookie": form.headers["Set-Cookie"].partition(";")[0]},
        )
        cookie, *flags = response.headers["Set-Cookie"].split("; ")
        assert {"Secure", "Path=/books"} <= set(flags) and key not in cookie
        assert response.headers["Location"] == "/books/"
        page = visit(gateway.http, "/book/micrographia", Cookie=cookie)
        assert "5580" in rows(page)["Copy"][0]
        assert all(url.startswith(("/books/", "#", "http")) for url in page.xpath("//@href"))
        bearer = {"Authorization": f"Bearer {cookie.partition('=')[2]}"}
        assert gateway.http.get("/api/books", headers=bearer).status_code == 401
        gravgate("keys", "revoke", config, "ada")
        assert "5580" not in gateway.http.get("/book/micrographia", headers={"Cookie": cookie}).text


@pytest.mark.parametrize(
    "path",
    [
        HIDDEN.replace("?", "/json?"),
        HIDDEN.replace("?", "/ttl?"),
        "/api/search?q=goldbach",
        "/console/csv?query=CONSTRUCT { ?x knora-api:isMainResource true } "
        "WHERE { ?x a knora-api:Resource } ",
        "/console/names",
        "/resource/json?iri=http://rdfh.ch/1707/none",
    ],
)
def test_no_answer_of_a_session_may_be_stored_and_anonymous_ones_may(browser, path):
    headers = {"Accept": "*/*"}
    assert "Cache-Control" not in browser.get(path, headers=headers).headers
    sign_in(browser, **EDITOR)
    assert browser.get(path, headers=headers).headers["Cache-Control"] == "private, no-store"


def test_our_own_pages_sign_out_however_old_their_token_is(browser, letters):
    sign_in(browser, **EDITOR)
    older = dict(visit(browser, "/").forms[0].fields)
    for fields, headers in (
        (older, {}),
        ({"token": "from before a restart"}, {"Sec-Fetch-Site": "same-origin"}),
        ({"token": "from before a restart"}, {"Origin": letters.url}),
    ):
        sign_in(browser, **EDITOR)
        for foreign in ({"Sec-Fetch-Site": "same-site"}, {"Origin": "http://e.org"}):
            assert browser.post("/sign-out", data={"token": "x"}, headers=foreign).is_client_error
        assert browser.get("/sign-in/status").json()["name"] == "editor"
        assert browser.post("/sign-out", data=fields, headers=headers).status_code == 303
        visit(browser, HIDDEN, 404)


def test_signing_out_through_the_api_ends_a_browsers_session(browser):
    sign_in(browser, **EDITOR)
    cookies, token = httpx.Cookies(browser.cookies), browser.get("/sign-in/status").json()["token"]
    assert browser.delete("/v2/authentication", headers={"X-CSRF-Token": token}).status_code == 200
    browser.cookies = cookies
    visit(browser, HIDDEN, 404)
