"""One process's view of the store, which follows the changes and compactions of all processes."""

import logging
import os
import sqlite3
from contextlib import ExitStack, closing, suppress
from threading import Lock
from typing import BinaryIO, Self

from backends.columnar.directory import MANIFEST, Manifest, StoreDirectory
from backends.columnar.encoding import encode_change, is_preempted
from backends.columnar.storage.delta import DeltaLog
from backends.columnar.storage.disk import lacks_space
from backends.columnar.storage.segment import open_segment, require_room
from backends.columnar.storage.snapshot import StoreSnapshot
from backends.protocol import Change, busy, failed
from schemas.checkpoints import before_long_step
from schemas.errors import Code, Problem

log = logging.getLogger("gravgate")


def saved_changes(directory: StoreDirectory) -> int:
    """Count the changes that were saved since the store was last filled from files alone."""
    while (manifest := directory.manifest()).generation and not manifest.needs_migration:
        try:
            with closing(DeltaLog(directory.folder(manifest.generation))) as delta:
                return manifest.changes + delta.count()
        except (Problem, sqlite3.Error):
            if directory.manifest() == manifest:  # Otherwise a compaction has come between.
                raise
    return manifest.changes


class _Generation:
    """A mapped segment, with the delta as far as it has been read."""

    def __init__(self, directory: StoreDirectory, manifest: Manifest, *, verify: bool) -> None:
        self.manifest, self.folder = manifest, directory.folder(manifest.generation)
        self.snapshot = open_segment(self.folder, verify=verify)
        self.log = DeltaLog(self.folder)
        self.writer: DeltaLog | None = None
        """A connection of its own, so that no reader waits for the disk."""
        try:
            if changes := self.log.all():
                self.snapshot = self.snapshot.after(changes)
        except BaseException:
            self.close()
            raise

    def catch_up(self) -> StoreSnapshot:
        if self.log.has_more_than(self.snapshot.number):
            before_long_step()
            self.snapshot = self.snapshot.after(self.log.since(self.snapshot.number))
        return self.snapshot

    def close(self) -> None:
        for connection in filter(None, (self.writer, self.log)):
            connection.close()
        with suppress(AttributeError):
            del self.snapshot  # The segment's disk space is free only when nothing maps it.


class ColumnarStore:
    """Shows the data of one load. After another, it keeps its last snapshot and is outdated.

    What a gateway has derived from the old data, such as its ontologies, thus never meets the new.
    """

    def __init__(self, directory: StoreDirectory) -> None:
        self.directory = directory
        self._lock, self._manifest_path = Lock(), str(directory.path / MANIFEST)
        self._is_outdated = False
        self._manifest, self._manifest_inode = self._hold_manifest()
        with ExitStack() as on_failure:
            on_failure.enter_context(self._manifest)
            self._current = self._open(verify=True)
            on_failure.pop_all()
        self.load_id = self._current.manifest.load_id

    def snapshot(self) -> StoreSnapshot:
        """Return the content after every change that has been acknowledged."""
        if self._lock.locked():
            before_long_step()
        with self._lock:
            self._follow_manifest()
            return self._current.catch_up()

    @property
    def is_outdated(self) -> bool:
        """Whether files have been loaded since the store was opened. It usually costs one stat."""
        if not self._is_outdated and self._has_new_manifest():
            with self._lock:
                self._follow_manifest()
        return self._is_outdated

    def write(self, change: Change, seconds: float) -> bool:
        """Save a change durably, or return False if its `unless` applies."""
        try:
            with self.directory.writing(seconds):
                return self._append(change)
        except Problem as problem:
            raise busy() if problem.code is Code.STORE_BUSY else problem from None
        except (OSError, sqlite3.Error) as error:
            if lacks_space(self._current.folder, error):
                log.error("The disk of %s is full: %r", self.directory.path, error)
                raise failed("The store could not save the change. Its disk is full.") from None
            raise

    def close(self) -> None:
        with self._lock:
            self._current.close()
            self._manifest.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _append(self, change: Change) -> bool:
        snapshot, generation = self.snapshot(), self._current  # The write lock keeps them paired.
        if self._is_outdated:
            cause = "Files were loaded into the store meanwhile, so the change was not saved."
            raise Problem(Code.CONFLICT, cause, "Make it again on the new data.")
        if is_preempted(snapshot, change):
            return False
        encoded = encode_change(snapshot, change)
        if (growth := encoded.added.size - encoded.removed.size) > 0:
            require_room(len(snapshot) + growth)
        generation.writer = generation.writer or DeltaLog(generation.folder)
        generation.writer.append(snapshot.number + 1, encoded)
        return True

    def _hold_manifest(self) -> tuple[BinaryIO, int]:
        """Keep store.json open, so that no later one can get the same inode."""
        file = (self.directory.path / MANIFEST).open("rb")
        return file, os.fstat(file.fileno()).st_ino

    def _has_new_manifest(self) -> bool:
        try:
            return os.stat(self._manifest_path).st_ino != self._manifest_inode  # noqa: PTH116
        except FileNotFoundError:  # The folder was moved aside, and the open files still serve.
            return False

    def _follow_manifest(self) -> None:
        """Move on to a compacted generation, or notice a load."""
        if self._is_outdated or not self._has_new_manifest():
            return
        before_long_step()
        file, inode = self._hold_manifest()
        with ExitStack() as on_failure:
            on_failure.enter_context(file)
            old, manifest = self._current, self.directory.manifest()
            if manifest.load_id == self.load_id and manifest.generation != old.manifest.generation:
                new = self._open(verify=False)
                if (manifest := new.manifest).load_id == self.load_id:
                    self._current, new = new, old
                new.close()
            on_failure.pop_all()
        self._is_outdated = manifest.load_id != self.load_id
        self._manifest.close()
        self._manifest, self._manifest_inode = file, inode

    def _open(self, *, verify: bool) -> _Generation:
        while True:
            manifest = self.directory.manifest()
            try:
                generation = _Generation(self.directory, manifest, verify=verify)
            except Exception:
                if self.directory.manifest().generation == manifest.generation:
                    raise
                continue  # It was replaced, and removed, while it was being opened.
            if self.directory.manifest().generation == manifest.generation:
                return generation
            generation.close()
