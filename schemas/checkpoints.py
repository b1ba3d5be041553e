"""Lets work that was expected to be brief give up, so that it can be restarted on a thread."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_until = ContextVar("until", default=(math.inf, math.inf, math.inf))
"""When the work must end, by the clock and in the thread's CPU time, and its longest step."""


class AllowanceExceeded(Exception):
    """Work has taken, or is about to take, more CPU time than it was allowed."""


@contextmanager
def allowance(seconds: float, longest_step: float = math.inf) -> Iterator[None]:
    """A long step shows early that the work is not brief, when giving up wastes little."""
    reset = _until.set((time.perf_counter() + seconds, time.thread_time() + seconds, longest_step))
    try:
        yield
    finally:
        _until.reset(reset)


def checkpoint(ahead: float = 0) -> None:
    """Give up if the allowance is spent, or would be within `ahead` seconds.

    Work that can outgrow the size of its input calls this, and must be safe to restart.
    """
    by_clock, by_cpu, longest_step = _until.get()
    if ahead > longest_step:
        raise AllowanceExceeded
    # CPU time decides, or a busy machine would restart everything. The clock is quicker to read.
    if time.perf_counter() + ahead > by_clock and time.thread_time() + ahead > by_cpu:
        raise AllowanceExceeded


def before_long_step() -> None:
    """Give up any allowance, ahead of a step that may wait or run long without a checkpoint."""
    checkpoint(math.inf)
