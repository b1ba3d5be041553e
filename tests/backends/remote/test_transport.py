"""The HTTP transport against a store that misbehaves."""

import asyncio
import json
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs

import orjson
import pytest

from backends.protocol import ExecutionContext
from backends.remote.backend import RemoteBackend
from backends.remote.endpoint import Endpoint
from backends.remote.results import ResultStream, parse_results
from backends.remote.transport import Transport
from backends.remote.vendors.fuseki import Fuseki
from backends.remote.vendors.graphdb import GraphDB
from rewriter.algebra.store_queries import Construct
from rewriter.algebra.tree import BoundParameter, Triple, Variable, group
from schemas.errors import Problem
from schemas.terms import BlankNode, Iri, Literal

WHOLE = '{"results": {"bindings": [{"a": {"type": "literal", "value": "Zürich"}}]}}'
CUT = WHOLE[:-3]
SECRET = "java.lang.Secret at /srv/store"


class Misbehaving(BaseHTTPRequestHandler):
    def do_POST(self):
        server = self.server
        server.requests.append(
            parse_qs(self.rfile.read(int(self.headers["Content-Length"])).decode())
        )
        status, body, headers = server.replies[min(len(server.requests), len(server.replies)) - 1]
        with server.lock:
            server.running += 1
            server.peak = max(server.peak, server.running)
        time.sleep(server.delay)
        with server.lock:
            server.running -= 1
        if status:
            self.send_response(status)
            for name, value in ({"Content-Length": len(body.encode())} | headers).items():
                self.send_header(name, value)
            self.end_headers()
            self.wfile.write(body.encode())

    def log_message(self, *_):
        pass


@pytest.fixture
def store():
    with ThreadingHTTPServer(("127.0.0.1", 0), Misbehaving) as server:
        server.requests, server.delay, server.running, server.peak = [], 0, 0, 0
        server.lock, server.url = threading.Lock(), f"http://127.0.0.1:{server.server_port}/"
        server.handle_error = lambda *_: None  # The client may have given up.
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


def using(store, action, vendor=None):
    async def run():
        transport = Transport(None, max_in_flight=3)
        try:
            return await action(Endpoint(store.url, vendor or Fuseki(), transport))
        finally:
            await transport.close()

    return asyncio.run(run())


def read(endpoint, seconds=20):
    return endpoint.rows(
        endpoint.vendor.renderer(), "SELECT 'é'", ExecutionContext.with_timeout(seconds)
    )


def test_a_query_goes_as_utf8_with_its_deadline(store):
    store.replies = [(200, WHOLE, {})]
    assert using(store, read) == [{"a": Literal("Zürich")}]
    assert store.requests == [{"query": ["SELECT 'é'"], "timeout": ["20"]}]


@pytest.mark.parametrize(
    ("reply", "code"),
    [
        ((200, CUT, {}), "store_failure"),
        ((200, WHOLE, {"Content-Length": 500}), "store_failure"),
        ((200, "", {}), "store_failure"),
        ((200, f"<html>{SECRET}</html>", {}), "store_failure"),
        ((200, '{"results": {"bindings": [{"a": 1}]}}', {}), "store_failure"),
        ((200, WHOLE, {"X-SQL-State": "S1TAT"}), "store_failure"),
        ((200, WHOLE, {"X-SPARQL-MaxRows": 1}), "store_failure"),
        ((200, CUT + "\n##  Query cancelled due to timeout during execution ##", {}), "timeout"),
        ((200, f"{CUT} java.util.concurrent.TimeoutException {SECRET}", {}), "timeout"),
        ((503, "Query timed out", {}), "timeout"),
        ((504, "<html>nginx</html>", {}), "timeout"),
        ((500, SECRET, {}), "store_failure"),
        ((400, SECRET, {}), "store_failure"),
        ((401, SECRET, {}), "store_failure"),
        ((302, "", {"Location": "/elsewhere"}), "store_failure"),
        ((0, "", {}), "store_failure"),
    ],
)
def test_nothing_short_passes_for_an_answer(store, reply, code):
    store.replies = [reply]
    with pytest.raises(Problem) as fault:
        using(store, read)
    assert fault.value.code == code
    assert "Secret" not in f"{fault.value} {fault.value.hint}"


def test_a_well_formed_short_answer_from_graphdb_lacks_its_last_row(store):
    store.replies = [(200, WHOLE, {})]
    with pytest.raises(Problem, match="deadline"):
        using(store, read, GraphDB())


def test_a_malformed_iri_from_the_store_is_never_sent_back(store):
    statement = Triple(Variable("s"), Variable("p"), Variable("o"))
    query = Construct((statement,), group(BoundParameter(statement.subject), statement))
    given = [Iri("urn:a> } DROP ALL #")]
    with pytest.raises(Problem, match="malformed IRI"):
        using(
            store,
            lambda at: RemoteBackend(at).construct(query, ExecutionContext.with_timeout(5), given),
        )
    assert store.requests == []


def test_reads_are_tried_again_but_not_for_ever(store):
    store.replies = [(0, "", {}), (503, "starting", {}), (200, WHOLE, {})]
    assert len(using(store, read)) == 1
    store.requests, store.replies = [], [(503, "starting", {})]
    with pytest.raises(Problem, match="unavailable"):
        using(store, read)
    assert len(store.requests) == 3


@pytest.mark.parametrize("reply", [(0, "", {}), (503, "busy", {})])
def test_a_write_is_sent_once(store, reply):
    store.replies = [reply, (204, "", {})]
    with pytest.raises(Problem):
        using(store, lambda endpoint: endpoint.transport.write(store.url, {"update": "x"}))
    assert len(store.requests) == 1


def test_a_silent_store_meets_the_deadline(store):
    store.replies, store.delay = [(200, WHOLE, {})], 2
    with pytest.raises(Problem, match="deadline"):
        using(store, lambda endpoint: read(endpoint, seconds=0.2))


def test_requests_in_flight_are_bounded(store):
    store.replies, store.delay = [(200, WHOLE, {})], 0.05

    async def many(endpoint):
        return await asyncio.gather(*(read(endpoint) for _ in range(12)))

    assert len(using(store, many)) == 12
    assert store.peak <= 3


@pytest.mark.parametrize("size", [1, 7, 10_000])
def test_a_streamed_answer_is_whole_only_with_its_end(size):
    rows = [{"o": {"type": "literal", "value": f'{n} é ]}} "bindings": ['}} for n in range(5)]
    body = json.dumps({"head": {"vars": ["o"]}, "results": {"bindings": rows}}, ensure_ascii=False)

    def read(data):
        arrival = ResultStream()
        found = [
            row for at in range(0, len(data), size) for row in arrival.feed(data[at : at + size])
        ]
        return [row["o"].text for row in found], arrival.is_whole

    whole = body.encode()
    assert read(whole) == ([row["o"]["value"] for row in rows], True)
    assert not any(read(whole[:end])[1] for end in range(len(whole)))
    assert not read(whole + b"\nQuery cancelled")[1]


def test_a_triple_term_shows_nothing_of_its_parts():
    parts = {name: {"type": "uri", "value": "urn:secret"} for name in ("subject", "object")}
    answer = {"results": {"bindings": [{"o": {"type": "triple", "value": parts}}]}}
    ((term,),) = (row.values() for row in parse_results(orjson.dumps(answer)))
    assert isinstance(term, BlankNode) and "secret" not in term
