"""Times each query through a gateway and as its baseline plan, once their answers agree."""

import re
import statistics
import sys
import time
from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import httpx

from benchmarks.baseline import PAGE, DirectStore
from benchmarks.deployments import Deployment, client
from benchmarks.queries import CASES, Case

COLD = "plans = 0\nmatches = 0"
READER = ("reader", "letters")
_PATHS = {"page": "", "count": "/count", "facets": "/facets?variable=author&limit=25"}


class Timing(NamedTuple):
    """The median times of one query, in milliseconds."""

    baseline: float
    cold: float
    warm: float


def median_ms(run: Callable[[], object], seconds: float = 1.0) -> float:
    """Return the median of up to 31 runs within `seconds`, or thrice that for the first three."""
    times: list[float] = []
    while len(times) < 31 and sum(times) < (3 * seconds if len(times) < 3 else seconds):
        began = time.perf_counter()
        run()
        times.append(time.perf_counter() - began)
    return statistics.median(times) * 1000


def stages(response: httpx.Response) -> dict[str, float]:
    return {
        n: float(ms)
        for n, ms in re.findall(r"(\w+);dur=([\d.]+)", response.headers["Server-Timing"])
    }


class QueryClient:
    def __init__(self, http: httpx.Client, auth: tuple[str, str] | None = None) -> None:
        self.http, self.auth = http, auth

    def __call__(self, case: Case, page: int = 0) -> httpx.Response:
        path = f"/gravsearch{_PATHS[case.kind]}"
        return self.http.post(path, content=case.text(page), auth=self.auth).raise_for_status()


def timings(
    deployment: Deployment, auth: tuple[str, str] | None, only: str = ""
) -> Iterator[tuple[Case, Timing]]:
    with deployment.gateway(COLD) as cold, deployment.gateway() as warm, client() as http:
        store = DirectStore(deployment, http)
        clients = [QueryClient(each.http, auth) for each in (cold, warm)]
        hidden = store.hidden()
        for case in (each for each in CASES if re.search(only, each.name)):
            visible = [row for row in store.matches(case.baseline) if row[0] not in hidden]
            deep_offset = min(deployment.graph.size // 2, len(visible) * 2 // 3)
            page = deep_offset // PAGE if case.is_deep else 0
            for ask in clients:
                _check(case, page, ask(case, page).json(), visible)
            runs = [_baseline(store, case, page), *(partial(ask, case, page) for ask in clients)]
            timing = Timing(*map(median_ms, runs))
            print(f"  {case.name}:", *map(round, timing), file=sys.stderr)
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
        nodes = answer.get("@graph", [answer] if answer else [])
        count = len(case.baseline.values.split())
        found = [
            (node["@id"], set(re.findall(r"'@id': '(\S+/values/\S+)'", str(node))))
            for node in nodes
        ]
        rows = visible[page * PAGE :][:PAGE]
        expected = [(row[0], set(" ".join(row[1 : 1 + count]).split())) for row in rows]
    if found != expected:
        raise SystemExit(f"{case.name}: the gateway has {found}, but the baseline {expected}")


def paging(deployment: Deployment) -> dict[str, float]:
    """Time paging through all letters by date, with caches on, in milliseconds."""
    case = next(each for each in CASES if each.is_deep)
    deep = deployment.graph.size // 2 // PAGE
    with deployment.gateway() as gateway, client() as http:
        ask, store = QueryClient(gateway.http), DirectStore(deployment, http)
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
            runs = [partial(QueryClient(gateway.http), case) for gateway in (small, large)]
            *_, before, after = map(median_ms, runs * 2)
            ratios[case.name] = after / before
        return ratios
