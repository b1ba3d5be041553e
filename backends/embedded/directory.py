"""The embedded store on disk.

    store.json        the format version, the current generation and the files loaded into it
    generation-N/     graph/ (Oxigraph) and text/ (tantivy); never changed once current
    lock              shared by gateways, exclusive to a load
    write.lock        held for one change

A load or a change builds the next generation and then replaces store.json, so a failed or killed
one leaves the store as it was. An old generation goes once no reader holds it.
"""

import fcntl
import json
import os
import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import asdict, dataclass
from pathlib import Path

from schemas.errors import Code, Problem

FORMAT_VERSION = 1
MANIFEST = "store.json"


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
    """How many were saved since it was loaded. No file has them."""

    def as_json(self) -> str:
        """The flags are optional lists of positions, so every reader of format 1 can open it."""
        files = [{"path": f.path, "graph": f.graph, "sha256": f.sha256} for f in self.files]
        stored = {"format": FORMAT_VERSION, **asdict(self), "files": files}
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
            if stored["format"] != FORMAT_VERSION:
                cause = f"{self.path} has store format {stored['format']}, "
                cause += f"and this release reads format {FORMAT_VERSION}."
                raise Problem(Code.BAD_DATA, cause, "Upgrade gravgate.")
            merged, named = (set(stored.get(flag, ())) for flag in ("merged", "named"))
            files = tuple(
                LoadedFile(**entry, is_merged=n in merged, is_named=n in named)
                for n, entry in enumerate(stored["files"])
            )
            return Manifest(int(stored["generation"]), files, int(stored.get("changes", 0)))
        except (ValueError, KeyError, TypeError) as error:
            cause = f"{file} is damaged: {error!r}."
            raise Problem(Code.BAD_DATA, cause, "Restore the folder from a backup.") from None

    @contextmanager
    def locked(self, *, exclusive: bool) -> Iterator[None]:
        # The data is open to whoever can read the folder, around all permissions.
        self.path.mkdir(mode=0o700, parents=True, exist_ok=True)
        with (self.path / "lock").open("a") as lock:
            try:
                fcntl.flock(lock, (fcntl.LOCK_EX if exclusive else fcntl.LOCK_SH) | fcntl.LOCK_NB)
            except BlockingIOError:
                cause = f"The store in {self.path} is in use by another gravgate process."
                hint = "Stop the gateway before loading." if exclusive else "Let its load finish."
                raise Problem(Code.STORE_BUSY, cause, hint) from None
            yield

    @contextmanager
    def writing(self) -> Iterator[Manifest]:
        with (self.path / "write.lock").open("a") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            yield self.manifest()

    @contextmanager
    def reading(self) -> Iterator[int]:
        """Keeps the current generation from being removed."""
        while True:
            with ExitStack() as stack:
                generation = self.manifest().generation
                with suppress(FileNotFoundError):  # A change has come between.
                    stack.enter_context(_held(self.folder(generation), fcntl.LOCK_SH))
                if self.manifest().generation == generation:
                    yield generation
                    return

    @contextmanager
    def next_generation(self, manifest: Manifest) -> Iterator[Path]:
        """Yields an empty folder, and makes it current if the block succeeds."""
        folder = self.folder(manifest.generation)
        shutil.rmtree(folder, ignore_errors=True)  # What a killed load left.
        folder.mkdir(mode=0o700)
        try:
            yield folder
            for path in (*folder.rglob("*"), folder):
                if path.is_dir() or path.stat().st_nlink == 1:  # Shared files are on disk already.
                    _flush(path)
            draft = self._drafted(manifest)
        except BaseException:
            shutil.rmtree(folder, ignore_errors=True)
            raise
        draft.replace(self.path / MANIFEST)
        _flush(self.path)
        for old in self.path.glob("generation-*"):
            if old != folder:
                with suppress(OSError), _held(old, fcntl.LOCK_EX | fcntl.LOCK_NB):
                    shutil.rmtree(old, ignore_errors=True)

    def amend(self, manifest: Manifest) -> None:
        """Replace store.json for the same generation."""
        self._drafted(manifest).replace(self.path / MANIFEST)
        _flush(self.path)

    def _drafted(self, manifest: Manifest) -> Path:
        draft = self.path / f"{MANIFEST}.new"
        draft.write_text(manifest.as_json(), encoding="utf-8")
        _flush(draft)
        return draft


@contextmanager
def _held(folder: Path, how: int) -> Iterator[None]:
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        fcntl.flock(descriptor, how)
        yield
    finally:
        os.close(descriptor)


def _flush(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
