"""Loads, saves and compaction, and what is on disk afterwards."""

import asyncio
import json
import stat
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

from backends.columnar import compaction
from backends.columnar.backend import ColumnarBackend
from backends.columnar.compaction import Compactor, compact
from backends.columnar.directory import StoreDirectory
from backends.columnar.loading import load
from backends.columnar.storage import segment
from backends.columnar.storage.disk import file_sizes
from backends.columnar.store import ColumnarStore, saved_changes
from backends.columnar.survey import survey
from backends.protocol import ExecutionContext
from schemas.errors import Problem
from tests.support.labelled import change, generations, held, label_file, names_in, save
from tests.support.stored import stored_quads


@pytest.fixture
def labels(tmp_path):
    return lambda name, *names, tail="": label_file(tmp_path / name, *names, tail=tail)


@pytest.fixture
def store(tmp_path, labels):
    directory = StoreDirectory(tmp_path / "store")
    assert load(directory, [labels("first.nt", "a")]) == 1
    return directory


def always(_snapshot):
    return True


def test_loads_add_or_replace(store, labels):
    save(store, "b")
    load(store, [labels("2.nt", "c")])
    assert (held(store), saved_changes(store)) == (["a", "b", "c"], 1)
    load(store, [labels("3.nt", "d")], replace=True, discards_changes=True)
    assert (held(store), saved_changes(store), generations(store)) == (["d"], 0, ["generation-3"])


@pytest.mark.parametrize("replace", [False, True])
def test_a_syntax_error_leaves_the_store_as_it_was(store, labels, replace):
    files = [labels("2.nt", "b"), labels("bad.nt", "c", "d", tail="<urn:e> oops .\n")]
    with pytest.raises(Problem, match=r"bad\.nt.*line 3"):
        load(store, files, replace=replace)
    assert held(store) == ["a"]
    load(store, files[:1])
    assert held(store) == ["a", "b"]


def test_files_are_known_by_their_content(store, labels):
    same, edited = labels("first.nt", "a"), labels("2.nt", "b")
    load(store, [edited])
    labels("2.nt", "b", "c")
    fresh, copy = labels("3.nt", "d"), labels("copy.nt", "a")
    found = survey(store, [same, edited, fresh, copy])
    assert (found.new, found.changed) == ([fresh], [edited])


def test_the_format_is_stamped_and_a_later_one_refused(store):
    manifest = json.loads((store.path / "store.json").read_text())
    assert manifest["format"] == 2
    (store.path / "store.json").write_text(json.dumps(manifest | {"format": 99}))
    with pytest.raises(Problem, match="format 99"):
        load(store, [])


def test_a_load_never_removes_the_data_of_a_lost_manifest(store, labels):
    load(store, [labels("2.nt", "b")])
    (store.path / "store.json").unlink()
    with pytest.raises(Problem, match="would remove generation-2"):
        load(store, [labels("3.nt", "c")])
    assert generations(store) == ["generation-2"]


def test_an_outdated_manifest_makes_no_leftover_of_the_data(store, labels):
    outdated = (store.path / "store.json").read_bytes()
    load(store, [labels("2.nt", "b")])
    (store.path / "store.json").write_bytes(outdated)
    store.remove_leftovers()
    assert generations(store) == ["generation-2"]


def test_only_its_owner_can_read_the_store(store):
    assert {stat.S_IMODE(each.stat().st_mode) for each in (store.path, store.folder(1))} == {0o700}


def test_loads_at_once_take_turns_and_read_each_file_once(tmp_path, labels):
    shared = labels("shared.nt", tail="<urn:a> <urn:p> _:b .")
    lists = [[shared, labels(f"{name}.nt", name)] for name in "abc"] + [[shared]]
    store = StoreDirectory(tmp_path / "store")
    with ThreadPoolExecutor(4) as threads:
        counts = list(threads.map(lambda sources: load(store, sources), lists))
    assert sum(filter(None, counts)) == len(stored_quads(store.path)) == 4


