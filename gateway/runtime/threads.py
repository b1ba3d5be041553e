"""Runs CPU-bound work: on the event loop if it is brief, or else on a pool shared among clients."""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from contextvars import copy_context
from functools import partial
from typing import ParamSpec, TypeVar

from backends.fair_semaphore import FairSemaphore
from backends.inline import INLINE_MICROSECONDS, run_inline
from schemas.checkpoints import AllowanceExceeded

P = ParamSpec("P")
T = TypeVar("T")

# The threads share the GIL, so more of them would only slow down the event loop.
_COUNT = 3
_semaphore, _threads = FairSemaphore(_COUNT), ThreadPoolExecutor(_COUNT, "computing")


async def run_cpu(work: Callable[P, T], *arguments: P.args, **options: P.kwargs) -> T:
    """Run CPU-bound work off the event loop. Use `run_db` for work that waits for a database."""
    async with _semaphore.slot():
        call = partial(copy_context().run, work, *arguments, **options)
        return await asyncio.get_running_loop().run_in_executor(_threads, call)


async def run_estimated(
    microseconds: float, work: Callable[P, T], *arguments: P.args, **options: P.kwargs
) -> T:
    """Run work whose time follows from the size of its input, without a thread if it is brief.

    Work that overruns is restarted on the pool at its next `checkpoint`.
    """
    if microseconds <= INLINE_MICROSECONDS:
        with suppress(AllowanceExceeded):
            return await run_inline(partial(work, *arguments, **options))
    return await run_cpu(work, *arguments, **options)
