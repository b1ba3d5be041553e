"""A load test with many clients and mixed traffic. Each answer must match the idle gateway's."""

import re
import statistics
import sys
import time
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from random import Random
from typing import NamedTuple
from urllib.parse import urlencode

import psutil

from benchmarks.connection import Connection
from benchmarks.deployments import Deployment
from benchmarks.graphs.distributions import WORDS
from benchmarks.measuring import megabytes, process_tree
from tests.support.servers import running

_CLIENTS = 64
_SHARE_OF_SAVES = 0.02
_PROLOGUE = (
    "PREFIX s: <https://schema.org/> CONSTRUCT { ?x knora-api:isMainResource true ; s:name ?n }"
)


class _Request(NamedTuple):
    path: str
    where: str = ""
    is_curator: bool = False

    def send(self, http: Connection, curator: dict[str, str], nonce: int = 0) -> tuple[int, bytes]:
        """Return the status and the body. A new nonce bypasses the caches, with the same answer."""
        headers = curator if self.is_curator else {}
        if self.where:
            query = f"{_PROLOGUE} WHERE {{ ?x s:name ?n FILTER(?x != <urn:{nonce:09}>) {self.where}"
            answer = http.send("POST", self.path, query, headers)
        else:
            answer = http.get(self.path, {**headers, "Accept": "text/html, */*"})
        return answer.status, re.sub(rb"<responseDate>[^<]*", b"", answer.body)


def _requests(records: list[str], oai_ids: list[str]) -> Iterator[_Request]:
    for number, word in enumerate(WORDS[200:210]):
        for is_curator in (False, True):  # Only a curator sees the drafts.
            by = f"?x s:creator <https://w3id.org/dh-atlas/person-{10 + number}> }} ORDER BY ?n"
            yield _Request("/gravsearch", by, is_curator)
            yield _Request("/gravsearch/count", by, is_curator)
            yield _Request(f"/api/records?period={2000 + number}&page_size=10", "", is_curator)
        yield _Request(f"/api/search?q={word}&page_size=10")
        yield _Request(f"/resource?iri={records[number]}")
        yield _Request(f"/resource/ttl?iri={records[number]}")
        yield _Request(f"/oai?verb=GetRecord&metadataPrefix=oai_dc&identifier={oai_ids[number]}")
    yield _Request("/oai?verb=ListRecords&metadataPrefix=oai_openaire")
    yield _Request(f"/catalogue?q={WORDS[200]}")
    yield _Request("/gravsearch", "?x s:name }")
    yield _Request("/api/nothing")


def _save(http: Connection, curator: dict[str, str], note: str, number: int) -> tuple[int, bool]:
    path = f"/curation/entity?{urlencode({'iri': note})}"
    before = http.get(path, curator)
    if before.status not in (200, 404):
        return before.status, True
    headers = curator | {"Content-Type": "text/turtle"}
    headers |= {"If-Match": before.headers["ETag"]} if before.is_success else {}
    saved = http.send("PUT", path, f"<{note}> <urn:n> {number} .", headers)
    after = http.get(path, curator) if saved.is_success else saved
    return after.status, after.is_success and str(number) in after.body.decode()


def _client(url: str, number: int) -> Connection:
    return Connection(url, {"X-Forwarded-For": f"192.0.2.{number}"})


def _idle_answers(url: str, curator: dict[str, str]) -> dict[_Request, tuple[int, bytes]]:
    with _client(url, 0) as http:
        listing = "/oai?verb=ListIdentifiers&metadataPrefix=oai_dc"
        while (listed := http.get(listing)).status == 503:
            time.sleep(1)
        records = [row["iri"] for row in http.get(f"/api/search?q={WORDS[100]}").json()]
        oai_ids = re.findall(r"<identifier>([^<]*)", listed.checked().body.decode())
        answers = {each: each.send(http, curator) for each in _requests(records, oai_ids)}
    statuses = Counter(status for status, _ in answers.values())
    assert statuses == {200: len(answers) - 2, 400: 1, 404: 1}
    return answers


def _run(
    url: str, process: psutil.Process, curator: dict[str, str], seconds: float
) -> dict[str, float]:
    expected = _idle_answers(url, curator)
    requests, start = list(expected), time.monotonic()

    def run_client(number: int) -> list[tuple[str, float]]:
        """Return the outcome and the seconds of each action."""
        rng, actions = Random(number), []
        with _client(url, number) as http:
            while (began := time.monotonic()) < start + seconds:
                if rng.random() < _SHARE_OF_SAVES:
                    nonce = rng.randrange(10**8, 10**9)
                    status, is_right = _save(http, curator, f"urn:note:{number}", nonce)
                else:
                    request, nonce = rng.choice(requests), rng.randrange(10**9) * rng.randrange(2)
                    status, _ = answer = request.send(http, curator, nonce)
                    if not (is_right := answer == expected[request]) and status < 429:
                        print(request, expected[request], answer, sep="\n", file=sys.stderr)
                outcome = str(status) if status >= 429 else "right" if is_right else "wrong"
                actions.append((outcome, time.monotonic() - began))
        return actions

    memory = list[float]()
    with ThreadPoolExecutor(_CLIENTS) as threads:
        clients = [threads.submit(run_client, number) for number in range(1, _CLIENTS + 1)]
        while wait(clients, timeout=min(2, seconds / 10)).not_done:
            memory.append(megabytes(*process_tree(process)))
    elapsed = time.monotonic() - start
    names, latencies = zip(*(each for client in clients for each in client.result()), strict=True)
    outcomes = Counter(names)
    fifths = (memory[len(memory) * n // 5 : len(memory) * (n + 1) // 5] for n in range(5))
    return {
        "right answers a second": outcomes["right"] / elapsed,
        "right answers": outcomes["right"],
        "wrong answers": outcomes["wrong"],
        **{f"status {status}": outcomes[str(status)] for status in (429, 500, 502, 503, 504)},
        "ms, median": 1000 * statistics.median(latencies),
        "ms, 99th percentile": 1000 * statistics.quantiles(latencies, n=100)[-1],
        **{f"MB, most in fifth {n}": max(part) for n, part in enumerate(fifths, 1)},
    }


def under_load(
    deployment: Deployment, cache: str, seconds: float, workers: int
) -> dict[str, float]:
    """Run the load test. `cache` is the TOML under [cache]."""
    curator = deployment.curator()
    config = deployment.config(f"\n[curation]\nenabled = true\n[cache]\n{cache}")
    log_file = deployment.folder / "log"
    with (
        log_file.open("w") as log,
        running("serve", config, "--workers", workers, stderr=log) as gateway,
    ):
        return _run(gateway.url, psutil.Process(gateway.process.pid), curator, seconds)
