"""Times a full OAI-PMH harvest, and tracks the gateway's memory during it and during a dump.

The baseline is the DH-ATLAS paper's method: one request for a record, and one for each of its
agents. It goes to the store directly and writes no XML, and is timed on a sample of the records.
"""

import statistics
import time
from collections.abc import Iterator
from urllib.parse import urlencode

import psutil
from lxml import etree

from benchmarks.baseline import DirectStore
from benchmarks.connection import Connection
from benchmarks.deployments import COLD, Deployment
from benchmarks.rest import PRODUCTS

_PREFIXES = "PREFIX s: <https://schema.org/> PREFIX dct: <http://purl.org/dc/terms/> "
_RECORD_PROPERTIES = (
    "s:name s:description s:inLanguage s:educationalUse s:distribution s:url s:producer "
    "s:additionalType s:datePublished dct:accessRights s:license"
)
_AGENTS = ("s:creator", "s:contributor", "s:publisher")
_SAMPLE_SIZE = 500


def _fetch_record(store: DirectStore, iri: str) -> set[str]:
    """Fetch one record by the baseline method, and return the names of its creators."""
    properties = (*_AGENTS, *_RECORD_PROPERTIES.split())
    optionals = " ".join(f"OPTIONAL {{ <{iri}> {p} ?v{n} }}" for n, p in enumerate(properties))
    columns = " ".join(f"?v{n}" for n in range(len(properties)))
    rows = store.select(f"{_PREFIXES} SELECT {columns} {{ {optionals} }}")
    names = {}
    for agent in {agent for row in rows for agent in row[: len(_AGENTS)] if agent}:
        details = f"OPTIONAL {{ <{agent}> s:identifier ?id }}"
        details += f" OPTIONAL {{ <{agent}> s:affiliation/s:name ?of }}"
        names[agent] = store.select(
            f"{_PREFIXES} SELECT ?name ?id ?of {{ <{agent}> s:name ?name {details} }}"
        )[0][0]
    return {names[row[0]] for row in rows}


def _pages(http: Connection) -> Iterator[tuple[float, etree._Element]]:
    arguments = {"metadataPrefix": "oai_openaire"}
    while any(arguments.values()):
        began = time.perf_counter()
        answer = http.get(f"/oai?verb=ListRecords&{urlencode(arguments)}")
        seconds = time.perf_counter() - began
        page = etree.fromstring(answer.checked().body)
        yield seconds, page
        arguments = {"resumptionToken": page.findtext(".//{*}resumptionToken")}


def harvest(deployment: Deployment) -> dict[str, float]:
    """Measure a first sync, a harvest and a dump. Times are in seconds, and memory in MB."""
    for file in (deployment.folder / "state").glob("state.sqlite*"):  # It has the OAI ledger.
        file.unlink()
    store, began = DirectStore(deployment), time.perf_counter()
    with deployment.gateway(COLD, harvestable=True) as gateway, Connection(gateway.url) as http:
        synced, process = time.perf_counter() - began, psutil.Process(gateway.process.pid)
        times, memory, creators = [], [], {}
        for seconds, page in _pages(http):
            times.append(seconds)
            memory.append(process.memory_info().rss / 1e6)
            for record in page.iter("{*}record"):
                names = {each.text for each in record.iter("{*}creatorName")}
                creators[record.findtext("{*}header/{*}identifier")] = names
        expected = {iri for (iri,) in store.select(f"{_PREFIXES} SELECT ?dataset {{ {PRODUCTS} }}")}
        sample = sorted(expected)[:: max(len(expected) // _SAMPLE_SIZE, 1)]
        differences = (_fetch_record(store, iri) != creators[iri] for iri in sample)
        if expected != creators.keys() or any(differences):
            raise SystemExit("The harvest and its baseline have different records")
        began = time.perf_counter()
        for iri in sample:
            _fetch_record(store, iri)
        baseline = (time.perf_counter() - began) * len(expected) / len(sample)
        with gateway.http.stream("GET", "/dump") as dump:
            dumping = [process.memory_info().rss / 1e6 for _ in dump.iter_bytes(1 << 20)]
    return {
        "records": len(expected),
        "first sync": synced,
        "harvest": sum(times),
        "baseline": baseline,
        "first pages": statistics.median(times[:5]),
        "last pages": statistics.median(times[-6:-1] or times),
        "memory at the start": memory[0],
        "most memory in the harvest": max(memory),
        "most memory in the dump": max(dumping),
    }
