"""Flushes files, and finds out whether a write failed for lack of space."""

import os
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryFile

from backends.protocol import is_disk_full

_PROBE_BYTES = 1 << 16


def flush(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def file_sizes(folder: Path) -> list[int]:
    sizes = []
    for path in folder.rglob("*"):
        with suppress(FileNotFoundError):  # SQLite's side files come and go.
            sizes.append(path.stat().st_size)
    return sizes


def lacks_space(folder: Path, error: Exception) -> bool:
    """Tell whether a write in a folder failed on a full disk, a quota or a limit on file sizes.

    SQLite and tantivy often report only an I/O error, so this tries a write of its own.
    """
    if is_disk_full(error):
        return True
    try:
        with TemporaryFile(dir=folder) as probe:
            probe.seek(max(file_sizes(folder), default=0))
            probe.write(bytes(_PROBE_BYTES))
    except OSError as cause:
        return is_disk_full(cause)
    return False
