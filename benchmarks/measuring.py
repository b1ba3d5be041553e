"""Measures the time of a call, and the time and memory of a command."""

import re
import statistics
import subprocess
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import psutil

from tests.support.servers import Gateway


class Usage(NamedTuple):
    seconds: float
    megabytes: float


def median_ms(run: Callable[[], object], seconds: float = 1.0) -> float:
    """Return the median of 31 runs, or of those that begin within `seconds`. Warm it up first."""
    times: list[float] = []
    while len(times) < 31 and sum(times) < seconds:
        began = time.perf_counter()
        run()
        times.append(time.perf_counter() - began)
    return statistics.median(times) * 1000


def process_tree(process: psutil.Process) -> list[psutil.Process]:
    with suppress(psutil.Error):
        return [process, *process.children(recursive=True)]
    return []


def megabytes(*processes: psutil.Process) -> float:
    """Sum the proportional set sizes, so that a shared page counts once."""
    total = 0
    for process in processes:
        with suppress(psutil.Error):
            total += process.memory_full_info().pss
    return total / 1e6


def _high_water_mark(process: psutil.Process) -> float:
    """Return the most MB that a process has had resident, which sampling alone could miss."""
    with suppress(OSError):
        if found := re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{process.pid}/status").read_text()):
            return int(found[1]) * 1024 / 1e6
    return 0


def usage(command: Sequence[object], folder: Path) -> Usage:
    """Run a command; return its time and the peak memory of all its processes."""
    began, peak = time.perf_counter(), 0.0
    # Its output goes to stderr, since stdout is for the tables.
    process = psutil.Popen([*map(str, command)], cwd=folder, stdout=2)
    while True:
        tree = process_tree(process)
        peak = max([peak, megabytes(*tree), *map(_high_water_mark, tree)])
        with suppress(psutil.TimeoutExpired):
            if status := process.wait(0.5):
                raise subprocess.CalledProcessError(status, process.args)
            return Usage(time.perf_counter() - began, peak)


def gateway_at_rest(gateway: Gateway) -> None:
    """Wait for the end of the checks that a gateway runs in the background after it starts."""
    process = psutil.Process(gateway.process.pid)
    while process.cpu_percent(0.2) > 10:
        pass