def test_replace_drops_no_saved_change_unasked(store, labels):
    def save_meanwhile(_bytes):
        if not saved_changes(store):
            save(store, "b")

    with pytest.raises(Problem, match="would drop 1 saved change"):
        load(store, [labels("2.nt", "c")], replace=True, advance=save_meanwhile)
    compact(store, always)
    save(store, "d")
    with pytest.raises(Problem, match="would drop 2 saved changes"):
        load(store, [labels("2.nt", "c")], replace=True)
    assert (held(store), generations(store)) == (["a", "b", "d"], ["generation-2"])


def test_an_open_store_follows_compaction_but_stays_on_its_load(store, labels):
    with ColumnarStore(store) as reader:
        save(store, "b")
        compact(store, always)
        assert not reader.is_outdated
        save(store, "c")
        load(store, [labels("2.nt", "d")])
        assert (reader.is_outdated, names_in(reader.snapshot())) == (True, ["a", "b", "c"])
        with pytest.raises(Problem, match="not saved"):
            reader.write(change("e"), 1)
    assert held(store) == ["a", "b", "c", "d"]


def test_another_store_in_the_same_place_counts_as_a_load(store, labels, tmp_path):
    with ColumnarStore(store) as reader:
        store.path.rename(tmp_path / "aside")
        load(store, [labels("2.nt", "b")])
        assert (reader.is_outdated, names_in(reader.snapshot())) == (True, ["a"])


def test_saves_during_a_compaction_are_carried_over(store):
    names = (f"n{number}" for number in range(100))
    save(store, "b", removed="a")
    saved = []
    compact(store, always, lambda: saved.append(name := next(names)) or save(store, name))
    assert saved and held(store) == ["b", *saved]
    assert (store.manifest().changes, saved_changes(store)) == (1, 1 + len(saved))


def test_the_limit_stops_loads_and_saves_but_not_removals(store, labels, monkeypatch):
    monkeypatch.setattr(segment, "MAX_STATEMENTS", 2)
    save(store, "b")
    for grow in (lambda: save(store, "c"), lambda: load(store, [labels("2.nt", "c")])):
        with pytest.raises(Problem, match="at most 2 statements"):
            grow()
    save(store, "c", removed="a")
    assert held(store) == ["b", "c"]


def test_a_compactor_gives_up_when_it_is_stopped(store, monkeypatch):
    monkeypatch.setattr(compaction, "_MOST_CHANGES", 1)
    save(store, "b")
    write_segment, has_begun = compaction.write_segment, threading.Event()

    def endless(*arguments):
        has_begun.set()
        while True:
            write_segment(*arguments[:3], None, arguments[-1])

    monkeypatch.setattr(compaction, "write_segment", endless)
    with ColumnarStore(store) as reader:
        (compactor := Compactor(store)).start_if_due(reader.snapshot())
        assert has_begun.wait(30)
        compactor.stop()
    assert (held(store), generations(store)) == (["a", "b"], ["generation-1"])


@pytest.mark.slow
def test_many_generations_leave_no_files_threads_or_space_behind(store, monkeypatch):
    monkeypatch.setattr(compaction, "_MOST_CHANGES", 2)
    own = psutil.Process()

    def usage():
        maps = [each for each in own.memory_maps() if str(store.path) in each.path]
        return own.num_fds(), own.num_threads(), len(maps), sum(file_sizes(store.path))

    async def run():
        backend, usages = ColumnarBackend(store, 1, 100), []
        for generation in range(2, 42):
            for each in (change(added="b"), change(removed="b")):
                await backend.write(each, ExecutionContext.with_timeout(30))
            while generations(store) != [f"generation-{generation}"]:
                backend.maintain()
                time.sleep(0.005)
            with store.building():
                backend.maintain()
                usages.append(usage())
        await backend.close()
        return usages

    usages = asyncio.run(run())
    for early, late in zip(
        zip(*usages[5:15], strict=True), zip(*usages[-10:], strict=True), strict=True
    ):
        assert min(late) <= max(early)
    with ColumnarStore(store) as reader:
        assert (names_in(reader.snapshot()), saved_changes(store)) == (["a"], 80)
