"""Computing beside the event loop, with the threads shared fairly among clients."""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from functools import partial
from typing import ParamSpec, TypeVar

from backends.fair_semaphore import FairSemaphore

P = ParamSpec("P")
T = TypeVar("T")

# They share one interpreter lock, so more of them would only slow down the event loop.
_COUNT = 3
_places, _threads = FairSemaphore(_COUNT), ThreadPoolExecutor(_COUNT, "computing")


async def run_cpu(work: Callable[P, T], *arguments: P.args, **options: P.kwargs) -> T:
    """Only for what needs the processor. What waits for a disk or a database has other threads."""
    async with _places.one():
        call = partial(copy_context().run, work, *arguments, **options)
        return await asyncio.get_running_loop().run_in_executor(_threads, call)
