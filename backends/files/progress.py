"""Reports how much of a file has been read, in bytes on disk."""

import os
from collections.abc import Callable, Iterable, Iterator
from typing import IO


class ReadProgress:
    def __init__(self, file: IO[bytes], advance: Callable[[int], None]) -> None:
        self._file, self._advance = file, advance
        self._reported = 0

    def track(self, blocks: Iterable[bytes]) -> Iterator[bytes]:
        for block in blocks:
            self._reach(self._file.tell())
            yield block

    def finish(self) -> None:
        """Report the bytes that are never parsed: skipped members and a zip archive's index."""
        self._reach(os.fstat(self._file.fileno()).st_size)

    def _reach(self, offset: int) -> None:
        if offset > self._reported:
            self._advance(offset - self._reported)
            self._reported = offset
