"""Statistics, top-k queries, caches and workers give correct answers. Nothing here is timed."""

import asyncio
import os
import re
import signal
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import httpx
import psutil
import pytest

from benchmarks.graphs.correspondence import correspondence
from benchmarks.queries import CASES
from gateway.config import Caches
from gateway.engine import QuerySession
from gateway.engine.cache import Cache, CachedMatches, ResultCache
from gateway.samples import Sample
from rewriter.algebra.tree import Minus
from rewriter.algebra.walk import contains
from schemas.access import ANONYMOUS
from tests.properties.answers import nodes
from tests.properties.steering import steered, top_k_results
from tests.stores import pool
from tests.stores.marks import on_no_remote_store, on_stores
from tests.stores.servers import started
from tests.support.servers import gravgate, running, service_on

pytestmark = [pytest.mark.slow, on_stores("fuseki")]

PREFIXES = "PREFIX : <https://example.org/> PREFIX xsd: <http://www.w3.org/2001/XMLSchema#> "
ITEMS = PREFIXES + (
    "CONSTRUCT { ?x knora-api:isMainResource true } WHERE { ?x a :Item ; :n ?n }"
    " ORDER BY ?n OFFSET %d"
)


def stages(response):
    return re.findall(r"(\w+);dur=\d+\.\d", response.headers["Server-Timing"])


def test_the_benchmarks_queries_get_the_same_pages_however_they_are_planned(tmp_path):
    (data := tmp_path / "letters.ttl").write_text("".join(correspondence(400, 0.1)))
    beside = [Sample.LETTERS.config.with_name(name) for name in ("ontology.ttl", "admin.ttl")]

    async def run():
        async with service_on(*beside, data, settings={"cache": {"matches": 0}}) as service:
            engine, sent = (await steered(service, 1)).engine, []
            real = engine._backend.select
            engine._backend.select = lambda query, execution: (
                sent.append(query) or real(query, execution)
            )
            for case in CASES:
                query = await engine.parse(case.text(1 if case.is_deep else 0))
                guessed, measured = [
                    await QuerySession.open(each, ANONYMOUS).page(query, 5)
                    for each in (service.engine, engine)
                ]
                assert guessed.resources == measured.resources != [], case.name
                assert await service.session(ANONYMOUS).count(query) == await QuerySession.open(
                    engine, ANONYMOUS
                ).count(query)
            return sent

    sent = asyncio.run(run())
    assert any(query.having for query in sent) and any(contains(q.where, Minus) for q in sent)


@pytest.mark.parametrize("direction", ["ASC", "DESC"])
@pytest.mark.parametrize(
    "usual", ['"%d"^^xsd:gYear', '"%d-01-02T03:04:05Z"^^xsd:dateTime', '"t%d"', "%d"]
)
def test_a_band_through_mixed_values_is_a_beginning(tmp_path, usual, direction):
    odd = [
        "7",
        "1.0",
        '"1950-06"^^xsd:gYearMonth',
        '"-0044"^^xsd:gYear',
        '"12000"^^xsd:gYear',
        '"z"@en',
    ]
    values = [usual % (1900 + number * 7 % 60) for number in range(70)] + [*odd, ":other", "[]"]
    (data := tmp_path / "items.ttl").write_text(
        PREFIXES + "".join(f":i{n % 60} a :Item ; :n {value} ." for n, value in enumerate(values))
    )

    async def run():
        async with service_on(data) as service:
            text = (ITEMS % 0).replace("BY ?n", f"BY {direction}(?n)")
            return await top_k_results(await steered(service, 0), text, ANONYMOUS)

    whole, *prefixes = asyncio.run(run())
    assert len(whole) == 60 > len(prefixes[0]) > 5
    assert all(prefix == whole[: len(prefix)] for prefix in prefixes)


@pytest.fixture
def large(tmp_path):
    """Load a remote store with enough statements for the gateway to cache its matches."""
    (data := tmp_path / "items.ttl").write_text(
        PREFIXES + "".join(f":i{n} a :Item ; :n {n} ." for n in range(10_500))
    )
    (config := tmp_path / "gravgate.toml").write_text(
        """prefixes.ex = "https://example.org/"
        access = [{status = {property = "ex:status", values = ["hidden"]}, visible_to = ["staff"]}]
        oai.enabled = false
        limits.page_size = 2
        store.path = "state"
        """
    )
    with pool.empty_store() if pool.NAME else started("oxigraph", tmp_path / "store") as store:
        with config.open("a") as file:
            file.write(f'store.endpoint = "{store.endpoint}"')
        assert gravgate("load", config, data).returncode == 0
        yield config, store


