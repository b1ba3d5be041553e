"""A kill or a full disk loses nothing that was acknowledged, and leaves nothing half-written."""

import multiprocessing
import os
import random
import resource
import shutil
import signal
import sys
import threading
import time
from itertools import count
from pathlib import Path
from zipfile import ZipFile

import pytest

from backends.columnar.compaction import compact
from backends.columnar.directory import StoreDirectory
from backends.columnar.loading import load
from backends.columnar.migration import migrate
from backends.columnar.store import ColumnarStore, saved_changes
from backends.files import Source
from gateway.cli.store import upgrade
from schemas.errors import Problem
from tests.support.labelled import change, generations, held, label_file, save
from tests.support.stored import stored_quads

pytestmark = pytest.mark.slow

PROCESSES = multiprocessing.get_context("forkserver")
PROCESSES.set_forkserver_preload([__name__])
FORMAT_1 = Path(__file__).parents[2] / "formats/store-1.zip"
_FILE_EVENTS = ("open", "os.mkdir", "os.rename", "os.remove", "os.rmdir", "sqlite3.connect/handle")


def more(store):
    return [Source(store.path.parent / "more.nt")]


TASKS = {
    "save": lambda store: save(store, "c", "d", removed="a"),
    "compaction": lambda store: compact(store, lambda _: True),
    "first load": lambda store: load(store, more(store)),
    "load": lambda store: load(store, more(store)),
    "replace": lambda store: load(store, more(store), replace=True, discards_changes=True),
    "migration": migrate,
}


def content(store):
    """Open a store as a command does, and return all that it holds."""
    upgrade(store)
    if not store.manifest().generation:
        return None
    held(store)
    assert len(generations(store)) == 1
    files = [file.identity for file in store.manifest().files]
    return sorted(map(repr, stored_quads(store.path))), files, saved_changes(store)


@pytest.fixture(params=TASKS)
def task(request):
    return request.param


@pytest.fixture
def fresh(task, tmp_path):
    """Return a function that makes a new copy of the store before the task."""
    label_file(tmp_path / "more.nt", "c", "d")
    (original := StoreDirectory(tmp_path / "original")).path.mkdir()
    if task == "migration":
        with ZipFile(FORMAT_1) as archive:
            archive.extractall(original.path)
    elif task != "first load":
        load(original, [label_file(tmp_path / "first.nt", "a")])
        save(original, "b")

    def copy():
        shutil.rmtree(tmp_path / "store", ignore_errors=True)
        return StoreDirectory(shutil.copytree(original.path, tmp_path / "store"))

    return copy


def outcomes(task, fresh):
    before = content(fresh())
    TASKS[task](store := fresh())
    return before, content(store)


def exit_code(target, *arguments):
    (process := PROCESSES.Process(target=target, args=arguments)).start()
    process.join()
    return process.exitcode


def killed_at(step, task, store):
    """Run a task, and kill this process at its nth operation that writes to the store."""
    steps = count()

    def count_step(event, arguments):
        is_read = event == "open" and arguments[1] == "r"
        if event in _FILE_EVENTS and not is_read and next(steps) == step:
            os.kill(os.getpid(), signal.SIGKILL)

    sys.addaudithook(count_step)
    TASKS[task](store)
    os._exit(0)


def test_a_kill_at_any_step_leaves_the_old_content_or_the_new(task, fresh):
    before, after = outcomes(task, fresh)
    for step in count():
        if not exit_code(killed_at, step, task, store := fresh()):
            break
        found = content(store)
        assert found in (before, after), step
        if found != after:
            TASKS[task](store)
            assert content(store) == after, step
    assert step > 2 and content(store) == after


def with_file_limit(size, task, store, causes):
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))
    try:
        TASKS[task](store)
    except Problem as problem:
        causes.send(str(problem))
    else:
        causes.send("")


def test_a_full_disk_is_named_and_changes_nothing(task, fresh):
    before, after = outcomes(task, fresh)
    causes, sending = PROCESSES.Pipe(duplex=False)
    with causes, sending:
        for size in (0, 100, 400, 1000, 3000, 6000, 20_000, 1_000_000):
            assert exit_code(with_file_limit, size, task, store := fresh(), sending) == 0
            cause = causes.recv()
            assert ("disk is full" in cause) if cause else size, (size, cause)
            assert content(store) == (before if cause else after), size
    assert not cause


def read_without_space(store):
    resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0))
    assert held(store) == ["a", "b"]


def test_a_store_opens_on_a_full_disk(tmp_path):
    load(store := StoreDirectory(tmp_path / "store"), [label_file(tmp_path / "first.nt", "a")])
    save(store, "b")
    assert exit_code(read_without_space, store) == 0


def save_and_compact(store, writer, acknowledgements):
    def keep_compacting():
        while True:
            try:
                compact(store, lambda snapshot: snapshot.number > 0)
            except Problem as problem:
                assert "in use" in str(problem)
                time.sleep(0.01)

    threading.excepthook = lambda _: os._exit(1)
    threading.Thread(target=keep_compacting).start()
    with ColumnarStore(store) as own:
        for number in count():
            own.write(change([f"{writer}-{number}-{half}" for half in "ab"]), 30)
            acknowledgements.send(number)


def test_writers_that_are_killed_lose_no_acknowledged_save(tmp_path):
    load(store := StoreDirectory(tmp_path / "store"), [])
    chance, acknowledged = random.Random(0), set()
    for round_ in range(12):
        writers = []
        for name in (f"{round_}x", f"{round_}y"):
            numbers, sending = PROCESSES.Pipe(duplex=False)
            with sending:
                process = PROCESSES.Process(target=save_and_compact, args=(store, name, sending))
                process.start()
            writers.append((name, process, numbers))
        for name, process, numbers in writers:
            acknowledged.add(f"{name}-{numbers.recv()}")
            time.sleep(chance.uniform(0, 0.15))
            process.kill()
            process.join()
            assert process.exitcode == -signal.SIGKILL
            with numbers, pytest.raises(EOFError):
                while True:
                    acknowledged.add(f"{name}-{numbers.recv()}")
        names = held(store)
        saves = {name[:-2] for name in names}
        assert acknowledged <= saves and len(names) == 2 * len(saves) == 2 * saved_changes(store)
    assert store.manifest().generation > 2
