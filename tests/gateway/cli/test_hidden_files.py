"""A file with a hidden graph is hidden, or else the operator is told what is public."""

import json
import subprocess
from zipfile import ZipFile

import pytest

from gateway.config import read_config
from schemas.errors import Problem
from tests.stores import pool
from tests.stores.marks import on_stores
from tests.support.ingests import command
from tests.support.servers import running

RULE = '[[access]]\nvisible_to = ["curator"]\ngraphs = ["<urn:private>"]\n'
HIDDEN = '{ path = "data/secret.ttl", graph = "urn:private" }'
PREFIXED = HIDDEN.replace("urn:", "e:")
OPEN = '"data/open.ttl"'
TRIG = '<urn:t> <urn:note> "SECRET 1" . <urn:own> { <urn:t> <urn:note> "SECRET 2" }'


class Folder:
    def __init__(self, path):
        self.path, self.file = path, path / "gravgate.toml"
        (path / "data").mkdir()
        (path / "data/open.ttl").write_text('<urn:a> a <urn:Book> ; <urn:note> "open" .')
        self.secret = path / "data/secret.ttl"
        self.secret.write_text(
            '<urn:a> <urn:note> "SECRET" ; <urn:copy> [ <urn:shelf> "SECRET" ] .'
        )

    def lists(self, *files, store='path = "store"', rule=RULE):
        self.file.write_text(f"[store]\n{store}\nfiles = [{', '.join(files)}]\n{rule}")

    def run(self, name, *arguments):
        return command(name, self.file, *arguments)

    def assert_hidden(self):
        dumped, checked = self.run("dump"), self.run("check")
        assert '"open"' in dumped.stdout and "SECRET" not in dumped.stdout
        assert (checked.exit_code, "Warning" in dumped.stderr) == (0, False), checked.stdout

    def assert_reported(self, *words):
        dumped, checked = self.run("dump"), self.run("check")
        assert checked.exit_code == 1
        for message in (dumped.stderr, checked.stdout):
            assert [word for word in words if word not in message] == [], message
            assert "SECRET" not in message
        return dumped.stdout


@pytest.fixture
def folder(tmp_path):
    return Folder(tmp_path)


@pytest.mark.parametrize("listed", ['"data"', '{ path = "data", graph = "urn:open" }'])
def test_a_file_in_a_listed_folder_is_hidden(folder, listed):
    folder.lists(listed, HIDDEN)
    folder.assert_hidden()


@pytest.mark.slow
def test_links_copies_and_the_command_line_do_not_publish_it(folder):
    (folder.path / "data/symbolic.ttl").symlink_to("secret.ttl")
    (folder.path / "data/hard.ttl").hardlink_to(folder.secret)
    (folder.path / "data/copy.ttl").write_bytes(folder.secret.read_bytes())
    folder.lists(HIDDEN, '"data"')
    assert "from 1 file" in folder.run("load", folder.path / "data/copy.ttl").stderr
    folder.run("load", folder.path / "data")
    folder.assert_hidden()
    folder.lists(OPEN, HIDDEN, store="")
    with running("serve", folder.file, folder.secret) as gateway:
        dumped = gateway.http.get("/dump").raise_for_status().text
    assert '"open"' in dumped and "SECRET" not in dumped


def test_a_graph_that_is_added_after_the_load_is_reported_until_a_reload(folder):
    folder.lists('"data"')
    folder.run("load")
    folder.lists('"data"', HIDDEN)
    folder.assert_reported("secret.ttl", "Still public: 1 of 1", "<urn:a>", "--replace")
    assert "Still public" in folder.run("load").stderr
    with running("serve", folder.file, stderr=subprocess.PIPE) as gateway:
        gateway.process.terminate()
        assert "Still public" in gateway.process.stderr.read()
    folder.run("load", "--replace")
    folder.assert_hidden()


@pytest.mark.parametrize("now", ['"data/secret.ttl"', HIDDEN.replace("private", "other")])
def test_a_graph_that_is_removed_or_changed_publishes_nothing_before_a_reload(folder, now):
    folder.lists(OPEN, HIDDEN)
    folder.run("load")
    folder.lists(OPEN, now)
    folder.run("load")
    assert "SECRET" not in folder.assert_reported("secret.ttl", "stay hidden", "--replace")


