"""What the release with store format 1 has stored opens whole.

That release made the two backups from the files below: it loaded them, ran the ingest, synced
OAI-PMH, and in the curated one edited `:a`.
"""

import fcntl
import json
import os
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from zipfile import ZipFile

import pyoxigraph as ox
import pytest

from backends.columnar import migration
from backends.columnar.directory import StoreDirectory
from backends.columnar.migration import migrate
from backends.columnar.store import saved_changes
from gateway.cli.store import ready_store
from gateway.config import read_config
from schemas.errors import Problem
from schemas.rdf_terms import oxigraph_term
from schemas.terms import DEFAULT_GRAPH
from tests.support.curators import EX, HEAD, Curator, canonical, graph
from tests.support.ingests import Project, command
from tests.support.servers import running
from tests.support.stored import stored_quads

FORMATS = Path(__file__).parents[2] / "formats"
SETTINGS = f"""prefixes.ex = "{EX}"
store.files = ["public.ttl", {{ path = "private.ttl", graph = "{EX}private" }}]
oai.classes = ["ex:Book"]
"""
CURATION = """curation.enabled = true
access = [{ visible_to = ["curator"], graphs = ["ex:private"] }]
"""
FILES = {
    "public.ttl": ':a a :Book ; dct:title "first"@en-GB ; :price 1.50 ; '
    ':by [ :name "Anna" ; :home [ :name "Basel" ] ] .\n:b a :Book ; dct:title "shared" .\n',
    "private.ttl": ':b dct:title "shared" ; :donor "secret" .\n',
    "named.ttl": ':c a :Book ; dct:title "named" .\n',
}
ROWS = (
    "id,price,copies,seen",
    "1,2.50,07,2020-01-01T10:00:00.500+00:00",
    "2,3.00,1,2021-01-01T10:00:00Z",
)
MAPPING = """prefixes:
  ex: https://example.org/
mappings:
  rows:
    sources: [[rows.csv~csv]]
    s: ex:r$(id)
    po:
      - [a, ex:Book]
      - [ex:price, $(price), xsd:decimal]
      - [ex:copies, $(copies), xsd:int]
      - [ex:seen, $(seen), xsd:dateTime]
"""
OLD_TAGS = {
    "a": '"36a33728e2d5432756eabaa8"',
    "b": '"5cf1de1a87a46e93ad3196cc"',
    "c": '"d46d82e5cf5b3512f77cb31d"',
    "r1": '"ff4d71408946923f5af6f5da"',
}


class OldProject(Project):
    """A project with its store as the earlier release left it."""

    def __init__(self, folder, kind="curated"):
        super().__init__(folder, SETTINGS + CURATION * (kind == "curated"))
        self.backup, self.store = FORMATS / f"backup-1-{kind}.zip", StoreDirectory(folder / "store")
        for name, text in FILES.items():
            (folder / name).write_text(HEAD.replace("\n", " ").rstrip() + "\n" + text)
        self.file.write_text(MAPPING)
        self.table("rows.csv", *ROWS)
        with ZipFile(self.backup) as archive:
            archive.extractall(self.store.path)
        manifest = json.loads((file := self.store.path / "store.json").read_text())
        for entry in manifest["files"]:
            entry["path"] = f"../{entry['path']}"
        file.write_text(json.dumps(manifest))
        self.old_folder = self.store.folder(manifest["generation"])

    def old_quads(self):
        quads = ox.Store.read_only(str(self.old_folder / "graph"))
        return canonical(quad for quad in quads if quad.graph_name != ox.DefaultGraph())

    def quads(self):
        return canonical(ox.Quad(*map(oxigraph_term, q)) for q in stored_quads(self.store.path))

    def bytes_on_disk(self):
        files = (self.store.path / "store.json", *self.old_folder.rglob("*"))
        return {file: file.read_bytes() for file in files if file.is_file()}


@pytest.fixture
def old(tmp_path):
    return OldProject(tmp_path)


@pytest.mark.slow_variants
@pytest.mark.parametrize("way", ["dump", "oai sync", "load", "restore", "backup and restore"])
def test_each_command_opens_it_whole(old, way):
    quads, before = old.old_quads(), old.store.manifest()
    if way == "backup and restore":
        command("backup", old.config, again := old.folder / "again.zip")
        assert old.store.manifest() == before
        old.backup = again
    if "restore" in way:
        shutil.rmtree(old.store.path)
        result = command("restore", old.config, old.backup)
    else:
        result = command(*way.split(), old.config)
    assert result.exit_code == 0 and "Upgraded the store" in result.stderr
    assert "Loaded" not in result.stderr and "has changed" not in result.stderr
    assert way != "oai sync" or "5 records, 0 new or changed, 0 deleted" in result.stderr
    after = old.store.manifest()
    assert (old.quads(), after.files, saved_changes(old.store)) == (quads, before.files, 2)
    assert [*old.store.path.glob("generation-*")] == [old.store.folder(after.generation)]


