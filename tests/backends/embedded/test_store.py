"""Loading the embedded store, and what is on disk afterwards."""

import asyncio
import json
import stat
import subprocess
import sys
import time
import weakref

import pytest

from backends.embedded.backend import EmbeddedBackend
from backends.embedded.directory import StoreDirectory
from backends.embedded.loading import load
from backends.embedded.reader import TEXT_FOLDER, Reader
from backends.embedded.survey import survey
from backends.embedded.text_index import TextIndex
from backends.files import Source
from backends.protocol import ExecutionContext
from rewriter.algebra.store_queries import Select
from rewriter.algebra.tree import TextSearch, Triple, Variable, group
from rewriter.text.lucene import parse_text_query
from schemas.errors import Problem
from schemas.terms import RDFS
from tests.support.servers import GRAVGATE

S = Variable("s")


@pytest.fixture
def store(tmp_path):
    return StoreDirectory(tmp_path / "store")


@pytest.fixture
def labels(tmp_path):
    def write(name, *labels, tail=""):
        lines = (f'<urn:{label}> <{RDFS.label}> "word {label}" .\n' for label in labels)
        (tmp_path / name).write_text("".join(lines) + tail, encoding="utf-8")
        return Source(tmp_path / name)

    return write


def held(store):
    """Return the subjects in the graph, and check that the text index agrees."""
    reader = Reader(store.folder(store.manifest().generation))
    in_graph, in_index = (
        sorted(iri for batch in reader.answer(Select(S, group(pattern)), ()) for iri in batch)
        for pattern in (
            Triple(S, RDFS.label, Variable("label")),
            TextSearch(S, (RDFS.label,), parse_text_query("word")),
        )
    )
    assert in_graph == in_index
    return [iri.removeprefix("urn:") for iri in in_graph]


def test_loads_add_or_replace(store, labels):
    assert load(store, [labels("1.nt", "a", "b")]) == 2
    load(store, [labels("2.nt", "c")])
    assert held(store) == ["a", "b", "c"]
    load(store, [labels("3.nt", "d")], replace=True)
    assert held(store) == ["d"]
    assert sorted(path.name for path in store.path.iterdir()) == [
        "generation-3",
        "lock",
        "store.json",
    ]


@pytest.mark.parametrize("replace", [False, True])
def test_a_syntax_error_leaves_the_store_as_it_was(store, labels, replace):
    load(store, [labels("1.nt", "a")])
    files = [labels("2.nt", "b"), labels("bad.nt", "c", "d", tail="<urn:e> oops .\n")]
    with pytest.raises(Problem, match=r"bad\.nt.*line 3"):
        load(store, files, replace=replace)
    assert held(store) == ["a"]
    load(store, files[:1])
    assert held(store) == ["a", "b"]


@pytest.mark.slow
def test_a_killed_load_leaves_the_store_as_it_was(store, labels, tmp_path):
    load(store, [labels("1.nt", "a")])
    (tmp_path / "gravgate.toml").write_text('[store]\npath = "store"')
    large = labels("large.nt", *range(200_000)).path
    with subprocess.Popen([GRAVGATE, "load", tmp_path / "gravgate.toml", large]) as loading:
        while not (store.folder(2) / "graph").exists() and loading.poll() is None:
            time.sleep(0.01)
        loading.kill()
    assert held(store) == ["a"]
    load(store, [labels("2.nt", "b")])
    assert held(store) == ["a", "b"]


def test_files_are_known_by_their_content(store, labels):
    same, edited = labels("1.nt", "a"), labels("2.nt", "b")
    load(store, [same, edited])
    labels("2.nt", "b", "c")
    fresh, copy = labels("3.nt", "d"), labels("copy.nt", "a")
    found = survey(store, [same, edited, fresh, copy])
    assert (found.new, found.changed) == ([fresh], [edited])


def test_the_format_is_stamped_and_a_later_one_refused(store, labels):
    load(store, [labels("1.nt", "a")])
    manifest = json.loads((store.path / "store.json").read_text())
    assert manifest["format"] == 1
    (store.path / "store.json").write_text(json.dumps(manifest | {"format": 99}))
    with pytest.raises(Problem, match="format 99"):
        load(store, [])


def test_a_served_store_cannot_be_loaded(store, labels):
    with store.locked(exclusive=False), pytest.raises(Problem, match="in use"):
        load(store, [labels("1.nt", "a")])


def test_only_its_owner_can_read_the_store(store, labels):
    store.path.mkdir(mode=0o755)
    load(store, [labels("1.nt", "a")])
    assert stat.S_IMODE(store.folder(1).stat().st_mode) == 0o700


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the limit")
def test_a_reader_ends_at_its_memory_limit(tmp_path):
    load(StoreDirectory(tmp_path), [])
    numbers = " ".join(map(str, range(100)))
    lists = " ".join(f"VALUES ?{name} {{ {numbers} }}" for name in "abcde")

    async def ask():
        backend = EmbeddedBackend(tmp_path / "generation-1", 1, 200)
        await backend.raw_select(
            f"SELECT * {{ {lists} }} ORDER BY ?a", ExecutionContext.with_timeout(30)
        )

    with pytest.raises(Problem, match="too many megabytes; the limit is 200"):
        asyncio.run(ask())


def test_an_index_is_freed_without_the_garbage_collector(store, labels):
    """Each save opens an index, which holds a thread and the files of its generation."""
    load(store, [labels("a.nt", "a")])
    index = weakref.ref(TextIndex(store.folder(store.manifest().generation) / TEXT_FOLDER))
    assert index() is None
