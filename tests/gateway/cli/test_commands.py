import gzip
import json
import os
import pty
import signal
import subprocess

import pytest

from gateway.config import read_config
from schemas.errors import Problem
from tests.support.servers import GRAVGATE, gravgate, running
from tests.support.shelf import HEAD, names, resource, simple, value

ITEMS = simple("?x a :Item")


@pytest.fixture
def config(tmp_path, shelf_file):
    """Write the config of a persistent store."""
    (tmp_path / "shelf.ttl").write_bytes(shelf_file.read_bytes())
    file = tmp_path / "gravgate.toml"
    file.write_text('[store]\npath = "store"\nfiles = ["shelf.ttl"]\n')
    return file


def items(config, *options):
    result = gravgate("query", config, "-", *options, input=ITEMS)
    assert result.returncode == 0, result.stderr
    return names(json.loads(result.stdout))


def test_query_and_explain(shelf_file, tmp_path):
    assert items(shelf_file, "--user", "member") == ["chart", "full", "marked", "secret"]
    (tmp_path / "q.rq").write_bytes(ITEMS.encode("utf-16"))
    count = gravgate("query", shelf_file, tmp_path / "q.rq", "--count", "--format", "ntriples")
    assert '<http://schema.org/numberOfItems> "3"' in count.stdout
    explained = gravgate("explain", shelf_file, tmp_path / "q.rq").stdout
    assert "?x is a resource" in explained
    assert "SELECT DISTINCT ?x" in explained


def test_a_persistent_store_needs_its_files_only_once(config, tmp_path):
    assert "Loaded" in gravgate("load", config).stderr
    assert "already holds" in gravgate("load", config).stderr
    (tmp_path / "more.ttl.gz").write_bytes(gzip.compress((HEAD + resource("more")).encode()))
    assert gravgate("load", config, tmp_path / "more.ttl.gz").returncode == 0
    (tmp_path / "shelf.ttl").unlink()
    with running("serve", config) as gateway:
        assert "more" in names(gateway.http.post("/gravsearch", content=ITEMS).json())
        assert items(config) == ["chart", "full", "marked", "more"]


def test_a_changed_file_is_reported_until_it_is_reloaded(config, tmp_path):
    assert "full" in items(config)
    file = tmp_path / "shelf.ttl"
    file.write_text(file.read_text("utf-8").replace("<full", "<whole"), "utf-8")
    checked = gravgate("check", config)
    assert (checked.returncode, "has changed" in checked.stdout) == (1, True)
    gravgate("load", config, "--replace")
    assert items(config) == ["chart", "marked", "whole"]
    assert gravgate("check", config).returncode == 0


def test_check_finds_what_nobody_could_see_and_writes_nothing(config, tmp_path):
    with (tmp_path / "shelf.ttl").open("a") as file:
        file.write(resource("typo", ":Atlas", permissions="V: knora-admin:UnknownUser"))
        file.write(
            value("full", ":weight", "Decimal", f"kb:valueHasDecimal 0.{'1' * 30}", name="pi")
        )
    result = gravgate("check", config)
    assert result.returncode == 1
    assert "3 public resources and 2 active accounts" in result.stdout
    assert "0042/typo> has no readable permission string" in result.stdout
    assert "values/pi>" not in result.stdout  # The embedded store compares decimals of any length.
    assert "No ontology defines the class" in result.stdout
    assert not (tmp_path / "store").exists()


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_a_temporary_store_leaves_nothing_behind(shelf_file, tmp_path, stop):
    environment = os.environ | {"TMPDIR": str(tmp_path)}
    with running("serve", shelf_file.parent, env=environment, stderr=subprocess.PIPE) as gateway:
        assert gateway.http.get("/health").status_code == 200
        assert list(tmp_path.iterdir())
        gateway.process.send_signal(stop)
        assert "Traceback" not in gateway.process.stderr.read()
        assert gateway.process.wait() == 0
    assert list(tmp_path.iterdir()) == []
    assert list(shelf_file.parent.iterdir()) == [shelf_file]


def test_a_terminal_gets_a_progress_bar(config):
    ours, theirs = pty.openpty()
    environment = os.environ | {"TERM": "xterm", "COLUMNS": "100"}
    subprocess.run([GRAVGATE, "load", config], stderr=theirs, env=environment, check=True)
    assert "100%" in os.read(ours, 100_000).decode(errors="replace")


def test_mistakes_get_a_message_not_a_traceback(shelf, shelf_file, tmp_path):
    (tmp_path / "bad.ttl").write_text("<urn:a> <urn:b> <urn:c> .\n<urn:a> oops .")
    for arguments, words in [
        (["serve"], "gravgate.toml: No such file"),
        (["serve", "bad.ttl", "--port", "0"], "bad.ttl, line 2"),
        (["serve", "absent.ttl", "--port", "0"], "absent.ttl"),
        (["serve", shelf_file, "--port", shelf.url.rpartition(":")[2]], "already in use"),
        (["load", shelf_file], "temporary"),
        (["query", shelf_file, "absent.rq"], "absent.rq: No such file"),
        (["query", shelf_file, "bad.ttl"], "line 1, column 1"),
    ]:
        result = gravgate(*arguments, cwd=tmp_path)
        assert (result.returncode, result.stdout) == (1, "")
        assert words in result.stderr
        assert "Traceback" not in result.stderr


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[store]\nfile = []", "store.file is not a setting. Did you mean files?"),
        ("[stor]", "Did you mean store?"),
        ("[server]\npage_size = 5", "Did you mean limits.page_size?"),
        ('store.files = [{ path = "a", grap = "b" }]', "Did you mean graph?"),
        ('store.files = [{ path = "a", graph = "b" }]', "store.files[1].graph is wrong"),
        ('store.files = "a.ttl"', "valid list"),
        ('store.backend = "oracle"', "'embedded'"),
        ("limits.page_size = 0", "greater than 0"),
        ('knora.sipi_url = "example.org"', "http://"),
        ("[store]\npath = “a”", "line 2"),
        ("store = 1", "table"),
    ],
)
def test_a_bad_config_names_the_key(tmp_path, text, words):
    (tmp_path / "gravgate.toml").write_text(text, encoding="utf-8")
    with pytest.raises(Problem) as refusal:
        read_config(tmp_path / "gravgate.toml")
    assert words in f"{refusal.value} {refusal.value.hint}"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_paths_are_relative_to_the_config_however_it_was_saved(tmp_path, encoding):
    (tmp_path / "gravgate.toml").write_bytes('[store]\r\nfiles = ["é.ttl"]\r\n'.encode(encoding))
    (file,) = read_config(tmp_path / "gravgate.toml").store.files
    assert file.path == tmp_path / "é.ttl"
