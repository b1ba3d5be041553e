"""API keys, from the command that makes one to the requests that carry it."""

import asyncio
import stat
from types import SimpleNamespace

import pytest

from gateway.auth import rates
from gateway.runtime.shared_state import new_shared_state
from gateway.samples import Sample
from tests.support.servers import gravgate, persistent_catalogue, running

LOCKED = """
[[api.operations]]
route = "/locked"
query = "CONSTRUCT { ?x knora-api:isMainResource true } WHERE { ?x a schema:Book }"
count = true
require_key = true
envelope = { apiKey = "key", results = "rows" }

[[api.operations]]
route = "/for-curators"
query = "CONSTRUCT { ?x knora-api:isMainResource true } WHERE { ?x cat:copy/cat:price ?price }"
count = true
roles = ["curator"]
"""


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    folder = tmp_path_factory.mktemp("keys")
    config, log = persistent_catalogue(folder, after=LOCKED), folder / "log"
    with log.open("w") as errors, running("serve", config, stderr=errors) as gateway:

        def add(*arguments):
            result = gravgate("keys", "add", config, *arguments)
            assert (result.returncode, result.stdout.count("\n")) == (0, 1), result.stderr
            return result.stdout.strip()

        yield SimpleNamespace(http=gateway.http, config=config, add=add, log=log)


def test_a_key_works_from_add_to_revoke(served):
    def get(path, key):
        return served.http.get(f"/api/{path}", headers={"Authorization": f"Bearer {key}"})

    assert served.http.get("/api/locked").status_code == 401
    reader, curator = served.add("reader"), served.add("Zoë", "--role", "curator", "--role", "x")
    answer = served.http.get("/api/locked", params={"apiKey": reader})
    assert answer.json() == {"apiKey": reader, "results": [{"count": 18}]}
    assert answer.headers["Cache-Control"] == "private"
    assert get("locked", curator).json()["results"] == [{"count": 19}]
    assert get("for-curators", curator).json() == [{"count": 7}]
    assert get("for-curators", reader).json()["code"] == "forbidden"
    draft = served.http.get("/book/de-motu-cordis", params={"apiKey": curator})
    assert draft.status_code == 200
    assert "cordis" not in served.http.get("/dump", params={"apiKey": curator}).text

    listed = gravgate("keys", "list", served.config).stdout
    assert "Zoë\tcurator,x\t-\t" in listed
    assert "already a key" in gravgate("keys", "add", served.config, "reader").stderr
    assert "Did you mean reader?" in gravgate("keys", "revoke", served.config, "raeder").stderr
    assert gravgate("keys", "revoke", served.config, "reader").returncode == 0
    refused = get("books", reader)
    assert (refused.status_code, reader in refused.text) == (401, False)

    state = served.config.with_name("store") / "state.sqlite"
    kept = state.read_bytes() + served.log.read_bytes() + listed.encode()
    assert reader.encode() not in kept and curator.encode() not in kept
    assert stat.S_IMODE(state.stat().st_mode) == 0o600


def test_each_key_has_a_rate_of_its_own(served):
    slow, other = served.add("slow", "--rate", "1"), served.add("other", "--rate", "1")
    first, second, third = (
        served.http.get("/api/classes", params={"apiKey": key}) for key in (slow, slow, other)
    )
    assert [first.status_code, second.status_code, third.status_code] == [200, 429, 200]
    assert 0 < int(second.headers["Retry-After"]) <= 60


def test_a_rate_allows_a_burst_and_then_a_steady_pace(monkeypatch):
    monkeypatch.setattr(rates, "time", SimpleNamespace(time=lambda: now))
    admitted = []
    with new_shared_state() as shared_state:
        for now in (0, 0, 0, 0, 19, 20, 21, 500, 500, 500, 500):
            try:
                asyncio.run(rates.Rates(shared_state.update).charge("a", 3, "Too many."))
                admitted.append(now)
            except rates.RateLimited as refusal:
                assert refusal.seconds == {0: 20, 19: 1, 21: 19, 500: 20}[now]
    assert admitted == [0, 0, 0, 20, 500, 500, 500]


def test_keys_need_a_lasting_state():
    result = gravgate("keys", "add", Sample.CATALOGUE.config, "a")
    assert (result.returncode, result.stdout, "Set path" in result.stderr) == (1, "", True)
