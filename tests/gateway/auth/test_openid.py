"""Signing in through an OpenID Connect provider, which runs on loopback."""

import asyncio
import sys
from contextlib import AsyncExitStack
from dataclasses import replace

import httpx
import pytest

from gateway.app import create_app, prepare
from gateway.config import read_config
from gateway.config.curation import CLIENT_SECRET_VARIABLE, Curation, is_secure
from schemas.errors import Problem
from tests.support.apps import answers
from tests.support.pages import HTML, parsed, text, texts, visit
from tests.support.provider import CLIENT_ID, CLIENT_SECRET, ORCID, new_key, running_provider
from tests.support.servers import service_on
from tests.support.shelf import HEAD, ONTOLOGY, resource

BOOK = "https://example.org/book"
TITLED = f'<{BOOK}> a <https://schema.org/Book> ; <https://schema.org/name> "%s" .'
ENTITY, HISTORY = f"/curation/entity?iri={BOOK}", f"/curation/history?iri={BOOK}"
ADDRESSES = {"scopes_supported": ["openid", "profile", "email"]}


class Site(httpx.BaseTransport):
    """A site that opens a new service for each request, as if another worker had taken it."""

    def __init__(self, runner, service, provider):
        self.runner, self._service, self._issuer = runner, service, provider.url
        self.configure()

    def configure(self, enabled=True, **changes):
        usual = {"issuer": self._issuer, "client_id": CLIENT_ID, "name": "Example"}
        sign_in = usual | {"allow": [f"https://orcid.org/{ORCID}"]} | changes
        curation = Curation.model_validate({"enabled": enabled, "sign_in": sign_in})
        self.config = self._service.config.model_copy(update={"curation": curation})

    def service(self):
        return replace(self._service, config=self.config, _derived={})

    def handle_request(self, request):
        async def ask(service):
            transport = httpx.ASGITransport(create_app(lambda: service))
            response = await transport.handle_async_request(request)
            content = b"".join([chunk async for chunk in response.stream])
            stream = httpx.ByteStream(content)
            return httpx.Response(response.status_code, headers=response.headers, stream=stream)

        return self.runner.run(ask(self.service()))


@pytest.fixture(scope="module")
def parts(tmp_path_factory):
    (data := tmp_path_factory.mktemp("openid") / "data.ttl").write_text(TITLED % "Optics")
    with running_provider() as provider, asyncio.Runner() as runner:
        stack, settings = AsyncExitStack(), {"curation": {"enabled": True}}
        service = runner.run(stack.enter_async_context(service_on(data, settings=settings)))
        yield runner, service, provider
        runner.run(stack.aclose())


@pytest.fixture
def provider(parts):
    parts[2].reset()
    return parts[2]


@pytest.fixture
def site(parts, provider, monkeypatch):
    monkeypatch.setenv(CLIENT_SECRET_VARIABLE, CLIENT_SECRET)
    return Site(*parts)


@pytest.fixture
def browser(site, provider):
    mounts = {provider.url: httpx.HTTPTransport(verify=False)}  # Plain HTTP needs no certificates.
    with httpx.Client(base_url="http://gateway.test", transport=site, mounts=mounts) as http:
        yield http


def way_back(browser, start="/sign-in/provider"):
    return httpx.URL(browser.get(browser.get(start).headers["Location"]).headers["Location"])


def sign_in(browser, start="/sign-in/provider"):
    return browser.get(way_back(browser, start), headers=HTML)


def is_curator(browser):
    return browser.get(HISTORY).status_code == 200


def refusal(browser, response, status=403):
    assert not is_curator(browser)
    return texts(parsed(response, status), "//*[@role='alert']")[0]


