"""The state that a gateway's worker processes share: a secret and a temporary folder."""

import asyncio
import fcntl
import hashlib
import hmac
import io
import os
import struct
import time
from collections.abc import AsyncIterator, Callable, Iterator
from contextlib import asynccontextmanager, contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory

_NUMBERS, _NUMBER, _SLOTS = "numbers", struct.Struct("d"), 1 << 16


@dataclass(frozen=True)
class WorkerSharedState:
    folder: Path
    secret: bytes = field(default_factory=lambda: os.urandom(32))
    began: float = field(default_factory=time.time)

    def file_for(self, kind: str, name: str = "") -> Path:
        return self.folder / f"{kind}-{hashlib.sha256(name.encode()).hexdigest()[:32]}"

    def write_file(self, file: Path, content: bytes) -> None:
        """Write a shared file atomically."""
        (draft := self.folder / f"draft-{file.name}").write_bytes(content)
        draft.replace(file)

    async def update(self, name: str, change: Callable[[float], float]) -> None:
        """Update a shared number atomically. Each number starts at 0.

        Names are hashed to a fixed number of slots, so that a flood of clients cannot fill a disk.
        """
        slot = int.from_bytes(hmac.digest(self.secret, name.encode(errors="replace"), "sha256"))
        at = slot % _SLOTS * _NUMBER.size
        # Requests must be answered even if the disk is full or the folder has been cleaned away.
        with suppress(OSError), io.FileIO(self.folder / _NUMBERS, "r+", opener=_creating) as file:
            fcntl.flock(file, fcntl.LOCK_EX)
            stored = os.pread(file.fileno(), _NUMBER.size, at).ljust(_NUMBER.size, b"\0")
            os.pwrite(file.fileno(), _NUMBER.pack(change(*_NUMBER.unpack(stored))), at)

    @asynccontextmanager
    async def lock(self, name: str) -> AsyncIterator[None]:
        """Hold a lock across the workers, so that one does a task and the others use its result."""
        with self.file_for("turn", name).open("a") as lock:
            while True:
                with suppress(BlockingIOError):
                    fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                    break
                await asyncio.sleep(0.02)
            yield


def _creating(path: str, flags: int) -> int:
    return os.open(path, flags | os.O_CREAT, 0o600)


@contextmanager
def new_shared_state() -> Iterator[WorkerSharedState]:
    with TemporaryDirectory(prefix="gravgate-") as folder:
        yield WorkerSharedState(Path(folder))
