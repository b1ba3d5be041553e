"""A Dask cluster of real processes in front of Fuseki, and commands that are killed."""

import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager

import httpx
import pytest

from tests.stores import pool
from tests.stores.ports import HOST, free_port
from tests.stores.servers import started
from tests.support.curators import CURATED, EX
from tests.support.ingests import Project, trig
from tests.support.servers import GRAVGATE

ROWS, BATCH = 1200, 40
PRIVATE = f'access = [{{ visible_to = ["curator"], graphs = ["{EX}private"] }}]\n'
MAPPING = """
    mappings:
      book:
        sources: t.csv
        s: ex:book/$(id)
        po: [[a, ex:Book], [dct:title, $(title)], [ex:pages, $(id), xsd:integer], [ex:by, ex:$(by)]]
      press: {sources: t.csv, s: ex:$(by), po: [[a, ex:Press], [dct:title, $(by)]]}
    """


@pytest.fixture(scope="module")
def fuseki(tmp_path_factory):
    with started("fuseki", tmp_path_factory.mktemp("fuseki")) as store:
        yield store


@contextmanager
def process(*command):
    with subprocess.Popen([*map(str, command)]) as running:
        try:
            yield running
        finally:
            running.kill()


@contextmanager
def cluster(folder):
    """Start a Dask cluster without nannies, so that a killed worker stays dead."""
    from distributed import Client

    port = free_port()
    dask, address = (sys.executable, "-m", "dask"), f"tcp://{HOST}:{port}"
    own = ("--host", HOST, "--no-dashboard", "--dashboard-address", f"{HOST}:0")
    alone = ("--nthreads", 1, "--no-nanny", "--local-directory", folder)
    with ExitStack() as stack:
        stack.enter_context(process(*dask, "scheduler", "--port", port, *own))
        workers = [
            stack.enter_context(process(*dask, "worker", address, *alone, *own)) for _ in "ab"
        ]
        with Client(address, timeout=120, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
        yield address, workers


def project_with(folder, edition, *settings, **store):
    project = Project(folder, *settings, **store)
    project.mapping(MAPPING)
    rows = (
        f"{n},Edition {edition} of {n},press{(n + edition) // 160}" for n in range(edition, ROWS)
    )
    project.table("t.csv", "id,title,by", *rows)
    return project


@contextmanager
def half_way(project, edition, *options):
    """Start an ingest, and yield its process once the store has a part of this edition."""
    query = f'SELECT (COUNT(*) AS ?n) {{ ?s ?p ?o FILTER STRSTARTS(STR(?o), "Edition {edition}") }}'

    def written():
        options = {"params": {"query": query, "format": "csv"}, "trust_env": False, "timeout": 60}
        return int(httpx.get(project.remote.endpoint, **options).text.split()[1])

    command = GRAVGATE, "ingest", project.config, project.file, "--batch-size", BATCH, *options
    with process(*command) as ingest:
        while (count := written()) < 3 * BATCH:
            assert ingest.poll() is None
            time.sleep(0.05)
        assert count < ROWS - edition - 2 * BATCH, "it was over too soon to be disturbed"
        yield ingest


def test_two_workers_give_the_graph_of_a_local_run_though_one_is_killed(fuseki, tmp_path):
    def local(edition):
        project = project_with(tmp_path / "local", edition)
        project.ingest("--prune")
        return project.stored()

    pool.update(fuseki, "DROP ALL")
    with cluster(tmp_path) as (address, workers):
        project = project_with(tmp_path / "spread", 1, CURATED, remote=fuseki)
        assert (
            f"{ROWS - 1:,} new"
            in project.ingest("--scheduler", address, "--batch-size", 3 * BATCH).stderr
        )
        assert project.stored() == local(1)
        project = project_with(tmp_path / "spread", 9, CURATED, remote=fuseki)
        with half_way(project, 9, "--prune", "--scheduler", address) as ingest:
            workers[0].kill()
            assert ingest.wait(300) == 0
        assert project.stored() == local(9)
        snapshots = [quad for quad in project.stored(provenance=True) if "specializationOf" in quad]
        assert sum("/book/" in quad for quad in snapshots) == 2 * (ROWS - 1)
        embedded = project_with(tmp_path / "embedded", 9)
        embedded.ingest("--scheduler", address)
        assert embedded.stored() == project.stored()
        for name, settings in (("plain", ""), ("curated", CURATED)):
            pool.update(fuseki, "DROP ALL")
            project = Project(tmp_path / name, settings + PRIVATE, fuseki)
            assert_a_hidden_value_stays_hidden(project, "--scheduler", address)


def assert_a_hidden_value_stays_hidden(project, *options):
    project.mapping("mappings: {m: {sources: t.csv, s: ex:$(id), g: ex:pub, po: [[ex:n, $(n)]]}}")
    project.table("t.csv", "id,n", "1,tpyo")
    project.ingest()
    project.curate(':pub { :1 :n "tpyo" }', ':private { :1 :n "tpyo" }')
    project.table("t.csv", "id,n", "1,typo")
    assert "Kept hidden: 1 value" in project.ingest(*options).stderr
    assert project.stored() == trig(':private { :1 :n "typo" }')


def test_a_killed_run_goes_on_where_it_stopped_even_with_a_newer_table(fuseki, tmp_path):
    pool.update(fuseki, "DROP ALL")
    with half_way(project_with(tmp_path, 1, remote=fuseki), 1) as ingest:
        ingest.kill()
    with half_way(project := project_with(tmp_path, 2, remote=fuseki), 2) as ingest:
        ingest.kill()
    assert " 0 unchanged" not in project.ingest("--prune").stderr
    assert project.stored() == project.mapped()


def test_a_scheduler_that_is_not_there_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr("gateway.ingest.executors._CONNECT_SECONDS", 0.5)
    address = f"tcp://{HOST}:{free_port()}"
    said = project_with(tmp_path, 1).refusal("--scheduler", address)
    assert f"No Dask scheduler answers at {address}" in said
