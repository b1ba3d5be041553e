"""The embedded store on disk.

    store.json        the format, the current generation and the files loaded into it
    generation-N/     segment and text/, which never change, and the delta
    lock              shared by all who use the store, exclusive to a migration or a restore
    build.lock        held while the next generation is built, and during a backup
    write.lock        held for one change, and while store.json is replaced

A new generation counts once store.json names it, so a failed or killed one changes nothing. The
old one is then removed. Processes that have it mapped can go on reading it.
"""

import fcntl
import json
import os
import secrets
import shutil
import sqlite3
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import asdict, dataclass
from pathlib import Path

from backends.columnar.storage.disk import flush, lacks_space
from schemas.errors import Code, Problem

FORMAT_VERSION = 2
MANIFEST = "store.json"
_POLL_SECONDS = 0.002
_HANDOVER_SECONDS = 5
"""How long to wait for a migration that has committed, and is removing the old files."""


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

    @property
    def identity(self) -> tuple[str, str | None, bool]:
        """Two files with the same identity add the same statements."""
        return self.sha256, self.graph, self.is_merged


@dataclass(frozen=True)
class Manifest:
    generation: int = 0
    """0 until something is loaded."""
    files: tuple[LoadedFile, ...] = ()
    changes: int = 0
    """How many saved changes the segment holds. No file has them."""
    load_id: str = ""
    """It is new after each load or restore. A compaction keeps it."""
    format: int = FORMAT_VERSION

    @property
    def needs_migration(self) -> bool:
        return self.format < FORMAT_VERSION

    def as_json(self) -> str:
        files = [{"path": f.path, "graph": f.graph, "sha256": f.sha256} for f in self.files]
        stored = {**asdict(self), "files": files}
        stored["merged"] = [n for n, file in enumerate(self.files) if file.is_merged]
        stored["named"] = [n for n, file in enumerate(self.files) if file.is_named]
        return json.dumps(stored, indent=2) + "\n"


def new_load_id() -> str:
    return secrets.token_hex(8)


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
            changes, load_id = int(stored.get("changes", 0)), str(stored.get("load_id", ""))
            return Manifest(int(stored["generation"]), files, changes, load_id, stored["format"])
        except (ValueError, KeyError, TypeError) as error:
            cause = f"{file} is damaged: {error!r}."
            raise Problem(Code.BAD_DATA, cause, "Restore the folder from a backup.") from None

    def locked(self, *, exclusive: bool) -> AbstractContextManager[None]:
        self._create()
        if exclusive:
            return self._lock("lock", fcntl.LOCK_EX, 0, "Stop the gateway first.")
        hint = "Let its upgrade or restore finish."
        return self._lock("lock", fcntl.LOCK_SH, _HANDOVER_SECONDS, hint)

    def building(self, seconds: float | None = None) -> AbstractContextManager[None]:
        """Hold the right to make or remove generations. Take it before `writing`."""
        self._create()
        return self._lock("build.lock", fcntl.LOCK_EX, seconds, "Let its load finish.")

    def writing(self, seconds: float | None = None) -> AbstractContextManager[None]:
        return self._lock("write.lock", fcntl.LOCK_EX, seconds, "Try again shortly.")

    @contextmanager
    def next_generation(self) -> Iterator[int]:
        """Yield the number of an empty generation. It is removed unless the block commits it."""
        self._refuse_orphans()
        self.remove_leftovers()
        folder = self.folder(generation := self.manifest().generation + 1)
        shutil.rmtree(folder, ignore_errors=True)
        try:
            folder.mkdir(mode=0o700)
            yield generation
        except (OSError, ValueError, sqlite3.Error) as error:  # tantivy raises ValueError.
            if self.manifest().generation != generation and lacks_space(folder, error):
                raise self.full_disk() from None
            raise
        finally:
            if self.manifest().generation != generation:
                shutil.rmtree(folder, ignore_errors=True)
            self.remove_leftovers()

    def leftovers(self) -> set[Path]:
        """List the generations that are replaced or unfinished."""
        return {*self.path.glob("generation-*")} - {self.folder(self.manifest().generation)}

    def remove_leftovers(self) -> None:
        """Remove them, unless store.json names none that exists. The caller holds `building`."""
        for folder in self.leftovers() if self.folder(self.manifest().generation).exists() else ():
            shutil.rmtree(folder, ignore_errors=True)

    def full_disk(self) -> Problem:
        cause = f"The disk is full, so the store in {self.path} stays as it was."
        return Problem(Code.STORE_FAILURE, cause, "It needs room for a second copy of itself.")

    def flush(self, generation: int) -> None:
        folder = self.folder(generation)
        for path in (*folder.rglob("*"), folder, self.path):
            flush(path)

    def commit(self, manifest: Manifest) -> None:
        """Replace store.json, once all that it names is on the disk."""
        draft = self.path / f"{MANIFEST}.new"
        if manifest.generation != self.manifest().generation:
            self.flush(manifest.generation)
        draft.write_text(manifest.as_json(), encoding="utf-8")
        flush(draft)
        draft.replace(self.path / MANIFEST)
        flush(self.path)

    def _create(self) -> None:
        # The data is open to whoever can read the folder, around all permissions.
        self.path.mkdir(mode=0o700, parents=True, exist_ok=True)

    def _refuse_orphans(self) -> None:
        """Without store.json, only the first generation can be left over from a killed build."""
        if not self.manifest().generation and (orphans := self.leftovers() - {self.folder(1)}):
            folder = min(orphans)
            cause = f"{self.path} has no {MANIFEST}, and a load would remove {folder.name}."
            raise Problem(Code.BAD_DATA, cause, f"Put {MANIFEST} back, or move {folder} aside.")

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
            try:
                yield
            finally:
                fcntl.flock(lock, fcntl.LOCK_UN)  # A forked process may share the open file.
