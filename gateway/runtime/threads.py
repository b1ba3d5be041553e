"""Runs CPU-bound work: on the event loop if it is brief, or else on a pool shared among clients."""

import asyncio
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from functools import partial
from typing import ParamSpec, TypeVar

from backends.fair_semaphore import FairSemaphore
from schemas.checkpoints import AllowanceExceeded, allowance

P = ParamSpec("P")
T = TypeVar("T")

# The threads share the GIL, so more of them would only slow down the event loop.
_COUNT = 3
_semaphore, _threads = FairSemaphore(_COUNT), ThreadPoolExecutor(_COUNT, "computing")

INLINE_MICROSECONDS = 10_000
"""How much work one iteration of the event loop may do itself, for all requests together."""
_spent_inline: dict[asyncio.AbstractEventLoop, float] = {}


async def run_cpu(work: Callable[P, T], *arguments: P.args, **options: P.kwargs) -> T:
    """Run CPU-bound work off the event loop. Use `run_db` for work that waits for a database."""
    async with _semaphore.slot():
        call = partial(copy_context().run, work, *arguments, **options)
        return await asyncio.get_running_loop().run_in_executor(_threads, call)


async def run_estimated(
    microseconds: float, work: Callable[P, T], *arguments: P.args, **options: P.kwargs
) -> T:
    """Run work whose time follows from the size of its input, without a thread if it is brief.

    A burst of brief work uses up the loop's allowance, and the rest takes turns on the pool.
    Work that overruns is restarted there at its next `checkpoint`.
    """
    loop = asyncio.get_running_loop()
    if _spent_inline.get(loop, 0) + microseconds <= INLINE_MICROSECONDS:
        if loop not in _spent_inline:
            _spent_inline[loop] = 0
            loop.call_soon(_spent_inline.pop, loop)
        began = time.thread_time()
        try:
            with allowance(INLINE_MICROSECONDS / 1e6):
                return work(*arguments, **options)
        except AllowanceExceeded:
            pass
        finally:
            _spent_inline[loop] += (time.thread_time() - began) * 1e6
    return await run_cpu(work, *arguments, **options)