def test_without_named_graphs_the_default_graph_is_the_data(tmp_path):
    (directory := StoreDirectory(tmp_path)).folder(1).mkdir()
    store = ox.Store(directory.folder(1) / "graph")
    store.load(HEAD + (text := ':a :by [ :name "Anna"@de ] ; :price 1.5 .'), ox.RdfFormat.TURTLE)
    del store
    (tmp_path / "store.json").write_text('{"format": 1, "generation": 1, "files": []}')
    migrate(directory)
    quads = (ox.Quad(*map(oxigraph_term, quad)) for quad in stored_quads(tmp_path))
    assert canonical(quads) == graph(f"<{DEFAULT_GRAPH}> {{ {text} }}")


def test_check_leaves_it_as_it_is(old):
    before = old.bytes_on_disk()
    result = command("check", old.config)
    assert (result.exit_code, "5 public resources" in result.stdout) == (0, True)
    assert old.bytes_on_disk() == before


@pytest.mark.slow
def test_workers_serve_it_with_the_old_tags_and_history(old):
    key = command("keys", "add", old.config, "curator", "--role", "curator").stdout.strip()
    with running("serve", old.config, "--workers", 2) as gateway:
        curator, public = Curator(gateway.http.request, key), Curator(gateway.http.request, None)
        assert {name: curator.tag(name) for name in OLD_TAGS} == OLD_TAGS
        assert (curator.found("secret"), public.found("secret")) == ({"b"}, set())
        assert "Bern" in curator.get("a").text
        curator.restore("a", 1)
        assert "Basel" in curator.get("a").text and "Bern" not in curator.get("a").text


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["curated", "uncurated"])
def test_its_ingest_goes_on_without_a_second_spelling_of_any_value(tmp_path, kind):
    def values(old):
        return [q for q in stored_quads(old.store.path) if q.subject in (f"{EX}r1", f"{EX}r2")]

    old = OldProject(tmp_path, kind)
    assert "2 unchanged" in old.ingest().stderr
    old.table("rows.csv", ROWS[0], ROWS[1].replace("07", "8"), ROWS[2])
    old.ingest()
    assert len(values(old)) == 8
    old.ingest("--full")
    assert len(values(old)) == 8
    old.table("rows.csv", ROWS[0], "3,1,1,2021-01-01T10:00:00Z")
    old.ingest("--prune", "--force")
    assert values(old) == []


@pytest.mark.parametrize("arguments", [["dump"], ["load", "--replace", "--discard-changes"]])
def test_it_stays_as_it_is_while_the_earlier_release_serves_it(old, arguments):
    before = old.bytes_on_disk()
    with old.store.locked(exclusive=False), pytest.raises(Problem, match="in use"):
        command(*arguments, old.config)
    assert old.bytes_on_disk() == before


def test_a_backup_keeps_the_earlier_release_from_removing_its_generation(old):
    descriptor = os.open(old.old_folder, os.O_RDONLY)
    with migration.held_format_1(old.store), pytest.raises(BlockingIOError):
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    os.close(descriptor)


def test_processes_that_start_at_once_migrate_it_once(old):
    def start(_):
        with ready_store(read_config(old.config)) as directory:
            return directory.manifest().generation

    quads, generation = old.old_quads(), old.store.manifest().generation
    with ThreadPoolExecutor(3) as threads:
        assert set(threads.map(start, range(3))) == {generation + 1}
    assert old.quads() == quads


def test_a_conversion_that_loses_a_statement_does_not_count(old, monkeypatch):
    drained, before = migration.drained, old.bytes_on_disk()
    lossy = lambda parts: (part.take(slice(1, None)) for part in drained(parts))  # noqa: E731
    monkeypatch.setattr(migration, "drained", lossy)
    with pytest.raises(Problem, match=r"Only \d+ of the \d+ statements"):
        migrate(old.store)
    assert old.bytes_on_disk() == before and not old.store.leftovers()


def test_its_damage_is_named_and_replace_mends_it(old):
    for file in old.old_folder.glob("graph/*.sst"):
        file.write_bytes(b"!" * 40 + file.read_bytes()[40:])
    for arguments in (["dump"], ["check"], ["backup", old.folder / "again.zip"]):
        with pytest.raises(Problem, match="graph is damaged"):
            command(arguments[0], old.config, *arguments[1:])
    with pytest.raises(Problem, match="would drop 2 saved changes"):
        command("load", old.config, "--replace")
    command("load", old.config, "--replace", "--discard-changes")
    assert len(old.quads()) == 11