def test_a_listed_person_signs_in_and_a_change_is_attributed_to_them(browser, provider):
    assert not is_curator(browser)
    (link,) = visit(browser, "/sign-in?next=/console%3Fa%3D1%26b").xpath("//main//a")
    assert text(link) == "Sign in with Example"
    response = sign_in(browser, link.get("href"))
    assert (response.status_code, response.headers["Location"]) == (303, "/console?a=1&b")
    assert not [name for name in browser.cookies if "attempt" in name]
    page = visit(browser, "/")
    assert "Josiah Carberry" in text(page)
    token = page.xpath("//input[@name='token']/@value")[0]
    headers = {"If-Match": browser.get(ENTITY).headers["ETag"], "Content-Type": "text/turtle"}
    assert browser.put(ENTITY, content=TITLED % "Forged", headers=headers).status_code == 401
    headers["X-CSRF-Token"] = token
    assert browser.put(ENTITY, content=TITLED % "Opticks", headers=headers).status_code == 200
    assert browser.get(HISTORY).json()[-1]["agent"] == f"{provider.url}/{ORCID}"
    stolen = httpx.Cookies(browser.cookies)
    browser.post("/sign-out", data={"token": token})
    browser.cookies = stolen
    assert not is_curator(browser)


def test_someone_who_is_not_listed_is_told_what_to_ask_for(browser, provider):
    provider.claims = {"sub": "0000-0001-5109-3700"}
    assert "add 0000-0001-5109-3700 to curation.sign_in.allow" in refusal(browser, sign_in(browser))


@pytest.mark.parametrize(
    ("claims", "word"),
    [
        ({"nonce": "other"}, "nonce"),
        ({"nonce": None}, "nonce"),
        ({"aud": "other"}, "aud"),
        ({"aud": "other", "azp": CLIENT_ID}, "aud"),
        ({"aud": [CLIENT_ID, "other"], "azp": "other"}, "azp"),
        ({"iss": "other"}, "iss"),
        ({"exp": 1_000_000}, "expired"),
        ({"exp": None}, "exp"),
        ({"sub": ""}, "sub"),
    ],
)
def test_an_id_token_with_a_wrong_claim_is_refused(browser, provider, claims, word):
    provider.claims = claims
    assert word in refusal(browser, sign_in(browser)).partition("cannot be trusted")[2]


@pytest.mark.parametrize(
    ("algorithm", "key", "word"),
    [("RS256", new_key, "signature"), ("none", str, "alg"), ("HS256", lambda: "k" * 32, "alg")],
)
def test_an_id_token_needs_the_providers_signature(browser, provider, algorithm, key, word):
    provider.algorithm, provider.signing_key = algorithm, key()
    assert word in refusal(browser, sign_in(browser)).partition("cannot be trusted")[2]


def test_only_the_browser_that_began_can_finish_and_only_once(browser):
    theirs = way_back(browser)
    browser.cookies.clear()
    assert "not begun in this browser" in refusal(browser, browser.get(theirs))
    ours = way_back(browser)
    for stray in (theirs, ours.copy_set_param("state", "é"), ours.copy_remove_param("state")):
        assert "not begun in this browser" in refusal(browser, browser.get(stray))
    during = httpx.Cookies(browser.cookies)
    assert browser.get(ours).status_code == 303
    browser.cookies = during
    assert "invalid_grant" in refusal(browser, browser.get(ours), 502)


def test_an_attempt_that_is_old_or_altered_is_void(site):
    authenticator = site.service().authenticator
    assert authenticator.unseal(sealed := authenticator.seal(["a"], 60)) == ["a"]
    assert authenticator.unseal(authenticator.seal(["a"], -1)) is None
    assert authenticator.unseal(sealed.rpartition(".")[0] + ".AAAA") is None


def test_a_session_lasts_only_while_the_config_admits_it(browser, site, provider):
    sign_in(browser)
    for change in ({"allow": ["other"]}, {"issuer": f"{provider.url}/other"}, {"enabled": False}):
        site.configure()
        assert is_curator(browser)
        site.configure(**change)
        assert not is_curator(browser)


def test_a_session_is_no_bearer_token(browser):
    sign_in(browser)
    (token,) = browser.cookies.values()
    assert browser.get("/", headers={"Authorization": f"Bearer {token}"}).status_code == 401


