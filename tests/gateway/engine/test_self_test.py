"""An unknown store that evaluates the access checks wrongly may not serve restricted data."""

import asyncio
import re
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs

import pyoxigraph as ox
import pytest

from gateway.config import Config
from gateway.runtime.service import open_service
from schemas.errors import Problem
from tests.support.marked_data import KNORA_PUBLIC
from tests.support.servers import gravgate

EX = "https://example.org/"
PLAIN = f'@prefix : <{EX}> . :g {{ :a a :Book ; :status "gelöscht" . :b a :Book }}'
RULE = {
    "status": {"property": f"{EX}status", "values": ["gelöscht"]},
    "graphs": [f"{EX}private"],
    "classes": [f"{EX}Donor"],
}


class Endpoint(BaseHTTPRequestHandler):
    """A SPARQL endpoint on a real store, whose server's `misread` first changes each query."""

    def do_POST(self):
        (query,) = parse_qs(self.rfile.read(int(self.headers["Content-Length"])).decode())["query"]
        try:
            query = self.server.misread(query.replace("LATERAL", "unknown"))
            results = self.server.store.query(query, use_default_graph_as_union=True)
            status, body = 200, results.serialize(format=ox.QueryResultsFormat.JSON)
        except (SyntaxError, RuntimeError):
            status, body = 400, b"Bad query"
        self.send_response(status)
        self.send_header("Content-Length", len(body))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass


@contextmanager
def endpoint(data, pattern="^", replacement=""):
    with ThreadingHTTPServer(("127.0.0.1", 0), Endpoint) as server:
        server.store, server.misread = ox.Store(), lambda q: re.sub(pattern, replacement, q)
        server.store.load(data, ox.RdfFormat.TRIG)
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}/"
        finally:
            server.shutdown()


def opened(url, backend=None, **settings):
    async def run():
        config = Config.model_validate({"store": {"endpoint": url, "backend": backend}, **settings})
        async with open_service(config, None) as service:
            return service.engine._backend.endpoint.vendor.name

    return asyncio.run(run())


@pytest.mark.parametrize(
    ("data", "settings"),
    [(PLAIN, {"access": [RULE]}), ("", {"access": [RULE]}), (KNORA_PUBLIC, {})],
    ids=["plain", "empty", "knora"],
)
def test_a_sound_store_is_served(data, settings):
    with endpoint(data) as url:
        assert opened(url, **settings) == "sparql"


@pytest.mark.parametrize(
    ("pattern", "replacement", "fault"),
    [
        ("NOT EXISTS", "true || NOT EXISTS", "wrong answer to NOT EXISTS"),
        ("STRSTARTS", "UNHEARD", "fails on STRSTARTS"),
        (r"(?<=\|)ö", "o", "wrong answer to REGEX on the values"),
        (", <urn:gravgate:ä>", "", "wrong answer to IN"),
        (r"GRAPH \?\w*graph\w*", "GRAPH <urn:none>", "wrong answer to a rule on graphs"),
        (r" a (\?\w+_class)", r" <urn:none> \1", "wrong answer to a rule on classes"),
        (rf"<{EX}status> (\?\w+_status)", r"<urn:none> \1", "wrong answer to .*rule"),
    ],
)
def test_a_store_that_gets_a_guard_wrong_is_refused(pattern, replacement, fault):
    with endpoint(PLAIN, pattern, replacement) as url, pytest.raises(Problem, match=fault):
        opened(url, access=[RULE])


def test_knora_permissions_are_tested_too_whatever_the_store_is_called():
    unanchored = endpoint(KNORA_PUBLIC, r'"\^', '"')
    with unanchored as url, pytest.raises(Problem, match="REGEX on permission strings"):
        opened(url, "fuseki")


def test_a_faulty_store_still_serves_public_data_but_no_command_takes_rules(tmp_path):
    (config := tmp_path / "gravgate.toml").write_text(f'[[access]]\nclasses = ["{EX}Book"]')
    with endpoint(PLAIN, "NOT EXISTS", "true || NOT EXISTS") as url:
        assert opened(url) == "sparql"
        config.write_text(f'store.endpoint = "{url}"\n{config.read_text()}')
        for command in (["dump"], ["check"], ["serve", "--port", 0]):
            result = gravgate(command[0], config, *command[1:])
            assert result.returncode and f"{EX}a" not in result.stdout
            assert "cannot be trusted to keep hidden data hidden" in result.stderr
