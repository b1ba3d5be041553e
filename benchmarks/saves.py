"""Times one save through the curation API, on a small graph and on one ten times as large."""

import statistics
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import islice

from benchmarks.deployments import deploy, products
from benchmarks.graphs.catalogue import DATA, catalogue
from tests.support.servers import Gateway, gravgate

_SAVES, _WARM_UP = 60, 5


@contextmanager
def _curated(store: str, size: int, *, harvestable: bool) -> Iterator[Gateway]:
    """Run a gateway as a curator, on a separate store that the next run loads afresh."""
    graph = products(size)
    settings = graph.settings + "\n[curation]\nenabled = true\n"
    with deploy(store, replace(graph, name=f"curated-{size}", settings=settings)) as deployment:
        added = gravgate("keys", "add", deployment.config(), "bench", "--role", "curator")
        added.check_returncode()
        try:
            with deployment.gateway(harvestable=harvestable) as gateway:
                while harvestable and gateway.http.get("/oai?verb=Identify").status_code == 503:
                    pass
                gateway.http.headers["Authorization"] = f"Bearer {added.stdout.strip()}"
                yield gateway
        finally:
            (deployment.folder / "loaded.json").unlink()


def _saves(gateway: Gateway, size: int) -> Iterator[float]:
    """Rename one record after another, and yield the milliseconds that each save takes."""
    names = (line.split()[0][1:] for line in catalogue(size) if line.startswith(":record-"))
    for name in islice(names, _WARM_UP + _SAVES):
        entity = {"url": "/curation/entity", "params": {"iri": DATA + name}}
        before = gateway.http.get(**entity, headers={"Accept": "application/n-triples"})
        turtle = before.raise_for_status().text.replace('/name> "', '/name> "Revised: ')
        began = time.perf_counter()
        saved = gateway.http.put(
            **entity, content=turtle, headers={"If-Match": before.headers["ETag"]}
        )
        spent = time.perf_counter() - began
        if saved.raise_for_status().json()["snapshot"] != 2:
            raise SystemExit("A save changed nothing")
        yield spent * 1000


def growth(store: str, few: int, many: int) -> dict[str, float]:
    """Time saves on both sizes in turn, so that other work on the machine slows both alike."""
    results = {}
    for name, harvestable in (("without OAI-PMH", False), ("with OAI-PMH", True)):
        with (
            _curated(store, few, harvestable=harvestable) as small,
            _curated(store, many, harvestable=harvestable) as large,
        ):
            pairs = list(zip(_saves(small, few), _saves(large, many), strict=True))[_WARM_UP:]
        quick, slow = map(statistics.median, zip(*pairs, strict=True))
        results |= {
            f"ms {name}, {few:,} records": quick,
            f"ms {name}, {many:,} records": slow,
            f"ratio {name}": slow / quick,
        }
    return results
