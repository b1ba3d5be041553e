"""After a fault, a gateway reports it, loses nothing, and recovers by itself."""

import asyncio
import json
import os
import resource
import socket
import subprocess
import threading
import time
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, urlsplit

import httpx
import psutil
import pyoxigraph as ox
import pytest

from gateway.app import create_app, prepare
from gateway.config import Config
from gateway.runtime.service import open_service
from tests.support.curators import EX, HEAD, graph, site_with
from tests.support.harvests import Harvester, is_deleted
from tests.support.servers import GRAVGATE, running

pytestmark = pytest.mark.slow

BOOKS = "".join(f':b{n} a :Book ; dct:title "Book {n}" ; :by :p{n % 3} .' for n in range(1500))
QUERY = f"CONSTRUCT {{ ?x knora-api:isMainResource true }} WHERE {{ ?x <{EX}by> ?who }}"


@contextmanager
def full_disk(process):
    """Simulate a full disk by keeping the process from writing to any file."""
    own = psutil.Process(process.pid)
    before = own.rlimit(resource.RLIMIT_FSIZE)
    own.rlimit(resource.RLIMIT_FSIZE, (0, before[1]))
    try:
        yield
    finally:
        own.rlimit(resource.RLIMIT_FSIZE, before)


def test_a_full_disk_stops_saves_and_not_reads(tmp_path):
    with (
        site_with(tmp_path, ':a :word "first" .') as site,
        (tmp_path / "log").open("w") as log,
        site.process(stderr=log) as curator,
    ):
        assert curator.found("first") == {"a"}
        with full_disk(curator.process):
            refused = curator.put("a", ':a :word "second" .')
            assert (refused.status_code, "disk is full" in refused.text) == (502, True)
            assert curator.request("GET", "/api/search?q=first").json()[0]["iri"] == f"{EX}a"
            assert curator.request("GET", "/metrics").status_code == 200
        assert curator.state("a") == graph(':a :word "first" .')
        curator.edit("a", ':word "second"')
        assert "a" in curator.found("second") and curator.kinds("a") == ["created", "modified"]


@pytest.mark.parametrize("workers", [1, 2])
def test_a_request_in_flight_is_answered_after_sigterm(tmp_path, workers):
    (data := tmp_path / "data.ttl").write_text(HEAD + ":a :by :b .")
    with running("serve", data, "--workers", workers, stderr=subprocess.PIPE) as gateway:
        address = "127.0.0.1", urlsplit(gateway.url).port
        # Nobody reads the log, and these fill its pipe.
        assert {gateway.http.get("/" + "x" * 1900).status_code for _ in range(50)} == {404}
        with socket.create_connection(address) as connection:
            head = f"Host: x\r\nExpect: 100-continue\r\nContent-Length: {len(QUERY)}"
            connection.sendall(f"POST /gravsearch HTTP/1.1\r\n{head}\r\n\r\n".encode())
            assert connection.recv(100).startswith(b"HTTP/1.1 100")
            gateway.process.terminate()
            with pytest.raises(ConnectionError):
                for _ in range(1000):
                    socket.create_connection(address).close()
                    time.sleep(0.02)
            connection.sendall(QUERY.encode())
            answer = connection.makefile().read()
        assert answer.startswith("HTTP/1.1 200") and f"{EX}a" in answer
        assert gateway.process.wait(60) == 0


def test_a_gateway_that_is_killed_in_its_first_sync_lists_every_record_next_time(tmp_path):
    settings = 'oai = { classes = ["ex:Book"], page_size = 500 }'
    with site_with(tmp_path, BOOKS) as site:
        command = [GRAVGATE, "serve", site.config(settings), "--port", "0"]
        quiet = {"stdout": subprocess.DEVNULL, "env": os.environ | {"TMPDIR": str(tmp_path)}}
        state = tmp_path / "state/state.sqlite"
        empty = state.stat().st_size
        with subprocess.Popen(command, **quiet) as process:
            is_under_way = any(
                time.sleep(0.002) or state.stat().st_size > empty for _ in range(30_000)
            )
            process.kill()
        assert is_under_way
        with running("serve", site.config(settings)) as gateway:
            records = Harvester(gateway.http.get).records()
    assert len(records) == 1500 and not any(map(is_deleted, records.values()))


class Moody(BaseHTTPRequestHandler):
    """A SPARQL endpoint on a real store, whose server's `spoil` corrupts each answer."""

    def do_POST(self):
        form = parse_qs(self.rfile.read(int(self.headers["Content-Length"])).decode())
        results = self.server.store.query(form["query"][0], use_default_graph_as_union=True)
        body = self.server.spoil(results.serialize(format=ox.QueryResultsFormat.JSON))
        if body is not None:
            with suppress(OSError):
                self.send_response(200)
                self.send_header("Content-Length", len(body))
                self.end_headers()
                self.wfile.write(body)

    def log_message(self, *_):
        pass


def with_cells(cell):
    def spoil(body):
        document = json.loads(body)
        document["results"]["bindings"] = [dict.fromkeys(document["head"]["vars"], cell)]
        return json.dumps(document).encode()

    return spoil


MOODS = {
    "gone": (lambda body: None, 502),
    "cut": (lambda body: body[: len(body) // 2], 502),
    "binary": (lambda body: bytes(range(256)), 502),
    "a login page": (lambda body: b"<html>Please sign in</html>", 502),
    "other columns": (lambda body: b'{"results": {"bindings": [{}]}}', 502),
    "numbers for texts": (with_cells({"type": "uri", "value": 7}), 502),
    "words for everything": (with_cells({"type": "literal", "value": "so"}), 502),
    "slow": (lambda body: time.sleep(3), 504),
}


def test_a_store_that_misbehaves_costs_only_the_answers_meanwhile():
    paths = [f"/gravsearch{end}" for end in ("", "/count", "/facets")] + ["/api/classes"]
    asked = {"query": QUERY, "variable": "who"}

    async def run(server):
        store = {"endpoint": f"http://127.0.0.1:{server.server_port}/", "backend": "sparql"}
        config = Config.model_validate({"store": store, "limits": {"timeout_seconds": 2}})
        async with open_service(config, None) as service:
            prepare(service)
            transport = httpx.ASGITransport(create_app(lambda: service))
            async with httpx.AsyncClient(transport=transport, base_url="http://gateway") as http:

                async def answers():
                    asking = (http.get(p, params=asked if "grav" in p else {}) for p in paths)
                    return [(a.status_code, a.json()) for a in await asyncio.gather(*asking)]

                right = await answers()
                assert [status for status, _ in right] == [200] * len(paths)
                for mood, (server.spoil, status) in MOODS.items():
                    assert [s for s, _ in await answers()] == [status] * len(paths), mood
                    server.spoil = bytes
                    assert await answers() == right, mood

    with ThreadingHTTPServer(("127.0.0.1", 0), Moody) as server:
        server.store, server.spoil = ox.Store(), bytes
        server.handle_error = lambda *_: None  # Garbage can come back in a query.
        server.store.load(HEAD + ":a a :Book ; :by :b .", ox.RdfFormat.TURTLE)
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            asyncio.run(run(server))
        finally:
            server.shutdown()
