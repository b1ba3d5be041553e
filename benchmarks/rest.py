"""Compares the throughput of the gateway and RAMOSE on the first 100 rows of /records."""

import os
import subprocess
import sys
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from urllib.parse import urlsplit

from benchmarks.connection import Answer, Connection
from benchmarks.deployments import COLD, Deployment
from tests.stores.ports import free_port

CLIENTS = 4
_WITH_LIMIT = "RAMOSE with LIMIT"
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
        "stdout": subprocess.DEVNULL,
        "stderr": subprocess.DEVNULL,
    }
    with subprocess.Popen([*command, "--sparql-timeout", "600"], **options) as process:
        try:
            while process.poll() is None:
                with suppress(ConnectionError), Connection(f"http://{address}") as http:
                    http.get("/")
                    break
                time.sleep(0.1)
            yield f"http://{address}"
        finally:
            process.terminate()


def _ask(http: Connection, url: str) -> Answer:
    return http.get(urlsplit(url)._replace(scheme="", netloc="").geturl()).checked()


def _per_second(url: str, seconds: float = 6) -> float:
    def keep_asking(_client: int) -> int:
        count = 0
        with Connection(url) as http:
            while time.perf_counter() < began + seconds:
                _ask(http, url)
                count += 1
        return count

    began = time.perf_counter()
    with ThreadPoolExecutor(CLIENTS) as clients:
        return sum(clients.map(keep_asking, range(CLIENTS))) / (time.perf_counter() - began)


def _cells(url: str) -> list[dict[str, list[str]]]:
    def listed(cell: object) -> list[str]:
        return sorted(cell if isinstance(cell, list) else filter(None, (cell or "").split("|")))

    with Connection(url) as http:
        return [
            {name: listed(cell) for name, cell in row.items()} for row in _ask(http, url).json()
        ]


def requests_per_second(deployment: Deployment, remote: Deployment) -> dict[str, float]:
    """Measure the gateway on `deployment`, and RAMOSE on `remote`, which has the same graph."""
    with (
        _ramose(remote) as ramose,
        deployment.gateway(COLD) as cold,
        deployment.gateway("matches = 0") as planned,
        deployment.gateway("matches = 0", "--workers", "2") as two,
    ):
        urls = {
            "gateway": f"{cold.url}/api/records",
            "gateway with its plan cache": f"{planned.url}/api/records",
            "the same with 2 workers": f"{two.url}/api/records",
            _WITH_LIMIT: f"{ramose}/api/first",
        }
        if deployment.endpoint:  # It takes minutes, so it is not repeated for the embedded store.
            urls["RAMOSE"] = f"{ramose}/api/records?page=1&page_size=100"
        ours, *others = map(_cells, urls.values())
        if not ours or any(rows != ours for rows in others):
            raise SystemExit("RAMOSE and the gateway give different rows")
        _per_second(urls[_WITH_LIMIT], 10), _per_second(urls["gateway"], 3)  # Warms the JVM.
        rates = {name: _per_second(url) for name, url in urls.items()}
    return rates | {f"gateway ÷ {_WITH_LIMIT}": rates["gateway"] / rates[_WITH_LIMIT]}
