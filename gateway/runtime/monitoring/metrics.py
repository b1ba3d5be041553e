"""Counts requests for Prometheus. No label comes from a request's own words or from the data."""

import asyncio
import json
import os
from collections import defaultdict
from contextlib import suppress

from gateway.runtime.monitoring.tracing import Trace
from gateway.runtime.shared_state import WorkerSharedState
from schemas.errors import Code

MEDIA_TYPE = "text/plain; version=0.0.4; charset=utf-8"
FAMILIES = {
    "gravgate_requests_total": ("counter", "Answered requests, by route and status."),
    "gravgate_problems_total": ("counter", "Errors that clients were given, by code."),
    "gravgate_request_duration_seconds": ("histogram", "Time to the last byte, by route."),
    "gravgate_stage_seconds_total": ("counter", "Time of requests, by stage."),
    "gravgate_start_time_seconds": ("gauge", "When the gateway started, in Unix time."),
}
_BOUNDS = (
    "0.01",
    "0.025",
    "0.05",
    "0.1",
    "0.25",
    "0.5",
    "1.0",
    "2.5",
    "5.0",
    "10.0",
    "20.0",
    "+Inf",
)


class Metrics:
    """Workers leave their counts in the commons, where those of a dead one stay too."""

    def __init__(self, shared_state: WorkerSharedState) -> None:
        self._commons = shared_state
        self._file = shared_state.note("metrics", os.urandom(8).hex())
        self._samples = defaultdict[str, float](float)
        self._has_news = False
        for code in (Code.STORE_FAILURE, Code.STORE_BUSY, Code.TIMEOUT, Code.INTERNAL_ERROR):
            self._add("gravgate_problems_total", 0, code=code)  # Or an alert misses the first.

    def count(self, route: str, status: int, trace: Trace) -> None:
        seconds, duration = trace.seconds, "gravgate_request_duration_seconds"
        self._add("gravgate_requests_total", 1, route=route, status=str(status))
        for bound in _BOUNDS:
            self._add(f"{duration}_bucket", seconds <= float(bound), route=route, le=bound)
        self._add(f"{duration}_sum", seconds, route=route)
        self._add(f"{duration}_count", 1, route=route)
        for name, spent in trace.spent.items():
            self._add("gravgate_stage_seconds_total", spent, stage=name)
        if trace.problem:
            self._add("gravgate_problems_total", 1, code=trace.problem)
        self._has_news = True

    def _add(self, name: str, amount: float, **labels: str) -> None:
        pairs = ",".join(f"{key}={_quoted(value)}" for key, value in labels.items())
        self._samples[f"{name}{{{pairs}}}"] += amount

    def exposition(self) -> str:
        self._share()  # Or the next worker to be asked could report less than this one.
        totals = self._samples.copy()
        for file in self._commons.folder.glob("metrics-*"):
            for sample, amount in (
                json.loads(file.read_text()) if file != self._file else {}
            ).items():
                totals[sample] += amount
        totals["gravgate_start_time_seconds"] = self._commons.began
        lines = []
        for family, (kind, meaning) in FAMILIES.items():
            lines += [f"# HELP {family} {meaning}", f"# TYPE {family} {kind}"]
            lines += (
                f"{name} {amount}" for name, amount in totals.items() if name.startswith(family)
            )
        return "\n".join([*lines, ""])

    async def keep_sharing(self) -> None:
        while True:
            await asyncio.sleep(1)
            self._share()

    def _share(self) -> None:
        with suppress(OSError):  # On a full disk the other workers see older counts.
            if self._has_news:
                self._commons.leave(self._file, json.dumps(self._samples).encode())
                self._has_news = False


def _quoted(label: str) -> str:
    return '"' + label.replace("\\", "\\\\").replace('"', '\\"') + '"'
