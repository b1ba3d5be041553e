"""Compares the throughput of the gateway and RAMOSE on the first 100 rows of /records."""

import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress

import httpx

from benchmarks.deployments import Deployment, client
from tests.stores.ports import free_port

CLIENTS = 4
PRODUCTS = '?dataset a s:Dataset FILTER NOT EXISTS { ?dataset s:creativeWorkStatus "draft" }'
_COLUMNS = {
    **{f"{name}s": f"s:{name}" for name in ("name", "description", "creator", "contributor")},
    **{f"{name}s": f"s:{name}" for name in ("publisher", "educationalUse", "distribution", "url")},
    **{name: f"s:{name}" for name in ("additionalType", "datePublished")},
    "producers": "s:producer",
    "languages": "s:inLanguage",
    "conditionsOfAccess": "dct:accessRights",
}
_HEAD = """#url /api
#type api
#base http://127.0.0.1
#method post
#title Products
#description Products.
#version 1
#license None
#contacts None
#endpoint {}
"""


def _operation(route: str, products: str) -> str:
    columns = " ".join(
        f'(GROUP_CONCAT(DISTINCT STR(?{n}_); separator="|") AS ?{n})' for n in _COLUMNS
    )
    optionals = " ".join(f"OPTIONAL {{ ?dataset {p} ?{name}_ }}" for name, p in _COLUMNS.items())
    return f"""
#url {route}
#type operation
#method get
#description Products.
#call {route}
#field_type {" ".join(f"str({name})" for name in ("dataset", *_COLUMNS))}
#output_json []
#sparql PREFIX s: <https://schema.org/> PREFIX dct: <http://purl.org/dc/terms/>
SELECT ?dataset {columns} {{ {products} {optionals} }} GROUP BY ?dataset ORDER BY ?dataset
"""


@contextmanager
def _ramose(deployment: Deployment) -> Iterator[str]:
    """Run RAMOSE and yield its URL. RAMOSE itself pages /records; /first has a SPARQL LIMIT."""
    first = f"{{ SELECT ?dataset {{ {PRODUCTS} }} ORDER BY ?dataset LIMIT 100 }}"
    operations = _operation("/records", PRODUCTS) + _operation("/first", first)
    (deployment.folder / "api.hf").write_text(_HEAD.format(deployment.endpoint) + operations)
    address = f"127.0.0.1:{free_port()}"
    command = [sys.executable, "-m", "ramose", "-s", "api.hf", "-w", address, "--no-cache"]
    options = {
        "cwd": deployment.folder,
        "env": os.environ | {"no_proxy": "*"},
        "stderr": subprocess.DEVNULL,
    }
    with (
        subprocess.Popen([*command, "--sparql-timeout", "600"], **options) as process,
        client() as http,
    ):
        try:
            while process.poll() is None:
                with suppress(httpx.ConnectError):
                    http.get(f"http://{address}/")
                    break
                time.sleep(0.1)
            yield f"http://{address}"
        finally:
            process.terminate()


def _per_second(ask: Callable[[], object], seconds: float = 6) -> float:
    def keep_asking(_client: int) -> int:
        count = 0
        while time.perf_counter() < began + seconds:
            ask()
            count += 1
        return count

    began = time.perf_counter()
    with ThreadPoolExecutor(CLIENTS) as clients:
        return sum(clients.map(keep_asking, range(CLIENTS))) / (time.perf_counter() - began)


def _cells(rows: list[dict]) -> list[dict[str, list[str]]]:
    def listed(cell: object) -> list[str]:
        return sorted(cell if isinstance(cell, list) else filter(None, (cell or "").split("|")))

    return [{name: listed(cell) for name, cell in row.items()} for row in rows]


def requests_per_second(deployment: Deployment) -> dict[str, float]:
    """Measure both servers. The plan cache stays on, since RAMOSE need not compile its SPARQL."""
    with (
        _ramose(deployment) as ramose,
        deployment.gateway("matches = 0") as gateway,
        client() as http,
    ):
        urls = {
            "gateway": f"{gateway.url}/api/records",
            "RAMOSE": f"{ramose}/api/records?page=1&page_size=100",
            "RAMOSE with LIMIT": f"{ramose}/api/first",
        }
        ours, *theirs = (_cells(http.get(url).raise_for_status().json()) for url in urls.values())
        if not ours or any(rows != ours for rows in theirs):
            raise SystemExit("RAMOSE and the gateway give different rows")
        asks = {
            name: lambda url=url: http.get(url).raise_for_status() for name, url in urls.items()
        }
        _per_second(asks["gateway"], 3), _per_second(asks["RAMOSE with LIMIT"], 3)  # Warms the JVM.
        return {name: _per_second(ask) for name, ask in asks.items()}
