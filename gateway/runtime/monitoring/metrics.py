"""Counts requests for Prometheus. No label comes from the text of a request or from the data."""

import os
from contextlib import suppress
from functools import cached_property
from typing import TYPE_CHECKING

from gateway.runtime.monitoring.tracing import Trace
from gateway.runtime.shared_state import WorkerSharedState
from schemas.errors import Code

if TYPE_CHECKING:  # The library is imported after the first response, to keep start-up short.
    from prometheus_client import Counter, Histogram, Metric

MEDIA_TYPE = "text/plain; version=0.0.4; charset=utf-8"
FAMILIES = {
    "gravgate_requests_total": "Answered requests, by route and status.",
    "gravgate_problems_total": "Errors that clients were given, by code.",
    "gravgate_request_duration_seconds": "Time to the last byte, by route.",
    "gravgate_stage_seconds_total": "Time of requests, by stage.",
    "gravgate_start_time_seconds": "When the gateway started, in Unix time.",
}
_REQUESTS, _PROBLEMS, _DURATION, _STAGES, _START_TIME = FAMILIES.items()
_BUCKETS = (0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 20)
_FILE_BYTES = 512 << 10  # Enough for the histograms of about 200 routes.


class Metrics:
    """The counters of one gateway, kept in memory unless it has several workers."""

    def __init__(self, shared_state: WorkerSharedState) -> None:
        self._shared_state, self._is_multiprocess = shared_state, False

    def share_between_workers(self) -> None:
        """Count in the workers' shared folder, where the counts outlive this process.

        Call it before the first request. It affects the whole process.
        """
        folder, self._is_multiprocess = self._shared_state.folder, True
        with suppress(OSError):  # On a full disk, this worker's counts are not shared.
            for kind in ("counter", "histogram"):
                # The library maps sparse files, and a full disk would then kill the process.
                with (folder / f"{kind}_{os.getpid()}.db").open("ab") as file:
                    file.write(bytes(max(0, _FILE_BYTES - file.tell())))
            os.environ["PROMETHEUS_MULTIPROC_DIR"] = str(folder)

    @cached_property
    def _instruments(self) -> "tuple[Counter, Counter, Histogram, Counter]":
        from prometheus_client import Counter, Histogram, disable_created_metrics

        disable_created_metrics()  # type: ignore[no-untyped-call]
        problems = Counter(*_PROBLEMS, ["code"], registry=None)
        for code in (Code.STORE_FAILURE, Code.STORE_BUSY, Code.TIMEOUT, Code.INTERNAL_ERROR):
            problems.labels(code)  # It starts at zero, or an alert would miss the first error.
        requests = Counter(*_REQUESTS, ["route", "status"], registry=None)
        duration = Histogram(*_DURATION, ["route"], registry=None, buckets=_BUCKETS)
        return requests, problems, duration, Counter(*_STAGES, ["stage"], registry=None)

    def count(self, route: str, status: int, trace: Trace) -> None:
        seconds = trace.seconds
        with suppress(OSError):  # A file that cannot be opened or grown loses a count.
            requests, problems, duration, stages = self._instruments
            requests.labels(route, status).inc()
            duration.labels(route).observe(seconds)
            for name, spent in trace.spent.items():
                stages.labels(name).inc(spent)
            if trace.problem:
                problems.labels(trace.problem).inc()

    def collect(self) -> "list[Metric]":
        """Return all metric families, summed over the workers. This is the library's protocol."""
        from prometheus_client.core import GaugeMetricFamily
        from prometheus_client.multiprocess import MultiProcessCollector

        families = {family.name: family for each in self._instruments for family in each.collect()}
        if self._is_multiprocess:
            files = [*map(str, self._shared_state.folder.glob("*_[0-9]*.db"))]
            merged = MultiProcessCollector.merge(files)  # type: ignore[no-untyped-call]
            families |= {family.name: family for family in merged}
        return [*families.values(), GaugeMetricFamily(*_START_TIME, self._shared_state.began)]

    def exposition(self) -> str:
        from prometheus_client import generate_latest

        return generate_latest(self).decode()