def test_a_store_that_holds_the_file_twice_is_reported(folder):
    """A store.json may lack the lists of flags, and have one entry for each load of a file."""
    folder.lists('"data/secret.ttl"', OPEN)
    folder.run("load")
    stored = json.loads((manifest := folder.path / "store/store.json").read_text())
    files = [*stored["files"], stored["files"][0] | {"graph": "urn:private"}]
    manifest.write_text(json.dumps({"format": 2, "generation": 1, "files": files}))
    folder.lists('"data"', HIDDEN)
    folder.assert_reported("secret.ttl was loaded into the default graph", "Still public")


@pytest.mark.parametrize("name", ["own.trig", "own.zip"])
@pytest.mark.slow_variants
def test_graphs_of_its_own_are_reported_until_they_are_merged(folder, name):
    (folder.path / "own.trig").write_text(TRIG)
    with ZipFile(folder.path / "own.zip", "w") as archive:
        archive.writestr("own.trig", TRIG)
    entry = f'{{ path = "{name}", graph = "urn:private" }}'
    folder.lists(OPEN, entry)
    folder.assert_reported(name, "<urn:own>", "1 statement", 'own_graphs = "merge"')
    folder.lists(OPEN, entry.replace(" }", ', own_graphs = "keep" }'))
    assert folder.run("check").exit_code == 0
    folder.lists(OPEN, entry.replace(" }", ', own_graphs = "merge" }'))
    folder.assert_reported("Still public: 1 of 2", "--replace")
    folder.run("load", "--replace")
    folder.assert_hidden()


def test_merging_needs_a_graph_and_must_not_open_a_hidden_one(folder):
    (folder.path / "own.trig").write_text(TRIG.replace("urn:own", "urn:private"))
    folder.lists('{ path = "own.trig", own_graphs = "merge" }')
    with pytest.raises(Problem, match="needs a graph"):
        read_config(folder.file)
    folder.lists('{ path = "own.trig", graph = "urn:open", own_graphs = "merge" }')
    folder.assert_reported("has hidden graphs (<urn:private>)")


def test_a_graph_that_a_status_hides_counts_as_hidden(folder):
    (folder.path / "own.trig").write_text(TRIG + ' <urn:private> <urn:status> "draft" .')
    rule = '[[access]]\ngraph_status = { property = "<urn:status>", values = ["draft"] }'
    folder.lists(OPEN, '{ path = "own.trig", graph = "urn:private" }', store="", rule=rule)
    folder.assert_reported("<urn:own>")


def with_prefix(rule):
    return f'[prefixes]\ne = "https://e.org/"\n[[access]]\nvisible_to = ["curator"]\n{rule}\n'


@pytest.mark.slow
@pytest.mark.parametrize("name", ["e:private", "https://e.org/private", "e:priv*"])
def test_a_graph_with_a_prefix_is_hidden_and_reported_in_an_existing_store(folder, name):
    folder.lists(OPEN, PREFIXED, rule="")
    folder.run("load")
    folder.lists(OPEN, PREFIXED, rule=with_prefix(f'graphs = ["{name}"]'))
    dumped = folder.assert_reported('graph = "e:private"', "precaution", 'Write "<e:private>"')
    assert '"open"' in dumped and "SECRET" not in dumped
    folder.lists(OPEN, PREFIXED, rule=with_prefix('graphs = ["<e:private>"]'))
    folder.assert_hidden()


@pytest.mark.slow
def test_a_graph_with_a_prefix_is_reported_if_a_status_hides_its_expansion(folder):
    (folder.path / "status.nt").write_text('<https://e.org/private> <urn:status> "draft" .')
    rule = with_prefix('graph_status = { property = "<urn:status>", values = ["draft"] }')
    folder.lists('"status.nt"', PREFIXED, store="", rule=rule)
    folder.assert_reported("<e:private> is public", 'Write "<e:private>"')


@pytest.mark.slow
def test_a_curation_graph_with_a_prefix_is_hidden_and_reported(folder):
    (folder.path / "saved.nq").write_text('<urn:new> <urn:note> "SECRET" <e:private> .')
    rule = with_prefix('graphs = ["e:private"]\n[curation]\ngraph = "e:private"')
    folder.lists(OPEN, '"saved.nq"', store="", rule=rule)
    with running("serve", folder.file, stderr=subprocess.PIPE) as gateway:
        dumped = gateway.http.get("/dump").raise_for_status().text
        gateway.process.terminate()
        assert "precaution" in gateway.process.stderr.read()
    assert '"open"' in dumped and "SECRET" not in dumped


