"""Counts belong to one gateway, and outlive each of its workers."""

import subprocess
import sys

from gateway.runtime.monitoring.metrics import FAMILIES, Metrics
from gateway.runtime.monitoring.tracing import Trace
from gateway.runtime.shared_state import WorkerSharedState

REQUESTS = 'gravgate_requests_total{route="/oai",status="200"}'
WORKER = """
import os, pathlib, resource, sys
from gateway.runtime.monitoring.metrics import Metrics
from gateway.runtime.monitoring.tracing import Trace
from gateway.runtime.shared_state import WorkerSharedState

metrics = Metrics(WorkerSharedState(pathlib.Path(sys.argv[1])))
metrics.share_between_workers()
assert "prometheus_client" not in sys.modules
resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0))  # From here on, no file can grow.
metrics.count("/oai", 200, Trace())
print(metrics.exposition(), flush=True)
os.kill(os.getpid(), 9)
"""


def test_gateways_in_one_process_count_separately(tmp_path):
    one, other = (Metrics(WorkerSharedState(tmp_path)) for _ in range(2))
    one.count("/oai", 200, Trace())
    assert f"{REQUESTS} 1.0" in one.exposition()
    assert REQUESTS not in other.exposition()
    assert 'gravgate_problems_total{code="timeout"} 0.0' in other.exposition()


def test_a_new_worker_adds_to_the_counts_of_a_killed_one(tmp_path):
    for total in (1.0, 2.0):
        command = [sys.executable, "-c", WORKER, tmp_path]
        text = subprocess.run(command, stdout=subprocess.PIPE, text=True).stdout
        assert f"{REQUESTS} {total}" in text
        assert f'gravgate_request_duration_seconds_bucket{{le="20.0",route="/oai"}} {total}' in text
        assert [line.split()[2] for line in text.splitlines() if "# HELP" in line] == [*FAMILIES]
