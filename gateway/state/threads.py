"""Runs calls to the state database in threads of their own, so that a hang blocks nothing else."""

import asyncio
import queue
import threading
from collections.abc import Callable
from concurrent.futures import Future
from contextvars import copy_context
from functools import cache
from typing import ParamSpec, TypeVar

from gateway.runtime.monitoring.tracing import current_trace
from schemas.errors import Code, Problem

P = ParamSpec("P")
T = TypeVar("T")

SECONDS = 15
_THREADS = 8
_calls = queue.SimpleQueue[Callable[[], None]]()


@cache
def _start_threads() -> None:
    """Start daemon threads. A ThreadPoolExecutor's would keep the process from exiting."""

    def work_off() -> None:
        while True:
            _calls.get()()

    for _ in range(_THREADS):
        threading.Thread(target=work_off, name="state", daemon=True).start()


def dispatch(work: Callable[[], None]) -> None:
    """Queue work without waiting for it. The work must not raise."""
    _start_threads()
    _calls.put(work)


async def run_db(work: Callable[P, T], *arguments: P.args, **options: P.kwargs) -> T:
    """Run a database call in a thread. It has a timeout only within a request."""
    outcome, context = Future[T](), copy_context()

    def run() -> None:
        try:
            if outcome.set_running_or_notify_cancel():
                outcome.set_result(context.run(work, *arguments, **options))
        except Exception as error:
            outcome.set_exception(error)

    dispatch(run)
    try:
        async with asyncio.timeout(SECONDS if current_trace().id else None):
            return await asyncio.wrap_future(outcome)
    except TimeoutError:
        cause = "The state database does not answer."
        raise Problem(Code.STORE_FAILURE, cause, "Try again later.") from None
