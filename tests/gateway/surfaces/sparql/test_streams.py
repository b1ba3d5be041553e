"""Large answers stream, within a deadline and an allowance of memory, and never end quietly."""

import time
from contextlib import ExitStack, contextmanager

import httpx
import pyoxigraph as ox
import pytest

from gateway.http.streams import StreamMemory
from schemas.errors import Problem
from tests.support.servers import gateway_on

TEXT = "x" * 1000
PAIRS = "SELECT ?a ?b { ?x <urn:p> ?a . ?y <urn:p> ?b }"  # 40,000 rows, and 80 MB.


@contextmanager
def serving(folder, limits=""):
    lines = (f'<urn:s{n}> <urn:p> "{n}{TEXT}" .\n' for n in range(200))
    (folder / "data.nt").write_text("".join(lines))
    (config := folder / "gravgate.toml").write_text(f'store.files = ["data.nt"]\n{limits}')
    with gateway_on(config) as gateway:
        yield gateway.http


@pytest.fixture(scope="module")
def http(tmp_path_factory):
    with serving(tmp_path_factory.mktemp("streams"), "limits.reader_megabytes = 200") as client:
        yield client


def test_a_large_answer_is_streamed_whole(http):
    parameters = {"query": f"{PAIRS} LIMIT 3000"}
    response, head = http.get("/sparql", params=parameters), http.head("/sparql", params=parameters)
    rows = response.json()["results"]["bindings"]
    assert len({(row["a"]["value"], row["b"]["value"]) for row in rows}) == len(rows) == 3000
    assert "Content-Length" not in response.headers and "Content-Length" not in head.headers


def test_a_late_error_breaks_the_connection_and_the_document(http):
    query = rf"""SELECT ?a {{ {{ {PAIRS} LIMIT 5000 }} UNION {{ BIND("z\u0001" AS ?a) }} }}
        ORDER BY ?a"""
    received = []
    with (
        http.stream("GET", "/sparql", params={"query": query, "format": "xml"}) as response,
        pytest.raises(httpx.RemoteProtocolError),
    ):
        for chunk in response.iter_bytes():
            received.append(chunk)
    assert response.status_code == 200 and b"broken off. XML cannot hold" in b"".join(received)
    with pytest.raises(SyntaxError):
        list(ox.parse_query_results(b"".join(received), ox.QueryResultsFormat.XML))


def test_one_huge_row_is_refused(http):
    copies = " ".join(f"(?all AS ?c{n})" for n in range(150))
    query = f"SELECT {copies} {{ SELECT (GROUP_CONCAT(?a) AS ?all) {{ {PAIRS} LIMIT 1000 }} }}"
    response = http.post("/sparql", data={"query": query})
    assert response.status_code == 400 and "reader_megabytes" in response.text


@pytest.mark.slow
def test_slow_readers_hold_only_their_share_and_only_until_they_leave(http):
    def opened(stack, address="192.0.2.1"):
        sent = {"params": {"query": PAIRS}, "headers": {"X-Forwarded-For": address}}
        return stack.enter_context(http.stream("GET", "/sparql", **sent)).status_code

    with ExitStack() as stack:
        assert [opened(stack) for _ in range(13)] == [200] * 12 + [503]
        assert opened(stack, "192.0.2.2") == 200
        assert http.get("/sparql", params={"query": "ASK {}"}).json()["boolean"]
    with ExitStack() as stack:
        assert any(opened(stack) == 200 or time.sleep(0.1) for _ in range(100))


@pytest.mark.slow
def test_a_stream_is_broken_off_at_its_deadline(tmp_path):
    with (
        serving(tmp_path, "limits.stream_seconds = 0.2") as http,
        http.stream("GET", "/sparql", params={"query": PAIRS, "format": "csv"}) as response,
    ):
        time.sleep(1)
        with pytest.raises(httpx.RemoteProtocolError):
            response.read()


def test_the_allowance_is_shared_and_given_back():
    memory = StreamMemory(100)

    def fits(client, size, already=0):
        try:
            with memory.holding(client, size, already):
                return True
        except Problem:
            return False

    with memory.holding("a", 40):
        assert [fits("a", 10), fits("a", 11), fits("b", 60), fits("b", 61)] == [True, False] * 2
        assert fits("a", 500, already=40)
        with memory.holding("b", 10):
            assert not fits("a", 500, already=40)
    assert fits("a", 500)


def test_knora_data_streams_too(letters):
    query = "SELECT * { ?s ?p ?o . ?a ?b ?c } LIMIT 5000"
    response = letters.http.post("/sparql", data={"query": query})
    assert len(response.json()["results"]["bindings"]) == 5000
    assert "Content-Length" not in response.headers
