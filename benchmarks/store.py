"""Reports what loading a store took, and times the start of a gateway on it."""

import statistics
import time

from benchmarks.baseline import PAGE
from benchmarks.deployments import COLD, Deployment
from benchmarks.gravsearch import QueryClient, resources
from benchmarks.queries import ALL_BY_DATE
from tests.support.servers import running

_STARTS = 3


def _seconds_to_first_answer(deployment: Deployment) -> float:
    config = deployment.config(f"\n[log]\nrequests = false\n[cache]\n{COLD}")
    began = time.perf_counter()
    with running("serve", config) as gateway:
        answer = QueryClient(gateway)(ALL_BY_DATE)
        seconds = time.perf_counter() - began
    if len(resources(answer.json())) != PAGE:
        raise SystemExit("The first answer is not a full page")
    return seconds


def load_figures(deployment: Deployment) -> dict[str, float]:
    seconds, megabytes = deployment.load_usage()
    files = (path.stat() for path in deployment.folder.rglob("*") if path.is_file())
    sizes = {file.st_ino: file.st_blocks * 512 for file in files}  # A hard link counts once.
    return {
        "Load, seconds": seconds,
        "Load, peak MB": megabytes,
        "MB on disk": sum(sizes.values()) / 1e6,
    }


def load_and_start(deployment: Deployment) -> dict[str, float]:
    figures = load_figures(deployment)
    starts = [_seconds_to_first_answer(deployment) for _ in range(_STARTS)]
    return figures | {"Seconds from start to the first answer": statistics.median(starts)}
