"""The embedded store in a ZIP file: store.json and its generation, as they lie on disk.

There the loaded files are named relative to `anchor`, so that the store can come back elsewhere.
"""

import os
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from pathlib import Path
from zipfile import ZipFile

from backends.columnar.directory import MANIFEST, Manifest, StoreDirectory, new_load_id
from backends.columnar.migration import held_format_1, verify_format_1
from backends.columnar.storage.delta import COUNT_FILE, DELTA_FILE, DeltaLog, create_delta
from backends.columnar.storage.segment import SEGMENT_FILE, TEXT_FOLDER, open_segment
from backends.columnar.store import ColumnarStore


def archive_store(directory: StoreDirectory, archive: ZipFile, anchor: Path, scratch: Path) -> None:
    """Verify the store and add it to an archive. Saves go on meanwhile, and compaction waits.

    A store of format 1 stays in that format, so that the earlier release can restore it too.
    """

    def add(paths: Iterable[Path], base: Path) -> None:
        for path in sorted(paths):
            archive.write(path, Path(folder.name, path.relative_to(base)))

    with directory.building(), directory.locked(exclusive=False):
        if (manifest := directory.manifest()).needs_migration:
            with held_format_1(directory) as manifest:
                verify_format_1(folder := directory.folder(manifest.generation))
                add({*folder.rglob("*")} - {*folder.rglob("LOG*")}, folder)
        else:
            with closing(DeltaLog(folder := directory.folder(manifest.generation))) as log:
                create_delta(scratch, log.all())
            open_segment(folder, verify=True)
            add([scratch / DELTA_FILE, scratch / COUNT_FILE], scratch)
            add([folder / SEGMENT_FILE, *(folder / TEXT_FOLDER).iterdir()], folder)
    archive.writestr(MANIFEST, _rebased(manifest, directory.path, anchor).as_json())


@contextmanager
def adopting(directory: StoreDirectory, unpacked: StoreDirectory, anchor: Path) -> Iterator[None]:
    """Verify an unpacked store and move it into an empty one. It counts if the block succeeds."""
    ColumnarStore(unpacked).close()
    manifest = _rebased(unpacked.manifest(), anchor, directory.path)
    with (
        directory.building(),
        directory.locked(exclusive=True),
        directory.next_generation() as generation,
    ):
        unpacked.folder(manifest.generation).replace(directory.folder(generation)).chmod(0o700)
        directory.flush(generation)
        yield
        directory.commit(replace(manifest, generation=generation, load_id=new_load_id()))


def _rebased(manifest: Manifest, old: Path, new: Path) -> Manifest:
    files = (replace(file, path=os.path.relpath(old / file.path, new)) for file in manifest.files)
    return replace(manifest, files=tuple(files))
