"""A load test with many clients and mixed traffic. Each answer must match the idle gateway's."""

import asyncio
import re
import statistics
import sys
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from random import Random
from typing import NamedTuple

import httpx
import psutil

from benchmarks.deployments import Deployment
from benchmarks.graphs.distributions import WORDS
from tests.support.servers import gravgate, running

_CLIENTS = 64
_SHARE_OF_SAVES = 0.02
_PROLOGUE = (
    "PREFIX s: <https://schema.org/> CONSTRUCT { ?x knora-api:isMainResource true ; s:name ?n }"
)


class _Request(NamedTuple):
    path: str
    where: str = ""
    is_curator: bool = False

    async def send(self, http: httpx.AsyncClient, key: str, nonce: int = 0) -> tuple[int, bytes]:
        """Return the status and the body. A new nonce bypasses the caches, with the same answer."""
        headers = {"Authorization": f"Bearer {key}"} if self.is_curator else {}
        if self.where:
            query = f"{_PROLOGUE} WHERE {{ ?x s:name ?n FILTER(?x != <urn:{nonce:09}>) {self.where}"
            answer = await http.post(self.path, content=query, headers=headers)
        else:
            answer = await http.get(self.path, headers={**headers, "Accept": "text/html, */*"})
        return answer.status_code, re.sub(rb"<responseDate>[^<]*", b"", answer.content)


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


async def _save(http: httpx.AsyncClient, key: str, note: str, number: int) -> tuple[int, bool]:
    options = {"params": {"iri": note}, "headers": {"Authorization": f"Bearer {key}"}}
    before = await http.get("/curation/entity", **options)
    if before.status_code not in (200, 404):
        return before.status_code, True
    options["headers"] |= {"Content-Type": "text/turtle", "Accept": "*/*"}
    options["headers"] |= {"If-Match": before.headers["ETag"]} if before.is_success else {}
    saved = await http.put("/curation/entity", content=f"<{note}> <urn:n> {number} .", **options)
    after = await http.get("/curation/entity", **options) if saved.is_success else saved
    return after.status_code, after.is_success and str(number) in after.text


def _megabytes(process: psutil.Process) -> float:
    with suppress(psutil.Error):
        return process.memory_full_info().pss / 1e6
    return 0


async def _run(url: str, process: psutil.Process, key: str, seconds: float) -> dict[str, float]:
    def client(number: int) -> httpx.AsyncClient:
        address = {"X-Forwarded-For": f"192.0.2.{number}"}
        return httpx.AsyncClient(base_url=url, headers=address, timeout=300, trust_env=False)

    async with client(0) as http:
        listing = "/oai?verb=ListIdentifiers&metadataPrefix=oai_dc"
        while not (listed := await http.get(listing)).is_success:
            await asyncio.sleep(1)
        records = [row["iri"] for row in (await http.get(f"/api/search?q={WORDS[100]}")).json()]
        requests = [*_requests(records, re.findall(r"<identifier>([^<]*)", listed.text))]
        expected = {each: await each.send(http, key) for each in requests}
    statuses = Counter(status for status, _ in expected.values())
    assert statuses == {200: len(requests) - 2, 400: 1, 404: 1}
    outcomes, latencies, end = Counter[str](), list[float](), time.monotonic() + seconds

    async def run_client(number: int) -> None:
        rng = Random(number)
        async with client(number) as http:
            while (began := time.monotonic()) < end:
                if rng.random() < _SHARE_OF_SAVES:
                    nonce = rng.randrange(10**8, 10**9)
                    status, is_right = await _save(http, key, f"urn:note:{number}", nonce)
                else:
                    request, nonce = rng.choice(requests), rng.randrange(10**9) * rng.randrange(2)
                    status, _ = answer = await request.send(http, key, nonce)
                    if not (is_right := answer == expected[request]) and status < 429:
                        print(request, expected[request], answer, sep="\n", file=sys.stderr)
                latencies.append(time.monotonic() - began)
                outcomes[str(status) if status >= 429 else "right" if is_right else "wrong"] += 1

    own, whole = list[float](), list[float]()
    clients = asyncio.gather(*map(run_client, range(1, _CLIENTS + 1)))
    while not clients.done():
        own.append(_megabytes(process))
        whole.append(own[-1] + sum(map(_megabytes, process.children())))
        await asyncio.wait([clients], timeout=2)
    await clients
    fifths = (own[len(own) * n // 5 : len(own) * (n + 1) // 5] for n in range(5))
    return {
        "right answers": outcomes["right"],
        "wrong answers": outcomes["wrong"],
        **{f"status {status}": outcomes[str(status)] for status in (429, 500, 502, 503, 504)},
        "ms, median": 1000 * statistics.median(latencies),
        "ms, 99th percentile": 1000 * statistics.quantiles(latencies, n=100)[-1],
        **{f"MB, most in fifth {n}": max(part) for n, part in enumerate(fifths, 1)},
        "MB, most with readers": max(whole),
    }


def under_load(deployment: Deployment, seconds: float) -> dict[str, float]:
    config = deployment.config("\n[curation]\nenabled = true\n")
    key = gravgate("keys", "add", config, f"load {time.time()}", "--role", "curator").stdout.strip()
    log_file = deployment.folder / "log"
    with log_file.open("w") as log, running("serve", config, stderr=log) as gateway:
        return asyncio.run(_run(gateway.url, psutil.Process(gateway.process.pid), key, seconds))
