"""A serving gateway follows `gravgate load`. Each request sees the old data or the new."""

import json
import subprocess
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import httpx
import psutil
import pytest

from backends.columnar import compaction
from backends.columnar.directory import StoreDirectory
from gateway.state import State
from schemas.errors import Problem
from tests.support.curators import EX, HEAD, site_with
from tests.support.harvests import Harvester, is_deleted
from tests.support.ingests import Project, command
from tests.support.labelled import generations, save
from tests.support.servers import gravgate, running
from tests.support.shelf import PASSWORD
from tests.support.stored import stored_quads

QUERY = f"""CONSTRUCT {{ ?x knora-api:isMainResource true . ?x <{EX}edition> ?edition }}
WHERE {{ ?x a <{EX}Work> ; <{EX}edition> ?edition }}"""


def edition(number):
    """Make data whose works are found only through the ontology of the same edition."""
    books = (f':b{n} a :Kind{number} ; :edition {number} ; dct:title "B" .' for n in range(number))
    subclass = f":Kind{number} <http://www.w3.org/2000/01/rdf-schema#subClassOf> :Work ."
    return HEAD + subclass + "\n".join(books)


@pytest.fixture
def config(tmp_path):
    (tmp_path / "data.ttl").write_text(edition(2))
    settings = f'store = {{ path = "store", files = ["data.ttl"] }}\nprefixes.ex = "{EX}"\n'
    (file := tmp_path / "gravgate.toml").write_text(settings + 'oai.classes = ["ex:Work"]\n')
    return file


def replace(config, text):
    (config.parent / "data.ttl").write_text(text)
    assert command("load", config, "--replace").exit_code == 0


def served_edition(url):
    """Ask on a new connection, which any worker may take."""
    answer = httpx.post(f"{url}/gravsearch", content=QUERY, trust_env=False, timeout=60)
    assert answer.status_code == 200, answer.text
    works = answer.json()["@graph"]
    assert {work["ex:edition"] for work in works} == {len(works)}
    return len(works)


def eventually(condition):
    return any(time.sleep(0.3) or condition() for _ in range(100))


@pytest.mark.slow
@pytest.mark.parametrize("workers", [1, 2])
def test_requests_see_one_load_and_never_an_earlier_one(config, workers):
    loaded, is_over = [2], threading.Event()

    def keep_asking(url):
        while not is_over.is_set():
            assert loaded[-1] <= served_edition(url)

    def holds_old_files(process):
        family = [process, *process.children()]
        paths = {each.path for member in family for each in member.memory_maps()}
        return any("generation-" in path and "generation-5/" not in path for path in paths)

    with (
        running("serve", config, "--workers", workers) as gateway,
        ThreadPoolExecutor(2) as threads,
    ):
        asking = [threads.submit(keep_asking, gateway.url) for _ in range(2)]
        try:
            for number in (5, 7, 8, 9):
                replace(config, edition(number))
                loaded.append(number)
                assert served_edition(gateway.url) == number
                assert len(Harvester(gateway.http.get).records()) == number
        finally:
            is_over.set()
        assert [each.result() for each in asking] == [None, None]
        assert eventually(lambda: not holds_old_files(psutil.Process(gateway.process.pid)))


@pytest.mark.slow
def test_deletions_accounts_and_the_layout_follow(config, shelf_file):
    member = {"auth": ("member", PASSWORD)}
    config.write_text(config.read_text().replace('oai.classes = ["ex:Work"]', ""))
    with running("serve", config) as gateway:
        before = Harvester(gateway.http.get).records()
        assert gateway.http.get("/api/classes", **member).status_code == 401
        replace(config, shelf_file.read_text("utf-8"))
        assert gateway.http.get("/api/classes", **member).status_code == 200
        after = Harvester(gateway.http.get).records()
        assert before and {name for name in after if is_deleted(after[name])} == before.keys()
        replace(config, edition(3))
        assert gateway.http.get("/api/classes", **member).status_code == 401
        assert served_edition(gateway.url) == 3


@pytest.mark.slow
def test_data_that_cannot_be_served_is_refused_until_the_next_load(config, shelf_file, tmp_path):
    settings = config.read_text()
    with (tmp_path / "log").open("w") as log, running("serve", config, stderr=log) as gateway:
        replace(config, shelf_file.read_text("utf-8"))  # Its ontology has no ex:Work.
        refused = gateway.http.post("/gravsearch", content=QUERY)
        assert (refused.status_code, "cannot serve it" in refused.text) == (503, True)
        assert [gateway.http.get(p).status_code for p in ("/health", "/metrics")] == [503, 200]
        replace(config, edition(3))
        assert served_edition(gateway.url) == 3

        # The running gateway does not know the rule that is to hide the new data.
        rule = 'access = [{ visible_to = ["curator"], classes = ["ex:Kind4"] }]\n'
        config.write_text(settings + rule)
        replace(config, edition(4))
        assert gateway.http.post("/gravsearch", content=QUERY).status_code == 503
    lines = (tmp_path / "log").read_text().splitlines()
    first, second = (json.loads(line)["message"] for line in lines if "cannot be served" in line)
    assert "oai" in first and "access rules have changed" in second


@pytest.mark.slow
def test_saves_go_on_across_a_load(tmp_path):
    (more := tmp_path / "more.ttl").write_text(HEAD + ':b :word "loaded" .')
    with site_with(tmp_path, ':a :word "first" .') as site, site.process() as curator:
        curator.edit("a", ':word "second"')
        with pytest.raises(Problem, match="would drop 1 saved change"):
            command("load", site.config(), more, "--replace")
        command("load", site.config(), more)
        curator.edit("b", ':word "third"')
        assert "a" in curator.found("second") and "b" in curator.found("third")
        assert curator.kinds("a") == curator.kinds("b") == ["created", "modified"]


@pytest.mark.slow
def test_commands_that_start_at_once_load_new_files_once(config, tmp_path):
    (tmp_path / "data.ttl").write_text(HEAD + "".join(f":a :p [ :n {n} ] ." for n in range(5000)))
    with ThreadPoolExecutor(3) as threads:
        runs = list(threads.map(lambda name: gravgate(name, config), ("dump", "load", "dump")))
    assert [run.returncode for run in runs] == [0, 0, 0]
    assert len(stored_quads(tmp_path / "store")) == 10_000


def test_a_load_does_not_interrupt_an_ingest(config, tmp_path):
    ingest = State(tmp_path / "store").alone("ingest")
    with ingest, pytest.raises(Problem, match="ingest is running"):
        command("load", config)
    assert command("load", config).exit_code == 0


@pytest.mark.slow
def test_a_gateway_compacts_a_large_delta_that_it_finds(config, tmp_path):
    command("load", config)
    save(store := StoreDirectory(tmp_path / "store"), *map(str, range(50_000)))
    store.folder(2).mkdir()  # As a killed compaction leaves it.
    with running("serve", config, stderr=subprocess.PIPE) as gateway:
        assert eventually(lambda: store.manifest().changes and not store.leftovers())
        assert served_edition(gateway.url) == 2


def test_an_ingest_leaves_a_small_delta(tmp_path, monkeypatch):
    monkeypatch.setattr(compaction, "_MOST_CHANGES", 16)
    project = Project(tmp_path)
    project.mapping("mappings: {m: {sources: [[t.csv~csv]], s: ex:$(id), po: [[a, ex:Book]]}}")
    project.table("t.csv", "id", "a", "b", "c")
    project.ingest("--batch-size", 1)
    store = StoreDirectory(tmp_path / "store")
    assert (store.manifest().changes, generations(store)) == (3, ["generation-2"])