def test_remembered_matches_never_show_what_has_been_hidden(large, tmp_path):
    config, store = large
    key = gravgate("keys", "add", config, "a", "--role", "staff").stdout.strip()
    with running("serve", config) as gateway:
        while gateway.http.get("/health").headers["Gravgate-Statistics"] != "ready":
            time.sleep(0.1)

        def page(number, **parameters):
            response = gateway.http.post("/gravsearch", content=ITEMS % number, params=parameters)
            names = [node["@id"].rpartition("/")[2] for node in nodes(response.json())]
            return names, "prequery" in stages(response)

        def count():
            response = gateway.http.post("/gravsearch/count", content=ITEMS % 0)
            return response.json()["schema:numberOfItems"], "count" in stages(response)

        assert [page(1), page(2), page(0)] == [
            (["i2", "i3"], True),
            (["i4", "i5"], False),
            (["i0", "i1"], True),
        ]
        assert [count()[0], count()] == [10_500, (10_500, False)]
        pool.update(store, f'{PREFIXES} INSERT DATA {{ GRAPH :g {{ :i4 :status "hidden" }} }}')
        assert [page(2), count()[0]] == [(["i5", "i6"], True), 10_499]
        assert page(2, apiKey=key) == (["i4", "i5"], True)
        assert page(2) == (["i5", "i6"], False)
        (more := tmp_path / "more.ttl").write_text(f"{PREFIXES} :first a :Item ; :n -1 .")
        gravgate("load", config, more)
        assert [page(2), count()[0]] == [(["i3", "i5"], True), 10_500]


def test_a_facet_is_remembered_for_its_caller_alone_and_only_of_the_embedded_store(letters):
    query = (Sample.LETTERS.config.parent / "queries/euler-goldbach-correspondence.rq").read_text()

    def facet(by="", auth=None):
        path = f"/gravsearch/facets?variable=remembered&by={by}"
        response = letters.http.post(path, content=query.replace("?date", "?remembered"), auth=auth)
        return response.json()["values"], "facet" in stages(response)

    first, again, years, editors = facet(), facet(), facet("year"), facet("", ("editor", "letters"))
    assert again == (first[0], bool(pool.NAME))
    assert all(is_asked and values != first[0] for values, is_asked in (years, editors))


@on_no_remote_store
def test_remembered_matches_grow_old():
    settings, now = Caches(max_age_seconds=5), time.time()
    for is_exclusively_owned in (False, True):
        memory = ResultCache(settings, lambda: 0, owns_store=is_exclusively_owned)
        memory.put("young", CachedMatches([], 1, now - 1), 1)
        memory.put("old", CachedMatches([], 1, now - 6), 1)
        assert (bool(memory.get("young")), bool(memory.get("old"))) == (True, is_exclusively_owned)


@on_no_remote_store
def test_a_cache_drops_what_was_not_used_for_longest():
    cache = Cache(5)
    for key in "abc":
        cache.get("a")
        cache.put(key, key, 2)
    cache.put("huge", "huge", 6)
    assert [cache.get(key) for key in ("a", "b", "c", "huge")] == ["a", None, "c", None]


def test_the_stages_are_in_a_header(letters):
    query = (Sample.LETTERS.config.parent / "queries/books-by-publisher.rq").read_text()
    first = letters.http.post("/gravsearch", content=query.replace("?book", "?unseen"))
    assert stages(first) == ["parse", "plan", "prequery", "matches", "main", "present", "total"]


@on_no_remote_store
def test_the_workers_of_the_serve_command_act_as_one(tmp_path):
    folder = Sample.LETTERS.config.parent
    files = [str(folder / name) for name in ("ontology.ttl", "data.ttl", "admin.ttl")]
    (config := tmp_path / "gravgate.toml").write_text(
        f'store = {{ path = "store", files = {files} }}'
    )
    key = gravgate("keys", "add", config, "slow", "--rate", "3").stdout.strip()
    with running("serve", config, "--workers", "2") as gateway:

        def statuses(path, **options):
            """Send requests on separate connections, so that they reach both workers."""
            ask = partial(gateway.http.get, headers={"Connection": "close", **options})
            with ThreadPoolExecutor(6) as clients:
                return [response.status_code for response in clients.map(ask, [path] * 18)]

        def workers():
            return [
                p
                for p in psutil.Process(gateway.process.pid).children()
                if "spawn_main" in " ".join(p.cmdline())
            ]

        credentials = {"username": "editor", "password": "letters"}
        token = gateway.http.post("/v2/authentication", json=credentials).json()["token"]
        bearer = {"Authorization": f"Bearer {token}"}
        assert set(statuses("/v2/search/Euler", **bearer)) == {200}
        assert set(statuses("/oai?verb=Identify")) == {200}
        gateway.http.delete("/v2/authentication", headers=bearer).raise_for_status()
        assert set(statuses("/v2/search/Euler", **bearer)) == {401}
        assert statuses(f"/api/classes?apiKey={key}").count(200) == 3
        deadline = time.monotonic() + 60
        while (
            'requests_total{route="/oai",status="200"} 18' not in gateway.http.get("/metrics").text
        ):
            assert time.monotonic() < deadline
            time.sleep(0.1)
        killed, _ = workers()
        os.kill(killed.pid, signal.SIGKILL)
        while killed.is_running() or len(workers()) < 2:
            assert time.monotonic() < deadline
            time.sleep(0.1)
        with httpx.Client(base_url=gateway.url, trust_env=False) as fresh:
            assert fresh.get("/v2/search/Euler").status_code == 200
        family = psutil.Process(gateway.process.pid).children(recursive=True)
    assert psutil.wait_procs(family, timeout=30)[1] == []


@on_no_remote_store
def test_the_command_names_a_fault_once_for_all_workers(tmp_path):
    data = Sample.CATALOGUE.config.with_name("catalogue.trig")
    (config := tmp_path / "gravgate.toml").write_text('oai.fields.titel = "?title"')
    result = gravgate("serve", config, data, "--workers", "2", "--port", "0")
    assert (result.returncode, result.stderr.count("Did you mean title?")) == (1, 1)
    assert "Traceback" not in result.stderr
