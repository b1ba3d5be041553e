"""No command writes over its inputs, and a failed one leaves the earlier output."""

import gzip
import stat
import subprocess

import pytest

from gateway.cli.output import whole_file
from schemas.errors import Problem
from tests.support.ingests import command
from tests.support.servers import GRAVGATE

DATA = '<urn:a> <urn:note> "open" .\n'
CONFIG = """
store = { path = "store", files = ["named.nq", "data"] }
curation.shapes = "shapes.ttl"
web.examples = ["queries"]
[oai.formats.own]
template = "record.xml"
namespace = "urn:own"
schema_url = "urn:own:schema"
"""


@pytest.fixture(scope="module")
def config(tmp_path_factory):
    folder = tmp_path_factory.mktemp("inputs")
    for name in ("data/deep", "queries"):
        (folder / name).mkdir(parents=True)
    for name in ("named.nq", "data/deep/listed.nt", "shapes.ttl", "target.nt", "queries/a.rq"):
        (folder / name).write_text(f"{DATA}# {name}")
    (folder / "loaded.nt").write_text(DATA)
    (folder / "record.xml").write_text("{% include 'part.xml' %}")
    (folder / "part.xml").write_text("<a/>")
    (folder / "data/link.nt").symlink_to("../target.nt")
    (folder / "symbolic.nq").symlink_to("named.nq")
    (folder / "hard.zip").hardlink_to(folder / "named.nq")
    (folder / "alias").symlink_to("data")
    (file := folder / "gravgate.toml").write_text(CONFIG)
    command("load", file, folder / "loaded.nt")
    return file


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize(
    "name",
    [
        *("gravgate.toml", "named.nq", "data/../named.nq", "data/deep/listed.nt", "loaded.nt"),
        *("shapes.ttl", "queries/a.rq", "record.xml", "part.xml", "target.nt", "symbolic.nq"),
        *("hard.zip", "alias/deep/listed.nt", "data/new.nq.gz", "alias/new.nq", "data"),
        *("store/store.json", "store/state.sqlite", "store/generation-1/segment"),
        *("store/build.lock", "store/generation-1/delta.sqlite-wal", "store/.restore-1/segment"),
    ],
)
def test_a_dump_refuses_an_input(config, name):
    before = contents(config.parent)
    with pytest.raises(Problem, match=r"is an input|loaded as data|part of the store|is a folder"):
        command("dump", config, "-o", config.parent / name)
    assert contents(config.parent) == before


def test_other_commands_and_redirections_refuse_too(config):
    before, data = contents(folder := config.parent), config.with_name("named.nq")
    for arguments in (
        ["dump", data, "-o", data],
        ["backup", config, folder / "hard.zip"],
        ["init", folder / "data", "-o", folder / "data/config.ttl"],
    ):
        with pytest.raises(Problem, match=r"is an input|loaded as data"):
            command(*arguments)
    with data.open("a") as appended:
        run = subprocess.run([GRAVGATE, "dump", data], stdout=appended, stderr=subprocess.PIPE)
    assert (run.returncode, b"is an input" in run.stderr) == (1, True)
    assert contents(folder) == before


def test_earlier_dumps_and_backups_are_replaced(tmp_path):
    (folder := tmp_path / "project").mkdir()
    (folder / "data.nt").write_text(DATA)
    (config := folder / "gravgate.toml").write_text('store = { path = "store", files = ["."] }')
    (dump := tmp_path / "public.nq.gz").touch(0o600)
    for _ in range(2):
        command("dump", config, "-o", dump)
        assert command("backup", config, folder / "monday.zip").exit_code == 0
    assert gzip.decompress(dump.read_bytes()).decode() == DATA
    assert stat.S_IMODE(dump.stat().st_mode) == 0o600


def test_an_output_survives_a_failure_and_a_second_writer(tmp_path):
    (file := tmp_path / "out.nq").write_text("earlier")
    with pytest.raises(RuntimeError), whole_file(file) as failing:
        failing.write(b"half")
        raise RuntimeError
    assert contents(tmp_path) == {file: b"earlier"}
    with whole_file(file) as slow:
        slow.write(b"slow")
        with whole_file(file) as quick:
            quick.write(b"the quick one")
    assert contents(tmp_path) == {file: b"slow"}
