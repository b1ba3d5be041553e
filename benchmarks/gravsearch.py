"""Times each query through a gateway and as its baseline plan, once their answers agree."""

import re
import statistics
import sys
from base64 import b64encode
from collections import Counter
from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import NamedTuple

from benchmarks.baseline import PAGE, DirectStore
from benchmarks.connection import Answer, Connection
from benchmarks.deployments import COLD, Deployment
from benchmarks.measuring import median_ms
from benchmarks.queries import CASES, Case
from tests.support.servers import Gateway

READER = {"Authorization": f"Basic {b64encode(b'reader:letters').decode()}"}
_PATHS = {"page": "", "count": "/count", "facets": "/facets?variable=author&limit=25"}


class Timing(NamedTuple):
    """The median times of one query, in milliseconds."""

    baseline: float
    cold: float
    warm: float


def stages(answer: Answer) -> Counter[str]:
    """Return the milliseconds of each stage of a request, and 0 for one that did not run."""
    found = re.findall(r"(\w+);dur=([\d.]+)", answer.headers["Server-Timing"])
    return Counter({name: float(ms) for name, ms in found})


def resources(answer: dict) -> list[dict]:
    """Return the main resources of a JSON-LD page."""
    return answer.get("@graph", [answer] if answer else [])


class QueryClient:
    def __init__(self, gateway: Gateway, headers: dict[str, str] | None = None) -> None:
        self._http = Connection(gateway.url, headers)

    def __call__(self, case: Case, page: int = 0) -> Answer:
        path = f"/gravsearch{_PATHS[case.kind]}"
        return self._http.send("POST", path, case.text(page)).checked()


def timings(
    deployment: Deployment, headers: dict[str, str] | None, only: str = ""
) -> Iterator[tuple[Case, Timing]]:
    """Time the queries whose names match `only`. The check of each warms up all three sides."""
    store = DirectStore(deployment)
    hidden, matches = store.hidden(), cache(store.matches)
    with deployment.gateway(COLD) as cold, deployment.gateway() as warm:
        clients = [QueryClient(each, headers) for each in (cold, warm)]
        for case in (each for each in CASES if re.search(only, each.name)):
            visible = [row for row in matches(case.baseline) if row[0] not in hidden]
            deep_offset = min(deployment.graph.size // 2, len(visible) * 2 // 3)
            page = deep_offset // PAGE if case.is_deep else 0
            for ask in clients:
                _check(case, page, ask(case, page).json(), visible)
            runs = [_baseline(store, case, page), *(partial(ask, case, page) for ask in clients)]
            timing = Timing(*map(median_ms, runs))
            print(f"  {case.name}:", *(f"{ms:.1f}" for ms in timing), file=sys.stderr)
            yield case, timing


def _baseline(store: DirectStore, case: Case, page: int) -> Callable[[], object]:
    counted = f"(COUNT(DISTINCT ?x) AS ?n) WHERE {{ {case.baseline.where} }}"
    return {
        "page": lambda: store.page(case.baseline, page),
        "count": lambda: store.select(f"SELECT {counted}"),
        "facets": lambda: store.select(f"SELECT ?author {counted} GROUP BY ?author"),
    }[case.kind]


def _check(case: Case, page: int, answer: dict, visible: list[list[str]]) -> None:
    """Exit unless the gateway's answer agrees with the baseline's visible matches."""
    if case.kind == "count":
        found, expected = answer["schema:numberOfItems"], len(visible)
    elif case.kind == "facets":
        found = [(each["value"]["@id"], each["count"]) for each in answer["values"]]
        counts = Counter(author for _, authors in visible for author in authors.split())
        expected = sorted(counts.items(), key=lambda pair: (-pair[1], pair[0]))[:25]
    else:
        count = len(case.baseline.values.split())
        found = [
            (node["@id"], set(re.findall(r"'@id': '(\S+/values/\S+)'", str(node))))
            for node in resources(answer)
        ]
        rows = visible[page * PAGE :][:PAGE]
        expected = [(row[0], set(" ".join(row[1 : 1 + count]).split())) for row in rows]
    if found != expected:
        raise SystemExit(f"{case.name}: the gateway has {found}, but the baseline {expected}")


def paging(deployment: Deployment) -> dict[str, float]:
    """Time paging through all letters by date, with caches on, in milliseconds."""
    case = next(each for each in CASES if each.is_deep)
    deep = deployment.graph.size // 2 // PAGE
    with deployment.gateway() as gateway:
        ask, store = QueryClient(gateway), DirectStore(deployment)
        for other in (each for each in CASES if each.is_selective):  # Warms the processes.
            median_ms(partial(ask, other), 0.3)
        firsts = {f"page {n}, first asked": stages(ask(case, n))["total"] for n in (0, 1, deep)}
        near, far = iter(range(2, 99)), iter(range(deep + 1, deep + 99))
        spent = [stages(ask(case, deep - number)) for number in range(1, 32)]
        return firsts | {
            "further pages near the start": median_ms(lambda: ask(case, next(near))),
            f"further pages near {deep}": median_ms(lambda: ask(case, next(far))),
            f"baseline, page {deep}": median_ms(lambda: store.page(case.baseline, deep)),
            "a further page: main query": statistics.median(each["main"] for each in spent),
            "a further page: the gateway's own": statistics.median(
                each["total"] - each["main"] - each["matches"] for each in spent
            ),
        }


def growth(few: Deployment, many: Deployment) -> dict[str, float]:
    """Measure how many times slower each selective query gets, cold, with ten times the data."""
    with few.gateway(COLD) as small, many.gateway(COLD) as large:
        ratios = {}
        for case in (each for each in CASES if each.is_selective):
            runs = [partial(QueryClient(gateway), case) for gateway in (small, large)]
            *_, before, after = map(median_ms, runs * 2)
            ratios[case.name] = after / before
        return ratios
