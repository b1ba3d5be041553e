"""The time and the memory that one query may use. Operators check both before each batch."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from threading import Condition

from backends.protocol import timeout_error
from rewriter.analysis.limits import exceeded
from schemas.checkpoints import checkpoint
from schemas.errors import Problem

QUICK_SECONDS = 0.05
_TURN_SECONDS, _PAUSE_SECONDS = 0.005, 0.02
_SECONDS_PER_BYTE = 4e-9
"""The work that follows an allocation takes about this long."""


class Scheduler:
    """Lets the queries that have run for long pause while young ones run. All share the GIL."""

    def __init__(self) -> None:
        self._young: set[Budget] = set()
        self._changed = Condition()

    @contextmanager
    def running(self, budget: "Budget") -> Iterator[None]:
        self._young.add(budget)
        try:
            yield
        finally:
            self._remove(budget)

    def give_way(self, budget: "Budget") -> None:
        self._remove(budget)
        with self._changed:
            self._changed.wait_for(lambda: not self._young, _PAUSE_SECONDS)

    def _remove(self, budget: "Budget") -> None:
        with self._changed:
            self._young.discard(budget)
            if not self._young:
                self._changed.notify_all()


class Budget:
    def __init__(self, seconds: float, megabytes: int, scheduler: Scheduler | None = None) -> None:
        now = time.monotonic()
        self._deadline, self._turn_ends = now + seconds, now + QUICK_SECONDS
        self._megabytes, self.bytes_left = megabytes, megabytes << 20
        self._scheduler = scheduler

    def seconds_left(self) -> float:
        return self._deadline - time.monotonic()

    def cancel(self) -> None:
        """End the query at its next check. Any thread may call this."""
        self._deadline = 0

    def check(self) -> None:
        checkpoint()
        if (now := time.monotonic()) > self._deadline:
            raise timeout_error()
        if now > self._turn_ends and self._scheduler:
            self._scheduler.give_way(self)
            self._turn_ends = time.monotonic() + _TURN_SECONDS

    def require(self, size: int) -> None:
        """Check that this many more bytes may be allocated for a moment."""
        if size > self.bytes_left:
            raise self.exhausted()
        checkpoint(size * _SECONDS_PER_BYTE)

    def exhausted(self) -> Problem:
        return exceeded("The query needs too many megabytes", "reader_megabytes", self._megabytes)

    def hold(self, size: int) -> None:
        self.require(size)
        self.bytes_left -= size

    def release(self, size: int) -> None:
        self.bytes_left += size
