"""Runs brief work on the event loop, since a hop to a thread would cost more than the work."""

import asyncio
import time
from collections.abc import Callable
from typing import TypeVar
from weakref import WeakKeyDictionary

from backends.fair_semaphore import FairSemaphore
from schemas.checkpoints import allowance

T = TypeVar("T")

INLINE_MICROSECONDS = 10_000
"""After this much work the event loop attends to its sockets, before it does any more."""
_LONGEST_STEP_SECONDS = 0.004
_spent: dict[asyncio.AbstractEventLoop, float] = {}
_turns = WeakKeyDictionary[asyncio.AbstractEventLoop, FairSemaphore]()


async def run_inline(work: Callable[[], T], microseconds: float = INLINE_MICROSECONDS) -> T:
    """Run work in the client's turn. If it overruns, a `checkpoint` raises `AllowanceExceeded`."""
    loop = asyncio.get_running_loop()
    if (turns := _turns.get(loop)) is None:
        turns = _turns[loop] = FairSemaphore(1)
    if turns.is_idle and _spent.get(loop, 0) < INLINE_MICROSECONDS:
        return _timed(work, microseconds, loop)
    async with turns.slot():
        await asyncio.sleep(0)
        return _timed(work, microseconds, loop)


def _timed(work: Callable[[], T], microseconds: float, loop: asyncio.AbstractEventLoop) -> T:
    if loop not in _spent:
        _spent[loop] = 0
        loop.call_soon(_spent.pop, loop)
    began = time.perf_counter()
    try:
        with allowance(microseconds / 1e6, _LONGEST_STEP_SECONDS):
            return work()
    finally:
        _spent[loop] += (time.perf_counter() - began) * 1e6
