"""Saved changes survive kills, restarts and further loads."""

import os
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from itertools import count

import httpx
import pytest

from tests.stores import pool
from tests.support.curators import HEAD, Curator, graph, site_with
from tests.support.servers import gravgate

pytestmark = pytest.mark.slow

NAMES = ("a", "b", "c")


def version(n):
    return f':word "word{n}" ; :part [ :n {n} ]'


def write_until_killed(curator, delay, saved):
    """Save until the gateway is killed, and return each entity's last acknowledged version."""
    is_under_way = threading.Event()

    def write(name):
        with suppress(httpx.TransportError):
            for n in count(saved[name] + 1):
                curator.edit(name, version(n))
                is_under_way.set()
        return n - 1

    with ThreadPoolExecutor(len(NAMES)) as threads:
        acknowledged = threads.map(write, NAMES)
        has_written = is_under_way.wait(60)
        time.sleep(delay)
        curator.process.kill()
        acknowledged = dict(zip(NAMES, acknowledged, strict=True))
    assert has_written
    return acknowledged


def whole_versions(curator, acknowledged):
    """Return each entity's last version, and check that all earlier ones can be rebuilt."""
    saved = {}
    for name in NAMES:
        saved[name] = last = max(len(curator.history(name)) - 1, 0)
        assert last - acknowledged[name] in (0, 1)
        assert curator.state(name) == graph(f":{name} {version(last)} .")
        for n in range(last):
            assert curator.state(name, at=n + 1) == graph(f":{name} {version(n)} .")
        assert name in curator.found(f"word{last}") - curator.found(f"word{last - 1}")
    return saved


def test_a_kill_loses_no_acknowledged_change_and_leaves_none_without_its_snapshot(tmp_path):
    acknowledged = dict.fromkeys(NAMES, 0)
    environment = os.environ | {"TMPDIR": str(tmp_path)}  # A killed gateway leaves a folder.
    with site_with(tmp_path, "".join(f":{name} {version(0)} ." for name in NAMES)) as site:
        for delay in (0.31,) if pool.NAME else (0.04, 0.31):
            with site.process(env=environment) as curator:
                saved = whole_versions(curator, acknowledged)
                acknowledged = write_until_killed(curator, delay, saved)
        with site.gateway() as curator:
            saved = whole_versions(curator, acknowledged)
            assert curator.edit("a", version(-1)).json()["snapshot"] == saved["a"] + 2


@pytest.mark.skipif(bool(pool.NAME), reason="a remote store is never replaced")
def test_changes_outlast_a_further_load_and_are_discarded_only_on_request(tmp_path):
    (more := tmp_path / "more.ttl").write_text(HEAD + ':b :word "further" .')
    with site_with(tmp_path, f":a {version(0)} .") as site:
        with site.gateway() as curator:
            curator.edit("a", version(1))
        assert gravgate("load", site.config(), more).returncode == 0
        refused = gravgate("load", site.config(), "--replace")
        assert refused.returncode != 0
        assert "--discard-changes" in refused.stderr
        with site.gateway() as curator:
            assert [curator.state("a", at=n) for n in (1, 2)] == [
                graph(f":a {version(n)} .") for n in (0, 1)
            ]
            public = Curator(curator.request, None)
            found = [public.found(word) for word in ("word0", "word1", "further")]
            assert found == [set(), {"a"}, {"b"}]
            curator.edit("b", ':word "edited"')
            assert curator.state("b") == graph(':b :word "edited" .')
        assert gravgate("load", site.config(), "--replace", "--discard-changes").returncode == 0
        with site.gateway() as curator:
            assert (curator.state("a"), curator.history("a")) == (graph(f":a {version(0)} ."), [])
