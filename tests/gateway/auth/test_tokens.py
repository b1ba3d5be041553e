import asyncio
import os
import threading
from dataclasses import replace
from functools import partial
from types import SimpleNamespace

import bcrypt
import jwt
import pytest

from gateway.auth.authenticator import Authenticator
from gateway.auth.rates import Rates
from gateway.config import Config
from gateway.runtime.shared_state import new_shared_state
from gateway.state import State
from schemas.access import Access
from schemas.errors import Problem
from schemas.knora.accounts import Account
from tests.support.servers import running
from tests.support.shelf import PASSWORD

SECRETS = "/v2/searchbylabel/count/classified"
HASH = bcrypt.hashpw(b"x" * 72, bcrypt.gensalt(4)).decode()
ACCOUNT = Account("urn:a", "a@example.org", "a", Access("urn:a"), HASH)


def bearer(token):
    return {"Authorization": f"Bearer {token}"}


def sign_in(gateway, **identity):
    return gateway.http.post("/v2/authentication", json={"password": PASSWORD} | identity)


@pytest.mark.parametrize(
    ("name", "seen"), [("member", 1), ("Member@example.org", 1), ("outsider", 0)]
)
def test_basic(shelf, name, seen):
    assert shelf.http.get(SECRETS, auth=(name, PASSWORD)).json()["schema:numberOfItems"] == seen


def test_refusals_do_not_tell_which_users_exist(shelf):
    attempts = [("member", "wrong"), ("nobody", PASSWORD), ("retired", PASSWORD), ("", "")]
    responses = [shelf.http.get(SECRETS, auth=attempt) for attempt in attempts]
    assert {response.status_code for response in responses} == {401}
    assert len({response.text for response in responses}) == 1


@pytest.mark.parametrize(
    "header",
    [
        "Basic !!!",
        "Bearer a.b.c",
        "Bearer",
        b"Bearer \xe9",
        "Digest x",
        "Bearer " + jwt.encode({"sub": "http://rdfh.ch/users/member"}, None, "none"),
    ],
)
def test_malformed_credentials_are_not_taken_for_none(shelf, header):
    response = shelf.http.get(SECRETS, headers={"Authorization": header})
    assert (response.status_code, response.json()["code"]) == (401, "bad_credentials")
    assert "WWW-Authenticate" in response.headers


@pytest.mark.parametrize(
    "identity",
    [
        {"username": "member"},
        {"email": "member@example.org"},
        {"iri": "http://rdfh.ch/users/member"},
    ],
)
def test_a_token_from_sign_in_to_sign_out(shelf, identity):
    headers = bearer(sign_in(shelf, **identity).json()["token"])
    assert shelf.http.get(SECRETS, headers=headers).json()["schema:numberOfItems"] == 1
    assert shelf.http.get("/v2/authentication", headers=headers).status_code == 200
    assert shelf.http.delete("/v2/authentication", headers=headers).status_code == 200
    assert shelf.http.get(SECRETS, headers=headers).status_code == 401


def test_bad_sign_ins(shelf):
    assert sign_in(shelf, username="member", password="wrong").status_code == 401
    assert sign_in(shelf, username=7).status_code == 400
    assert shelf.http.post("/v2/authentication", content="[").status_code == 400
    assert shelf.http.get("/v2/authentication").status_code == 401


def test_a_configured_secret_lets_tokens_outlive_the_process(shelf, shelf_file):
    environment = os.environ | {"GRAVGATE_SECRET": "s" * 32}
    with running("serve", shelf_file, env=environment) as first:
        headers = bearer(sign_in(first, username="member").json()["token"])
    with running("serve", shelf_file, env=environment) as second:
        assert second.http.get(SECRETS, headers=headers).status_code == 200
    assert shelf.http.get(SECRETS, headers=headers).status_code == 401


@pytest.fixture
def authenticator(tmp_path):
    with new_shared_state() as shared_state:
        config = Config.model_validate({"limits": {"sign_in_attempts": 2}})
        made = Authenticator(config, shared_state, State(tmp_path), Rates(shared_state.update))
        made.admit([ACCOUNT])
        yield made


def test_tokens_end_with_time_and_with_a_new_password(authenticator, monkeypatch):
    token = authenticator.issue_token(ACCOUNT)
    with monkeypatch.context() as past:
        past.setattr("gateway.auth.authenticator.time", SimpleNamespace(time=lambda: 0))
        old = authenticator.issue_token(ACCOUNT)
    with pytest.raises(Problem, match="expired"):
        asyncio.run(authenticator.by_token(old))
    assert asyncio.run(authenticator.by_token(token)) == ACCOUNT
    authenticator.admit([replace(ACCOUNT, password_hash="new")])
    with pytest.raises(Problem, match="no longer valid"):
        asyncio.run(authenticator.by_token(token))


def test_wrong_passwords_are_limited_by_name_and_address(authenticator):
    def outcome(name, password, address):
        try:
            return asyncio.run(authenticator.by_password(name, password, address)).username
        except Problem as problem:
            return problem.code

    right, wrong, limited = "x" * 72, "bad_credentials", "rate_limited"
    assert [outcome("a", right, "home") for _ in range(5)] == ["a"] * 5
    for name in ("a", "nobody"):
        assert [outcome(name, f"{n}", "cafe") for n in range(3)] == [wrong, wrong, limited]
    assert [outcome("a", right, address) for address in ("cafe", "home")] == [limited, "a"]
    assert [outcome(f"name {n}", "guess", "den") for n in range(11)] == [wrong] * 10 + [limited]
    assert [outcome("b", "guess", f"bot {n}") for n in range(11)] == [wrong] * 10 + [limited]


def test_bcrypt_runs_once_and_off_the_event_loop(monkeypatch, authenticator):
    threads, real = [], bcrypt.checkpw

    def watched(*arguments):
        threads.append(threading.current_thread())
        return real(*arguments)

    monkeypatch.setattr(bcrypt, "checkpw", watched)

    async def attempts():
        by_password = partial(authenticator.by_password, address="home")
        long = "x" * 100  # Hashes cover 72 bytes.
        together = await asyncio.gather(*(by_password("a", long) for _ in range(5)))
        assert [*together, await by_password("a@example.org", long)] == [ACCOUNT] * 6
        assert len(threads) == 1
        for name, password in (("a", "wrong"), ("nobody", long)):
            with pytest.raises(Problem):
                await by_password(name, password)

    asyncio.run(attempts())
    assert len(threads) == 3
    assert threading.main_thread() not in threads
