"""The embedded store on disk.

    store.json        the format, the current generation and the files loaded into it
    generation-N/     segment and text/, which never change, and delta.sqlite
    lock              shared by all who use the store, exclusive to a migration or a restore
    build.lock        held while a load or a compaction builds the next generation
    write.lock        held for one change, and while store.json is replaced

A new generation counts once store.json names it, so a failed or killed one changes nothing. The
old one is then removed. Processes that have it mapped can go on reading it.
"""

import fcntl
import json
import os
import shutil
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import asdict, dataclass
from pathlib import Path

from schemas.errors import Code, Problem

FORMAT_VERSION = 2
MANIFEST = "store.json"
_POLL_SECONDS = 0.002


@dataclass(frozen=True)
class LoadedFile:
    path: str
    """Relative to the store, so that the two can move together."""
    graph: str | None
    sha256: str
    is_merged: bool = False
    """Whether the file's own graphs went into `graph` too."""
    is_named: bool = False
    """Whether it was named to `gravgate load`, so that no config needs to list it."""


@dataclass(frozen=True)
class Manifest:
    generation: int = 0
    """0 until something is loaded."""
    files: tuple[LoadedFile, ...] = ()
    changes: int = 0
    """How many saved changes the segment holds. No file has them."""
    loaded: int = 0
    """The generation that the last load made. Later ones come from compaction."""
    format: int = FORMAT_VERSION

    def as_json(self) -> str:
        files = [{"path": f.path, "graph": f.graph, "sha256": f.sha256} for f in self.files]
        stored = {**asdict(self), "files": files}
        stored["merged"] = [n for n, file in enumerate(self.files) if file.is_merged]
        stored["named"] = [n for n, file in enumerate(self.files) if file.is_named]
        return json.dumps(stored, indent=2) + "\n"


class StoreDirectory:
    def __init__(self, path: Path) -> None:
        self.path = path

    def folder(self, generation: int) -> Path:
        return self.path / f"generation-{generation}"

    def path_of(self, file: LoadedFile) -> Path:
        return Path(os.path.normpath(self.path / file.path))

    def manifest(self) -> Manifest:
        file = self.path / MANIFEST
        if not file.exists():
            return Manifest()
        try:
            stored = json.loads(file.read_text(encoding="utf-8"))
            if stored["format"] not in range(1, FORMAT_VERSION + 1):
                cause = f"{self.path} has store format {stored['format']}, "
                cause += f"and this release reads up to format {FORMAT_VERSION}."
                raise Problem(Code.BAD_DATA, cause, "Upgrade gravgate.")
            merged, named = (set(stored.get(flag, ())) for flag in ("merged", "named"))
            files = tuple(
                LoadedFile(**entry, is_merged=n in merged, is_named=n in named)
                for n, entry in enumerate(stored["files"])
            )
            changes, loaded = (int(stored.get(name, 0)) for name in ("changes", "loaded"))
            return Manifest(int(stored["generation"]), files, changes, loaded, stored["format"])
        except (ValueError, KeyError, TypeError) as error:
            cause = f"{file} is damaged: {error!r}."
            raise Problem(Code.BAD_DATA, cause, "Restore the folder from a backup.") from None

    def locked(self, *, exclusive: bool) -> AbstractContextManager[None]:
        # The data is open to whoever can read the folder, around all permissions.
        self.path.mkdir(mode=0o700, parents=True, exist_ok=True)
        hint = "Stop the gateway first." if exclusive else "Let its migration or restore finish."
        return self._lock("lock", fcntl.LOCK_EX if exclusive else fcntl.LOCK_SH, 0, hint)

    def building(self, seconds: float | None = None) -> AbstractContextManager[None]:
        """Hold the right to make the next generation. Take it before `writing`."""
        return self._lock("build.lock", fcntl.LOCK_EX, seconds, "Let its load finish.")

    def writing(self, seconds: float | None = None) -> AbstractContextManager[None]:
        return self._lock("write.lock", fcntl.LOCK_EX, seconds, "Try again shortly.")

    @contextmanager
    def next_generation(self) -> Iterator[int]:
        """Yield the number of an empty generation. It is removed unless the block commits it."""
        generation = self.manifest().generation + 1
        shutil.rmtree(self.folder(generation), ignore_errors=True)  # What a killed build left.
        self.folder(generation).mkdir(mode=0o700)
        try:
            yield generation
        finally:
            is_committed = self.manifest().generation == generation
            for folder in self.path.glob("generation-*"):
                if (folder == self.folder(generation)) != is_committed:
                    shutil.rmtree(folder, ignore_errors=True)

    def flush(self, generation: int) -> None:
        folder = self.folder(generation)
        for path in (*folder.rglob("*"), folder, self.path):
            _flush(path)

    def commit(self, manifest: Manifest) -> None:
        """Replace store.json, once all that it names is on the disk."""
        draft = self.path / f"{MANIFEST}.new"
        if manifest.generation != self.manifest().generation:
            self.flush(manifest.generation)
        draft.write_text(manifest.as_json(), encoding="utf-8")
        _flush(draft)
        draft.replace(self.path / MANIFEST)
        _flush(self.path)

    @contextmanager
    def _lock(self, name: str, how: int, seconds: float | None, hint: str) -> Iterator[None]:
        began = time.monotonic()
        with (self.path / name).open("a") as lock:
            while True:
                try:
                    fcntl.flock(lock, how if seconds is None else how | fcntl.LOCK_NB)
                    break
                except BlockingIOError:
                    if time.monotonic() - began >= (seconds or 0):
                        cause = f"The store in {self.path} is in use by another gravgate process."
                        raise Problem(Code.STORE_BUSY, cause, hint) from None
                    time.sleep(_POLL_SECONDS)
            yield


def _flush(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
