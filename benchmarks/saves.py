"""Times saving and creating a record through the curation API, on a small and a large graph."""

import statistics
import time
from collections.abc import Iterator
from contextlib import ExitStack
from itertools import count, islice
from urllib.parse import urlencode

from benchmarks.connection import Answer, Connection
from benchmarks.deployments import COLD, SampleGraph, deploy, products
from benchmarks.graphs.catalogue import DATA, catalogue

_WRITES, _WARM_UP = 60, 5
_ENTITY = "/curation/entity"
_NEW_RECORD = f"""@prefix : <{DATA}> . @prefix s: <https://schema.org/> .
<> a s:Dataset ; s:name "New record %d"@en ; s:description "Made by the benchmark."@en ;
  s:additionalType :Software ; s:creator :person-1 ; s:publisher :organisation-1 ;
  s:datePublished "2020-02-02"^^<http://www.w3.org/2001/XMLSchema#date> ."""


def _curated(size: int) -> SampleGraph:
    """Put the products in a named graph, so that creating a record has to find their graph."""

    def trig() -> Iterator[str]:
        prefixes, *statements = catalogue(size)
        yield from (prefixes, ":products {\n", *statements, "}\n")

    settings = products(size).settings + "\n[curation]\nenabled = true\n"
    return SampleGraph(f"curated-{size}", size, trig, (), settings, "trig")


def _records(graph: SampleGraph) -> Iterator[str]:
    return (DATA + line.split()[0][1:] for line in graph.turtle() if line.startswith(":record-"))


def _read(http: Connection, iri: str) -> Answer:
    path = f"{_ENTITY}?{urlencode({'iri': iri})}"
    return http.get(path, {"Accept": "application/n-triples"}).checked()


def _saves(http: Connection, records: Iterator[str]) -> Iterator[float]:
    """Rename one record after another, and yield the milliseconds that each save takes."""
    for iri in records:
        before, path = _read(http, iri), f"{_ENTITY}?{urlencode({'iri': iri})}"
        turtle = before.body.decode().replace('/name> "', '/name> "Revised: ')
        began = time.perf_counter()
        saved = http.send("PUT", path, turtle, {"If-Match": before.headers["ETag"]})
        spent = time.perf_counter() - began
        if saved.json()["snapshot"] != 2:
            raise SystemExit("A save changed nothing")
        yield spent * 1000


def _creations(http: Connection) -> Iterator[float]:
    """Create one record after another, and yield the milliseconds that each takes."""
    for number in count():
        began = time.perf_counter()
        created = http.send("POST", _ENTITY, _NEW_RECORD % number)
        spent = time.perf_counter() - began
        if f'"New record {number}"' not in _read(http, created.json()["iri"]).body.decode():
            raise SystemExit("A created record cannot be read")
        yield spent * 1000


def _medians(*series: Iterator[float]) -> list[float]:
    """Take from each series in turn, so that other work on the machine slows all alike."""
    rounds = islice(zip(*series, strict=True), _WARM_UP, _WARM_UP + _WRITES)
    return [statistics.median(times) for times in zip(*rounds, strict=True)]


def growth(store: str, few: int, many: int) -> dict[str, dict[str, float]]:
    """Return a column of median times for each size, and one of their ratios."""
    medians = {}
    with ExitStack() as stores:
        deployments = [
            stores.enter_context(deploy(store, _curated(size), writable=True))
            for size in (few, many)
        ]
        curators = [each.curator() for each in deployments]
        records = [_records(each.graph) for each in deployments]
        for name, harvestable in (("without OAI-PMH", False), ("with OAI-PMH", True)):
            with ExitStack() as gateways:
                started = (each.gateway(COLD, harvestable=harvestable) for each in deployments)
                urls = [gateways.enter_context(gateway).url for gateway in started]
                clients = [*map(gateways.enter_context, map(Connection, urls, curators))]
                medians[f"Save, {name}"] = _medians(*map(_saves, clients, records))
                medians[f"Create, {name}"] = _medians(*map(_creations, clients))
    return {
        f"{few:,} records": {name: small for name, (small, _) in medians.items()},
        f"{many:,} records": {name: large for name, (_, large) in medians.items()},
        "ratio": {name: large / small for name, (small, large) in medians.items()},
    }
