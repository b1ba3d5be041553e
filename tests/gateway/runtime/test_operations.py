"""A public gateway's limits on each client, and its logs and metrics."""

import json
import socket
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from urllib.parse import urlsplit

import httpx
import pytest
from prometheus_client.parser import text_string_to_metric_families

from gateway.runtime.monitoring.metrics import FAMILIES
from tests.support.servers import running
from tests.support.shelf import PASSWORD, simple

MAPS = simple("?x a :Map")
SETTINGS = """
server.base_url = "https://example.org/library"
log.slow_seconds = 0
limits = { requests_per_minute = 20, open_requests = 2, sign_in_attempts = 2 }
"""


@pytest.fixture(scope="module")
def served(tmp_path_factory, shelf_file):
    folder = tmp_path_factory.mktemp("operations")
    (config := folder / "gravgate.toml").write_text(SETTINGS)
    with (
        (folder / "log").open("w") as log,
        running("serve", config, shelf_file, stderr=log) as gateway,
    ):
        gateway.log = folder / "log"
        yield gateway


def coming_from(address):
    """Return the header by which a proxy names a client. Tests use documentation addresses."""
    return {"X-Forwarded-For": address}


def logged(gateway, response):
    """Wait for the log event of a response, since the log is written in the background."""
    for _ in range(1000):
        _loaded, *lines, _unfinished = gateway.log.read_text().split("\n")
        for line in lines:
            if (event := json.loads(line)).get("request_id") == response.headers["X-Request-Id"]:
                return event
        time.sleep(0.01)
    pytest.fail("the request was not logged")


def test_each_address_has_a_rate_of_its_own(served):
    def ask(address):
        return served.http.get("/api/openapi.json", headers=coming_from(address))

    answers = [ask(f"2001:db8::{n}") for n in range(40)]
    assert [answer.status_code for answer in answers[:20]] == [200] * 20
    refused = next(answer for answer in answers if answer.status_code != 200)
    assert (refused.status_code, refused.json()["code"]) == (429, "rate_limited")
    assert 0 < int(refused.headers["Retry-After"]) <= 3
    assert ask("2001:db8:1::1").status_code == 200
    assert served.http.get("/health", headers=coming_from("2001:db8::1")).status_code == 200


def test_only_a_trusted_proxy_can_name_the_client(served):
    stranger = httpx.HTTPTransport(local_address="127.0.0.2")
    with httpx.Client(base_url=served.url, transport=stranger, trust_env=False) as http:
        answer = http.get("/api/classes", headers=coming_from("192.0.2.1"))
    assert logged(served, answer)["client"] == "127.0.0.2"


@contextmanager
def half_sent(gateway, address):
    """Start a request and hold its body back. The gateway asks for it after admission."""
    with socket.create_connection(("127.0.0.1", urlsplit(gateway.url).port)) as connection:
        head = f"Host: x\r\nX-Forwarded-For: {address}\r\nExpect: 100-continue\r\nContent-Length: 9"
        connection.sendall(f"POST /gravsearch HTTP/1.1\r\n{head}\r\n\r\n".encode())
        assert connection.recv(100).startswith(b"HTTP/1.1 100")
        yield


def test_open_requests_are_bounded_for_each_client_and_in_all(served):
    def ask(address):
        answer = served.http.post("/gravsearch", content=MAPS, headers=coming_from(address))
        return answer.status_code, "Retry-After" in answer.headers

    with ExitStack() as held:
        for _ in range(2):
            held.enter_context(half_sent(served, "192.0.2.2"))
        assert (ask("192.0.2.2"), ask("192.0.2.3")) == ((429, True), (200, False))
        for number in range(8):
            held.enter_context(half_sent(served, f"198.51.100.{number}"))
        assert ask("192.0.2.3") == (503, True)
    assert any(time.sleep(0.05) or ask("192.0.2.2") == (200, False) for _ in range(15))


