"""A runaway query is really stopped, and harms no other query."""

import time
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

from tests.support.servers import gravgate, running
from tests.support.shelf import HEAD, ONTOLOGY, names, resource, simple

pytestmark = pytest.mark.slow

# Its filter reads 100 to the sixth power of combinations.
RUNAWAY = simple(
    "?x a :Item . "
    + " ".join(f"?y{n} a :Item ." for n in range(5))
    + f" FILTER({' || '.join(f'?x != ?y{n}' for n in range(5))})"
)
QUICK = simple("?x rdfs:label 'r7'")
CROWDED = "limits.store_queries = 4\nlimits.queue_seconds = 1"


@pytest.fixture
def gateway(tmp_path):
    data = HEAD + ONTOLOGY + "".join(resource(f"r{n}") for n in range(100))
    (tmp_path / "data.ttl").write_text(data, encoding="utf-8")
    config = tmp_path / "gravgate.toml"
    store = 'store.files = ["data.ttl"]\nstore.path = "store"\n'
    config.write_text(f"{store}limits.timeout_seconds = 4\n{CROWDED}")
    with running("serve", config) as started:
        yield started


def cpu_seconds(gateway):
    return sum(psutil.Process(gateway.process.pid).cpu_times()[:2])


def wait_until_busy(gateway):
    idle = cpu_seconds(gateway)
    for _ in range(1000):
        if cpu_seconds(gateway) > idle + 0.5:
            return
        time.sleep(0.01)
    pytest.fail("no query is running")


def is_idle(gateway):
    before = cpu_seconds(gateway)
    time.sleep(0.5)
    return cpu_seconds(gateway) < before + 0.1


def test_the_deadline_ends_the_work_while_others_are_answered(gateway):
    with ThreadPoolExecutor() as threads:
        greedy = {"content": RUNAWAY, "headers": {"X-Forwarded-For": "192.0.2.1"}}
        slow = [threads.submit(gateway.http.post, "/gravsearch", **greedy) for _ in range(3)]
        wait_until_busy(gateway)
        turned_away = threads.submit(gateway.http.post, "/gravsearch", **greedy)
        assert names(gateway.http.post("/gravsearch", content=QUICK).json()) == ["r7"]
        assert not any(request.done() for request in slow)
        assert (turned_away.result().status_code, turned_away.result().headers["Retry-After"]) == (
            503,
            "5",
        )
        assert [request.result().json()["code"] for request in slow] == ["timeout"] * 3
        assert slow[0].result().status_code == 504
    assert is_idle(gateway)
    assert names(gateway.http.post("/gravsearch", content=QUICK).json()) == ["r7"]


def test_the_visitors_of_a_site_with_one_key_each_get_a_share(gateway, tmp_path):
    key = gravgate("keys", "add", tmp_path / "gravgate.toml", "site").stdout.strip()

    def ask(query, address):
        headers = {"Authorization": f"Bearer {key}", "X-Forwarded-For": address}
        return gateway.http.post("/gravsearch", content=query, headers=headers)

    with ThreadPoolExecutor() as threads:
        slow = [threads.submit(ask, RUNAWAY, "192.0.2.1") for _ in range(3)]
        wait_until_busy(gateway)
        assert names(ask(QUICK, "192.0.2.2").json()) == ["r7"]
        assert not any(request.done() for request in slow)


def test_the_gateway_is_the_only_way_to_the_store(gateway):
    gateway.http.post("/gravsearch", content=QUICK)
    own = psutil.Process(gateway.process.pid).net_connections("all")
    listening = [c.laddr for c in own if c.status == psutil.CONN_LISTEN]
    assert [f"http://{address.ip}:{address.port}" for address in listening] == [gateway.url]
    assert psutil.Process(gateway.process.pid).children() == []
