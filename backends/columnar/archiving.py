"""The embedded store in a ZIP file: store.json and its generation, as they lie on disk.

There the loaded files are named relative to `anchor`, so that the store can come back elsewhere.
"""

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from zipfile import ZipFile

from backends.columnar.directory import MANIFEST, Manifest, StoreDirectory


def archive_store(directory: StoreDirectory, archive: ZipFile, anchor: Path) -> None:
    """Changes can be saved meanwhile."""
    with directory.locked(exclusive=False), ExitStack() as held:
        with directory.writing() as manifest:  # For a moment, so that the two belong together.
            folder = directory.folder(held.enter_context(directory.reading()))
        archive.writestr(MANIFEST, _rebased(manifest, directory.path, anchor).as_json())
        for path in sorted({*folder.rglob("*")} - {*folder.rglob("LOG*")}):
            archive.write(path, path.relative_to(directory.path))


@contextmanager
def adopting(directory: StoreDirectory, unpacked: StoreDirectory, anchor: Path) -> Iterator[None]:
    """Moves the unpacked store in. It counts only if the block succeeds."""
    manifest = _rebased(unpacked.manifest(), anchor, directory.path)
    with directory.locked(exclusive=True), directory.next_generation(manifest) as folder:
        unpacked.folder(manifest.generation).replace(folder)
        yield


def _rebased(manifest: Manifest, old: Path, new: Path) -> Manifest:
    files = (replace(file, path=os.path.relpath(old / file.path, new)) for file in manifest.files)
    return replace(manifest, files=tuple(files))