def test_a_flood_of_wrong_passwords_is_cut_short(served):
    def attempt(number):
        sent = {"username": "member", "password": f"guess {number}"}
        return served.http.post("/v2/authentication", json=sent, headers=coming_from("192.0.2.4"))

    with ThreadPoolExecutor(2) as threads:
        answers = sorted(threads.map(attempt, range(5)), key=lambda answer: answer.status_code)
    assert [answer.status_code for answer in answers] == [401, 401, 429, 429, 429]
    assert int(answers[-1].headers["Retry-After"]) > 0
    for address, status in (("192.0.2.4", 429), ("192.0.2.5", 200)):
        options = {"auth": ("member", PASSWORD), "headers": coming_from(address)}
        assert served.http.get("/v2/authentication", **options).status_code == status


def test_a_prefix_may_be_left_on_or_stripped(served):
    headers = coming_from("192.0.2.6")
    for prefix in ("", "/library"):
        assert served.http.post(f"{prefix}/gravsearch", content=MAPS, headers=headers).json()
        moved = served.http.get(f"{prefix}/gravsearch/?a=b", headers=headers).headers["Location"]
        assert moved == "https://example.org/library/gravsearch?a=b"
    assert served.http.get("/library", headers=headers).status_code == 200
    assert served.http.get("/libraryx/health", headers=headers).status_code == 404


def test_a_slow_request_is_logged_with_its_id_its_query_and_its_stages(served):
    headers = coming_from("192.0.2.7") | {"X-Request-Id": "from-the-proxy"}
    answer = served.http.post("/gravsearch?schema=simple", content=MAPS, headers=headers)
    event = logged(served, answer)
    assert event | {"time": 0, "ms": 0, "stages": "main" in event["stages"]} == {
        **{"time": 0, "level": "warning", "message": "slow request", "ms": 0, "stages": True},
        **{"request_id": "from-the-proxy", "client": "192.0.2.7", "status": 200, "query": MAPS},
        **{"method": "POST", "path": "/gravsearch", "parameters": {"schema": "simple"}},
    }
    odd = served.http.get("/v2/x%0Ay", headers=headers | {"X-Request-Id": 'a "quoted" id'})
    assert odd.headers["X-Request-Id"].isalnum() and logged(served, odd)["code"] == "not_found"


def test_no_secret_is_logged(served):
    headers, key = coming_from("192.0.2.8"), "gg_" + "ab" * 24
    sent = {"username": "member", "password": PASSWORD}
    token = served.http.post("/v2/authentication", json=sent, headers=headers).json()["token"]
    served.http.get("/v2/authentication", headers=headers | {"Authorization": f"Bearer {token}"})
    for path in (f"/v2/search/{key}", f"/v2/search/{token}", "/?api%4Bey=sesame&ticket=sesame"):
        logged(served, served.http.get(path, auth=("member", PASSWORD), headers=headers))
    log = served.log.read_text()
    assert [secret for secret in (key, token, PASSWORD, "sesame") if secret in log] == []


def samples(gateway):
    families = [*text_string_to_metric_families(gateway.http.get("/metrics").text)]
    assert len(families) == len(FAMILIES)
    return {(s.name, *s.labels.values()): s.value for family in families for s in family.samples}


def test_metrics_count_by_route_and_repeat_nothing_that_was_asked(served):
    before, route = samples(served), "/v2/searchbylabel/{words}"
    for _ in range(3):
        served.http.get("/v2/searchbylabel/whisper", headers=coming_from("192.0.2.9"))
    served.http.get("/whisper", headers=coming_from("192.0.2.9"))
    now = samples(served)
    assert "whisper" not in str(now)
    assert now["gravgate_requests_total", route, "200"] == 3
    assert now["gravgate_request_duration_seconds_bucket", "+Inf", route] == 3
    not_found = "gravgate_problems_total", "not_found"
    assert now[not_found] == before.get(not_found, 0) + 1