@pytest.mark.slow
@pytest.mark.parametrize("workers", ["1", "2"])
def test_a_misspelt_name_in_a_rule_is_reported_once(folder, workers):
    folder.lists(OPEN, HIDDEN, store="", rule=RULE.replace("private", "privat"))
    folder.assert_reported(warning := "An access rule names <urn:privat>")
    with running("serve", folder.file, "--workers", workers, stderr=subprocess.PIPE) as gateway:
        assert any(warning in line for line in gateway.process.stderr)
        gateway.process.terminate()
        assert warning not in gateway.process.stderr.read()


@pytest.mark.parametrize("is_deleted", [False, True])
@pytest.mark.slow_variants
def test_a_file_that_is_no_longer_listed_is_reported(folder, is_deleted):
    folder.lists('"data"', rule="")
    folder.run("load")
    if is_deleted:
        folder.secret.unlink()
    else:
        folder.lists(OPEN, rule="")
    folder.assert_reported("secret.ttl is not in store.files", "public", "--replace")
    assert "Dropped what was loaded from" in folder.run("load", "--replace").stderr
    folder.assert_hidden()


@pytest.mark.slow
def test_renamed_missing_and_named_files_are_no_finding(folder):
    folder.lists(OPEN, HIDDEN)
    folder.run("load")
    (extra := folder.path / "extra.nt").write_text('<urn:b> <urn:note> "extra" .')
    folder.run("load", extra)
    (folder.path / "data/open.ttl").rename(folder.path / "renamed.ttl")
    folder.secret.unlink()
    folder.lists('"renamed.ttl"', HIDDEN)
    checked = folder.run("check")
    assert (checked.exit_code, "extra.nt is served too" in checked.stdout) == (0, True)
    folder.lists('"renamed.ttl"', HIDDEN, '"extra.nt"')
    folder.run("dump")
    folder.lists('"renamed.ttl"', HIDDEN)
    folder.assert_reported("extra.nt is not in store.files")


def test_a_packed_copy_is_a_finding_and_an_overlap_only_a_note(folder):
    with ZipFile(packed := folder.path / "data/export.zip", "w") as archive:
        archive.write(folder.secret, "secret.ttl")
    folder.lists('"data"', HIDDEN, store="")
    folder.assert_reported("Still public", "export.zip")
    packed.unlink()
    folder.secret.write_text('<urn:a> <urn:note> "SECRET", "open" .')
    checked = folder.run("check")
    assert (checked.exit_code, "Still public: 1 of 2" in checked.stdout) == (0, True)


def test_the_earlier_content_of_a_file_gets_a_note(folder):
    folder.lists('"data"', rule="")
    folder.run("load")
    folder.secret.write_text('<urn:a> <urn:note> "redacted" .')
    folder.run("load")
    assert "secret.ttl are still served" in folder.run("dump").stderr


def test_data_that_is_named_without_its_config_gets_a_warning(folder):
    folder.lists('"data"', HIDDEN)
    assert "nothing is hidden" in command("dump", folder.path / "data").stderr


def test_a_store_that_has_lost_its_manifest_is_not_loaded_over(folder):
    folder.lists('"data"')
    folder.run("load")
    folder.run("load", "--replace")
    (folder.path / "store/store.json").unlink()
    with pytest.raises(Problem, match="would remove generation-2"):
        folder.run("dump")
    assert (folder.path / "store/generation-2/segment").is_file()


@pytest.mark.skipif(not pool.NAME, reason="needs a remote store")
@on_stores("fuseki")
def test_a_remote_store_is_asked_what_is_public(folder):
    with pool.empty_store() as store:
        remote = f'endpoint = "{store.endpoint}"'
        folder.lists('"data"', HIDDEN, store=remote)
        assert "Warning" not in folder.run("load", folder.path / "data").stderr
        assert "SECRET" not in folder.run("dump").stdout
        folder.lists('"data"', store=remote)
        folder.run("load")
        folder.lists('"data"', HIDDEN, store=remote)
        warning = folder.run("dump").stderr
        assert "Still public: 1 of 1" in warning and "the store's own tools" in warning
