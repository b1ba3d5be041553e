"""Merges the delta into a new segment, while reads and saves go on."""

import logging
import shutil
import time
from collections.abc import Callable
from concurrent.futures import CancelledError
from contextlib import closing
from dataclasses import replace
from threading import Event, Lock, Thread

from backends.columnar.directory import StoreDirectory
from backends.columnar.storage.delta import DeltaLog, create_delta
from backends.columnar.storage.disk import file_sizes
from backends.columnar.storage.segment import write_segment
from backends.columnar.storage.snapshot import StoreSnapshot
from backends.columnar.store import ColumnarStore
from schemas.errors import Code, Problem

log = logging.getLogger("gravgate")

_LEAST_STATEMENTS, _MOST_STATEMENTS = 50_000, 1_500_000
_MOST_CHANGES = 5000
"""Every process reads the whole delta when it starts, at about 0.1 ms for each change."""
_RETRY_SECONDS = 60
"""How long to wait after a failed compaction, which is likely to fail again."""


def is_due(snapshot: StoreSnapshot, share: float = 1) -> bool:
    """Tell whether the delta has reached a share of its limit, about a quarter of the segment."""
    limit = min(len(snapshot.layers[0]) / 4, _MOST_STATEMENTS)
    is_large = snapshot.delta_size >= max(limit * share, _LEAST_STATEMENTS)
    return is_large or snapshot.number >= _MOST_CHANGES * share


def compact(
    directory: StoreDirectory,
    when: Callable[[StoreSnapshot], bool] = is_due,
    check: Callable[[], None] = lambda: None,
) -> None:
    """Compact the store if the condition holds. Raise STORE_BUSY if another process is building.

    `check` is called between the steps, and may raise to give up.
    """
    # The store verifies the old checksums, so that no damage gets new ones.
    with directory.building(0), ColumnarStore(directory) as store:
        if not when(snapshot := store.snapshot()):
            return
        with directory.next_generation() as generation:
            folder = directory.folder(generation)
            # A hopeless attempt would take the space that saves still have.
            if shutil.disk_usage(folder).free < sum(file_sizes(snapshot.folder)):
                raise directory.full_disk()
            write_segment(folder, snapshot.dictionary, snapshot.quads(), snapshot, check)
            directory.flush(generation)  # Before saves have to wait.
            with directory.writing(), closing(DeltaLog(snapshot.folder)) as delta:
                create_delta(folder, delta.since(snapshot.number))
                before = directory.manifest()
                changes = before.changes + snapshot.number
                directory.commit(replace(before, generation=generation, changes=changes))


class Compactor:
    """Compacts a store on a thread of its own. Of several processes, the first to try does it."""

    def __init__(self, directory: StoreDirectory) -> None:
        self._directory, self._lock, self._is_stopped = directory, Lock(), Event()
        self._thread: Thread | None = None
        self._retry_at = 0.0

    def start_if_due(self, snapshot: StoreSnapshot) -> None:
        with self._lock:
            is_taken = self._is_stopped.is_set() or (self._thread and self._thread.is_alive())
            if not is_taken and is_due(snapshot) and time.monotonic() > self._retry_at:
                self._thread = Thread(target=self._run, name="compacting")
                self._thread.start()

    def stop(self) -> None:
        """Give up a compaction that is under way, and wait for its current step to end."""
        with self._lock:
            self._is_stopped.set()
        if self._thread:
            self._thread.join()

    def _check(self) -> None:
        if self._is_stopped.is_set():
            raise CancelledError

    def _run(self) -> None:
        try:
            compact(self._directory, check=self._check)
        except CancelledError:
            pass
        except Exception as error:
            if not (isinstance(error, Problem) and error.code is Code.STORE_BUSY):
                log.error("The embedded store could not be compacted: %s", error)
                self._retry_at = time.monotonic() + _RETRY_SECONDS
