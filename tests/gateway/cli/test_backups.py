"""Data is restored intact from a backup, and read from every earlier storage format."""

import sqlite3
import stat
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from pathlib import Path
from zipfile import ZipFile

import pytest

from backends.columnar.compaction import compact
from backends.columnar.directory import FORMAT_VERSION, StoreDirectory
from backends.columnar.loading import load
from backends.columnar.store import saved_changes
from gateway.auth.keys import key_hash
from gateway.state import State
from gateway.state.claims import Claims
from gateway.state.coordination import CoordinationTables
from gateway.state.database import Sqlite
from gateway.state.keys import Keys
from gateway.state.ledger import Ledger
from schemas.errors import Problem
from tests.support.curators import Curator, Site, graph, site_with
from tests.support.harvests import Harvester, texts
from tests.support.ingests import command
from tests.support.labelled import held, save
from tests.support.servers import gravgate

ROOT = Path(__file__).parents[3]
FORMATS = ROOT / "tests/formats"
STATE_FORMATS = [f.stem[-1] for f in sorted(ROOT.glob("gateway/state/migrations/versions/*.py"))]
HARVESTED = 'curation.enabled = true\noai.classes = ["ex:Book"]\n'


def everything(curator):
    harvester = Harvester(lambda *path, **options: curator.request("GET", *path, **options))
    datestamps = texts(next(harvester.pages()), "datestamp")
    return curator.state("a"), curator.history("a"), curator.found("second"), datestamps


def test_a_backup_beside_a_gateway_restores_data_history_keys_and_datestamps(tmp_path):
    file = tmp_path / "backup.zip"
    with site_with(tmp_path, ':a a :Book ; dct:title "first" .') as site:
        config = site.config(HARVESTED)
        with site.gateway(HARVESTED) as curator:
            curator.edit("a", 'a :Book ; dct:title "second"')
            before = everything(curator)
            assert command("backup", config, file).exit_code == 0
            curator.edit("a", 'a :Book ; dct:title "third"')
        assert stat.S_IMODE(file.stat().st_mode) == 0o600
        with pytest.raises(Problem, match="is not empty"):
            command("restore", config, file)
        (tmp_path / "state").rename(tmp_path / "lost")

        whole = file.read_bytes()
        at = whole.index(b'"generation"')
        for damaged in (whole[:-200], whole[:at] + b"!" + whole[at + 1 :]):
            file.write_bytes(damaged)
            with pytest.raises(Problem, match="is damaged"):
                command("restore", config, file)
        file.write_bytes(whole)
        assert command("restore", config, file).exit_code == 0
        with site.gateway(HARVESTED) as curator:
            assert everything(curator) == before
            assert curator.edit("a", 'a :Book ; dct:title "fourth"').json()["snapshot"] == 3


@pytest.mark.slow
def test_each_backup_beside_saves_and_compaction_has_what_was_saved_before_it(tmp_path):
    (config := tmp_path / "gravgate.toml").write_text('store.path = "store"')
    load(store := StoreDirectory(tmp_path / "store"), [])
    saved, is_over = [], threading.Event()

    def keep_saving():
        while not is_over.is_set():
            save(store, name := f"{len(saved):05}")
            saved.append(name)
            with suppress(Problem):  # It is busy with a backup.
                compact(store, lambda snapshot: snapshot.number > 2)

    with ThreadPoolExecutor(1) as thread:
        saving = thread.submit(keep_saving)
        try:
            for number in range(15):
                before, file = len(saved), tmp_path / "backup.zip"
                command("backup", config, file)
                (elsewhere := tmp_path / "other.toml").write_text(f'store.path = "{number}"')
                command("restore", elsewhere, file)
                names = held(restored := StoreDirectory(tmp_path / str(number)))
                assert before <= len(names) == saved_changes(restored)
                assert names == [f"{n:05}" for n in range(len(names))]
                assert stat.S_IMODE(restored.folder(1).stat().st_mode) == 0o700
        finally:
            is_over.set()
        saving.result()
    assert store.manifest().generation > 1


def test_a_store_that_is_restored_elsewhere_still_knows_its_files(tmp_path):
    (data := tmp_path / "data.nt").write_text("<urn:a> <urn:p> _:b .")
    (config := tmp_path / "gravgate.toml").write_text('store = { path = "a", files = ["data.nt"] }')
    command("load", config)
    command("backup", config, file := tmp_path / "backup.zip")
    config.write_text(config.read_text().replace('"a"', '"far/away"'))
    command("restore", config, file)
    data.write_text(data.read_text() + " # edited")
    dumped = gravgate("dump", config)
    assert "has changed" in dumped.stderr and dumped.stdout.count("\n") == 1


def test_there_is_no_backup_of_nothing_or_during_an_ingest(tmp_path):
    (config := tmp_path / "gravgate.toml").write_text('store.path = "store"')
    with pytest.raises(Problem, match="nothing to back up"):
        command("backup", config, file := tmp_path / "backup.zip")
    with closing(State(tmp_path / "store")) as state, state.alone("ingest"):
        state.database()
        with pytest.raises(Problem, match="ingest is running"):
            command("backup", config, file)
    assert not file.exists()


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_a_store_of_each_format_opens_whole_and_takes_changes(tmp_path, version):
    with ZipFile(FORMATS / f"store-{version}.zip") as archive:
        archive.extractall(tmp_path / "state")
    with Site(tmp_path, tmp_path / "gone.ttl", None).gateway() as curator:
        assert [curator.state("a", at=n) for n in (1, 2)] == [
            graph(f':a a :Book ; dct:title "{title}" .') for title in ("first", "second")
        ]
        public = Curator(curator.request, None)
        assert (public.found("first"), public.found("second")) == (set(), {"a"})
        curator.edit("a", 'a :Book ; dct:title "third"')
        assert (public.found("third"), len(curator.history("a"))) == ({"a"}, 3)


@pytest.mark.parametrize("version", STATE_FORMATS)
def test_a_state_of_each_format_opens_whole(tmp_path, version):
    with closing(sqlite3.connect(file := tmp_path / "state.sqlite")) as old:
        old.executescript((FORMATS / f"state-{version}.sql").read_text())
    with closing(Sqlite(file)) as database:
        ledger, claims = Ledger(database), Claims(database)
        kept = [
            Keys(database).find(key_hash("gg_1")) == ("a", {"curator"}, 5, "2026-01-01"),
            ledger.item("oai:a", ["oai_dc"])
            == {"oai_dc": ("oai:a", "urn:a", "f", ("s",), "2026-01-01T00:00:00Z")}
            and ledger.secret == b"seal",
            claims.of(1, ["k"]) == [("k", "urn:a", b"\1", b"")]
            and [*claims.fingerprints(1)] == [("k", 7)],
            CoordinationTables(database).is_revoked("t"),
        ]
    assert kept == [int(since) <= int(version) for since in STATE_FORMATS]


def test_a_later_or_a_damaged_state_is_refused(tmp_path):
    Sqlite(file := tmp_path / "state.sqlite").close()
    with sqlite3.connect(file) as database:
        assert database.execute("SELECT * FROM alembic_version").fetchall() == [
            (STATE_FORMATS[-1],)
        ]
        database.execute("UPDATE alembic_version SET version_num = '99'")
    with pytest.raises(Problem, match="has format 99"):
        Sqlite(file)
    file.write_text("not a database, but long enough to be taken for a damaged one" * 9)
    with pytest.raises(Problem, match="cannot be used"):
        Sqlite(file)
