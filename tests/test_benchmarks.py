"""The benchmarks' own instruments and checks work. Nothing here is timed."""

import re
import sys
from http.server import BaseHTTPRequestHandler, HTTPServer
from threading import Event, Thread

import pytest

from benchmarks import catalogue, deployments, report
from benchmarks.baseline import DirectStore
from benchmarks.connection import Connection, UnexpectedStatus
from benchmarks.graphs.correspondence import COMMON_WORD, RARE_WORD
from benchmarks.measuring import usage
from benchmarks.oxigraph import BareOxigraph
from benchmarks.queries import CASES

pytestmark = pytest.mark.slow


@pytest.fixture(autouse=True)
def build_dir(tmp_path, monkeypatch):
    monkeypatch.setattr(deployments, "BUILD_DIR", tmp_path)


def test_the_baselines_index_finds_what_a_scan_finds():
    baseline = BareOxigraph(deployments.letters(200))
    query = "SELECT * { ?v <http://www.knora.org/ontology/knora-base#valueHasString> ?text }"
    texts = {row["v"].value: row["text"].value for row in baseline.store.query(query)}
    for word in (RARE_WORD, COMMON_WORD):
        scanned = sorted(value for value, text in texts.items() if word in text.split())
        assert sorted(baseline.search(word)) == scanned != []
    assert baseline.search("absent") == []


def test_the_products_have_six_facets_and_a_wrong_count_is_noticed():
    with deployments.deploy("embedded", deployments.products(300)) as deployment:
        records = catalogue.public_records(DirectStore(deployment))
        with deployment.gateway() as gateway:
            page = gateway.http.get("/catalogue?class=schema:Dataset&sort=name").content
    assert catalogue.counted_facets(page, records, is_sorted=True) == 6
    for number in range(1, 7):
        wrong = re.sub(rb'(?s)(id="facet-%d".*?<b>)' % number, rb"\g<1>1", page, count=1)
        with pytest.raises(SystemExit, match="wrong counts"):
            catalogue.counted_facets(wrong, records, is_sorted=True)


def test_a_connection_is_opened_again_after_the_server_has_closed_it():
    closed = Event()

    class Handler(BaseHTTPRequestHandler):
        protocol_version = "HTTP/1.1"

        def do_GET(self):
            self.send_response(int(self.path[1:]))
            self.send_header("Content-Length", "2")
            self.end_headers()
            self.wfile.write(b"[]")
            self.close_connection = True

    class Server(HTTPServer):
        def close_request(self, request):
            super().close_request(request)
            closed.set()

    with Server(("127.0.0.1", 0), Handler) as server:
        Thread(target=lambda: [server.handle_request() for _ in range(2)], daemon=True).start()
        with Connection(f"http://127.0.0.1:{server.server_port}") as http:
            assert http.get("/200").json() == []
            assert closed.wait(30)
            with pytest.raises(UnexpectedStatus, match="504"):
                http.get("/504").json()


def test_a_commands_memory_includes_its_children(tmp_path):
    child = "import time; held = b'x' * 200_000_000; time.sleep(2)"
    parent = "import subprocess, sys; subprocess.run([sys.executable, '-c', sys.argv[1]])"
    assert 200 < usage([sys.executable, "-c", parent, child], tmp_path).megabytes < 300


def test_the_tables_show_gains_and_leave_gaps_for_missing_measures():
    timings = {
        CASES[0].name: {"baseline": 20, "cold": 10, "warm": 5},
        CASES[1].name: {"baseline": 80, "cold": 10, "warm": 5},
    }
    cliffs = {"embedded": {"a": 1.5}, "fuseki": {"a": "timeout", "b": 1200}}
    queries, others = report.tables({"open": {"embedded": timings}, "cliffs": cliffs})
    assert queries.splitlines()[-2:] == [
        f"| {CASES[1].name} | 80 | 10 | 5 | 8× |",
        "| Geometric mean gain | 1.0× | 4.0× | 8.0× | 4.0× |",
    ]
    assert others.splitlines()[2:] == ["| a | 1.5 | timeout |", "| b |  | 1,200 |"]
