"""Merges the delta into a new segment, while reads and saves go on."""

from collections.abc import Callable
from contextlib import closing
from dataclasses import replace

from backends.columnar.directory import StoreDirectory
from backends.columnar.storage.delta import DeltaLog, create_delta
from backends.columnar.storage.segment import write_segment
from backends.columnar.storage.snapshot import Snapshot
from backends.columnar.store import Store

_LEAST_STATEMENTS, _MOST_STATEMENTS = 50_000, 1_500_000
_MOST_CHANGES = 5000
"""Every process reads the whole delta when it starts, at about 0.1 ms for each change."""


def is_due(snapshot: Snapshot) -> bool:
    """Tell whether the delta has reached a quarter of the segment, within fixed bounds."""
    limit = min(max(len(snapshot.layers[0]) // 4, _LEAST_STATEMENTS), _MOST_STATEMENTS)
    return snapshot.delta_size >= limit or snapshot.number >= _MOST_CHANGES


def compact(directory: StoreDirectory, when: Callable[[Snapshot], bool] = is_due) -> None:
    """Compact the store if the condition holds. Raise STORE_BUSY if another process is building."""
    # The store verifies the old checksums, so that no damage gets new ones.
    with directory.building(0), Store(directory) as store:
        if not when(snapshot := store.snapshot()):
            return
        with directory.next_generation() as generation:
            folder = directory.folder(generation)
            write_segment(folder, snapshot.dictionary, snapshot.quads(), snapshot)
            directory.flush(generation)  # Before saves have to wait.
            with directory.writing(), closing(DeltaLog(snapshot.folder)) as log:
                create_delta(folder, log.since(snapshot.number))
                before = directory.manifest()
                changes = before.changes + snapshot.number
                directory.commit(replace(before, generation=generation, changes=changes))
