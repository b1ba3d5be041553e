"""The operator is told when a restore or the layout setting gives access that was withheld."""

import os
import pty
import shutil
import subprocess

import pytest

from tests.support.ingests import command
from tests.support.servers import GRAVGATE, running
from tests.support.shelf import HEAD, MEMBERS, link, resource, text, user


@pytest.fixture
def restore(tmp_path):
    """Return the arguments that restore a backup with a key that has since been revoked."""
    (config := tmp_path / "gravgate.toml").write_text('store.path = "store"')
    command("keys", "add", config, "leaver", "--role", "curator")
    command("backup", config, file := tmp_path / "backup.zip")
    command("keys", "revoke", config, "leaver")
    shutil.rmtree(tmp_path / "store")
    return ["restore", config, file]


def test_a_restore_lists_the_keys_that_it_brings_back(restore):
    said = command(*restore).stderr
    assert "leaver\tcurator" in said and "works again" in said and "--without-keys" in said
    assert "leaver" in command("keys", "list", restore[1]).stdout


def test_a_restore_can_leave_the_keys_out(restore):
    assert "Left out 1 API key" in command(*restore, "--without-keys").stderr
    assert command("keys", "list", restore[1]).stdout == ""


@pytest.mark.slow
def test_a_terminal_is_asked_and_the_default_leaves_them_out(restore):
    ours, theirs = pty.openpty()
    os.write(ours, b"\n")
    run = subprocess.run([GRAVGATE, *restore], stdin=theirs, capture_output=True, check=True)
    for end in (ours, theirs):
        os.close(end)
    assert b"Bring these keys back?" in run.stderr
    assert command("keys", "list", restore[1]).stdout == ""


def test_the_plain_layout_on_knora_data_says_what_it_exposes(tmp_path):
    data = [HEAD, user("member"), resource("open"), text("open", "public")]
    data += [resource("closed", permissions=MEMBERS), resource("gone", deleted=True)]
    data += [text("open", "private", name="private", permissions=MEMBERS)]
    data += [text("closed", "of a hidden resource"), link("open", "closed")]
    (tmp_path / "data.ttl").write_text("".join(data))
    (config := tmp_path / "a.toml").write_text('store = { layout = "plain", files = ["data.ttl"] }')
    exposed = "2 hidden resources, 3 hidden values and 1 account"
    checked = command("check", config)
    assert (checked.exit_code, exposed in checked.stdout) == (1, True)
    assert exposed in command("dump", config).stderr
    with running("serve", config, stderr=subprocess.PIPE) as gateway:
        gateway.process.terminate()
        assert exposed in gateway.process.stderr.read()
