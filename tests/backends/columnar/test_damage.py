"""A damaged file is named, and is neither served nor copied."""

import random
import shutil
from zipfile import ZipFile

import pytest

from backends.columnar.archiving import archive_store
from backends.columnar.compaction import compact
from backends.columnar.directory import StoreDirectory
from backends.columnar.loading import load
from backends.columnar.store import ColumnarStore
from schemas.errors import Problem
from tests.support.ingests import command
from tests.support.labelled import change, held, label_file, save

NAMES = [f"n{number:02}" for number in range(40)]
PARTS = {
    "segment": "segment",
    "delta": "delta.sqlite",
    "words": "text/*.term",
    "meta": "text/meta.json",
}


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sound")
    load(store := StoreDirectory(folder / "store"), [label_file(folder / "data.nt", *NAMES[:35])])
    for name in NAMES[35:]:
        save(store, name)
    return store


@pytest.fixture
def store(sound, tmp_path):
    return StoreDirectory(shutil.copytree(sound.path, tmp_path / "store"))


def flipped(data, at):
    return data[:at] + bytes([data[at] ^ 0x10]) + data[at + 1 :]


HARMS = {
    "missing": lambda file: file.unlink(),
    "empty": lambda file: file.write_bytes(b""),
    "halved": lambda file: file.write_bytes(file.read_bytes()[: file.stat().st_size // 2]),
    "overwritten": lambda file: file.write_bytes(flipped(file.read_bytes(), 1)),
}


@pytest.mark.parametrize("harm", HARMS)
@pytest.mark.parametrize("part", PARTS)
def test_damage_is_named_and_not_copied(store, tmp_path, part, harm):
    (file,) = store.folder(1).glob(PARTS[part])
    HARMS[harm](file)
    more = label_file(tmp_path / "more.nt", "more")
    with ZipFile(tmp_path / "backup.zip", "w") as archive:
        for use in (
            lambda: held(store),
            lambda: compact(store, lambda _: True),
            lambda: load(store, [more]),
            lambda: archive_store(store, archive, tmp_path, tmp_path),
        ):
            with pytest.raises(Problem, match=f"{file} is damaged"):
                use()


@pytest.mark.parametrize("part", ["segment", "delta"])
def test_check_names_the_damage_and_replace_mends_it(store, tmp_path, part):
    HARMS["halved"](store.folder(1) / PARTS[part])
    (config := tmp_path / "gravgate.toml").write_text('store.path = "store"')
    with pytest.raises(Problem, match=f"{PARTS[part]} is damaged"):
        command("check", config)
    replace = "load", config, label_file(tmp_path / "new.nt", "new").path, "--replace"
    with pytest.raises(Problem, match=r"would drop (5|any) saved changes"):
        command(*replace)
    assert command(*replace, "--discard-changes").exit_code == 0
    assert held(store) == ["new"]


@pytest.mark.slow
@pytest.mark.parametrize("part", ["segment", "delta"])
def test_a_wrong_byte_is_noticed_or_harmless(store, part):
    file, chance, noticed = store.folder(1) / PARTS[part], random.Random(0), 0
    whole = file.read_bytes()
    used = [at for at, byte in enumerate(whole) if byte]
    for at in (*range(120), *chance.sample(used, 200)):
        file.write_bytes(flipped(whole, at))
        try:
            assert held(store) == NAMES
        except Problem as problem:
            assert f"{file} is damaged" in str(problem)
            noticed += 1
    assert noticed > 100


def test_saves_that_a_damaged_log_has_lost_are_noticed(store, tmp_path):
    with ColumnarStore(store) as writer:  # A copy of an open store is what a kill leaves.
        for name in "xyz":
            writer.write(change(name), 1)
        killed = StoreDirectory(shutil.copytree(store.path, tmp_path / "killed"))
    HARMS["halved"](killed.folder(1) / "delta.sqlite-wal")
    with pytest.raises(Problem, match=r"delta.sqlite is damaged: it has only [567] of 8 saved"):
        held(killed)
    (killed.folder(1) / "delta.count").unlink()
    assert held(killed)[: len(NAMES)] == NAMES
