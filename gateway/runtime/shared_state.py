"""What the processes of one running gateway share: a secret, and a temporary folder of notes."""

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

    def note(self, kind: str, name: str = "") -> Path:
        return self.folder / f"{kind}-{hashlib.sha256(name.encode()).hexdigest()[:32]}"

    def leave(self, note: Path, content: bytes) -> None:
        """So that no reader sees half of it."""
        (draft := self.folder / f"draft-{note.name}").write_bytes(content)
        draft.replace(note)

    async def update(self, name: str, change: Callable[[float], float]) -> None:
        """Of a number that starts at 0, in one step.

        Names share a fixed number of slots, so that no flood of clients can fill a disk.
        """
        slot = int.from_bytes(hmac.digest(self.secret, name.encode(errors="replace"), "sha256"))
        at = slot % _SLOTS * _NUMBER.size
        # Neither a full disk nor a cleaner of old files may stop the answers.
        with suppress(OSError), io.FileIO(self.folder / _NUMBERS, "r+", opener=_creating) as file:
            fcntl.flock(file, fcntl.LOCK_EX)
            stored = os.pread(file.fileno(), _NUMBER.size, at).ljust(_NUMBER.size, b"\0")
            os.pwrite(file.fileno(), _NUMBER.pack(change(*_NUMBER.unpack(stored))), at)

    @asynccontextmanager
    async def turn(self, chore: str) -> AsyncIterator[None]:
        """One process at a time, so that the others can use its work."""
        with self.note("turn", chore).open("a") as lock:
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
