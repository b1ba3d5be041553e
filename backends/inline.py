"""Runs brief work on the event loop, since a hop to a thread would cost more than the work."""

import asyncio
import time
from collections.abc import Callable
from typing import TypeVar

from schemas.checkpoints import AllowanceExceeded, allowance

T = TypeVar("T")

INLINE_MICROSECONDS = 10_000
"""How much work one iteration of the event loop may do itself, for all requests together."""
_spent: dict[asyncio.AbstractEventLoop, float] = {}


def run_inline(work: Callable[[], T], expected: float, most: float = INLINE_MICROSECONDS) -> T:
    """Run work that should take `expected` microseconds, or raise `AllowanceExceeded`.

    That happens if this iteration has no time left, or at a `checkpoint` after `most` microseconds.
    """
    loop = asyncio.get_running_loop()
    if _spent.get(loop, 0) + expected > INLINE_MICROSECONDS:
        raise AllowanceExceeded
    if loop not in _spent:
        _spent[loop] = 0
        loop.call_soon(_spent.pop, loop)
    began = time.thread_time()
    try:
        with allowance(most / 1e6):
            return work()
    finally:
        _spent[loop] += (time.thread_time() - began) * 1e6