@pytest.mark.parametrize("source", ["claims", "userinfo"])
def test_an_address_counts_once_it_is_verified(browser, site, provider, source):
    site.configure(allow=["Ada@example.org"])
    provider.metadata = ADDRESSES | {"token_endpoint_auth_methods_supported": []}
    assert (
        "email" in httpx.URL(browser.get("/sign-in/provider").headers["Location"]).params["scope"]
    )
    setattr(provider, source, {"email": "ada@Example.org", "email_verified": False})
    assert "not among the curators" in refusal(browser, sign_in(browser))
    getattr(provider, source)["email_verified"] = True
    sign_in(browser)
    assert is_curator(browser)


def test_a_failing_provider_gives_a_page_that_says_how(browser, site, provider):
    back = way_back(browser, "/sign-in/provider?next=/console")
    provider.is_down = True
    for response in (browser.get(back), browser.get("/sign-in/provider?next=/console")):
        assert "Example is not answering" in refusal(browser, response, 502)
        assert parsed(response, 502).forms[-1].fields["next"] == "/console"
    provider.reset()
    provider.error = "access_denied"
    assert "did not sign you in (access_denied)" in refusal(browser, sign_in(browser))
    provider.error, provider.secret = None, "another"
    message = refusal(browser, sign_in(browser), 502)
    assert "invalid_client" in message and CLIENT_SECRET not in message
    for name, words in (("issuer", "calls itself"), ("jwks_uri", "no https address")):
        provider.metadata = {name: "other"}
        assert words in refusal(browser, browser.get("/sign-in/provider"), 502)
    provider.reset()
    site.configure(allow=["ada@example.org"])
    provider.userinfo = {"sub": "other", "email": "ada@example.org", "email_verified": True}
    assert "someone other" in refusal(browser, sign_in(browser), 502)


@pytest.mark.parametrize(
    ("place", "end"),
    [("//e.org", "/"), (f"/console?query={'a' * 5000}", "/console")],
    ids=["foreign", "long"],
)
def test_the_way_back_stays_here_and_fits_in_a_cookie(browser, place, end):
    assert sign_in(browser, f"/sign-in/provider?next={place}").headers["Location"] == end


def test_the_start_says_what_is_missing(site, monkeypatch):
    monkeypatch.delenv(CLIENT_SECRET_VARIABLE)
    with pytest.raises(Problem, match=CLIENT_SECRET_VARIABLE):
        prepare(site.service())
    monkeypatch.setitem(sys.modules, "authlib", None)
    with pytest.raises(Problem) as raised:
        prepare(site.service())
    assert "pip install 'Authlib" in raised.value.hint


def test_it_does_not_apply_to_knora_data(site, tmp_path, monkeypatch):
    monkeypatch.delenv(CLIENT_SECRET_VARIABLE)
    (data := tmp_path / "data.ttl").write_text(HEAD + ONTOLOGY + resource("a"))
    paths = ["/sign-in", "/sign-in/provider", "/sign-in/callback"]
    form, *others = answers(data, paths, {"curation": site.config.curation})
    assert "Example" not in text(parsed(form))
    assert [response.status_code for response in others] == [404, 404]


def test_an_empty_list_is_refused(tmp_path, provider):
    table = f'[curation.sign_in]\nissuer = "{provider.url}"\nclient_id = "a"\nallow = []'
    (config := tmp_path / "gravgate.toml").write_text(table)
    with pytest.raises(Problem, match=r"curation\.sign_in\.allow is wrong"):
        read_config(config)


def test_plain_http_is_for_loopback_only():
    assert all(map(is_secure, ["https://id.test/a", "http://localhost:1", "http://[::1]/a"]))
    hosts = ["id.test", "localhost.test", "127.0.0.1.test", "localhost:1@id.test"]
    assert not any(is_secure(f"http://{host}") for host in hosts)
