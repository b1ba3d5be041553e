"""Brief work runs on the event loop, and nothing else does."""

import asyncio
import threading
import time

from backends.fair_semaphore import on_behalf_of
from backends.inline import INLINE_MICROSECONDS
from gateway.runtime.threads import run_estimated
from rewriter.analysis.literals import check_regex
from schemas.checkpoints import checkpoint


def is_on_loop():
    return threading.current_thread() is threading.main_thread()


def overrun():
    until = time.thread_time() + 1.1 * INLINE_MICROSECONDS / 1e6
    while time.thread_time() < until:
        pass


def test_the_estimate_decides():
    assert asyncio.run(run_estimated(INLINE_MICROSECONDS, is_on_loop))
    assert not asyncio.run(run_estimated(INLINE_MICROSECONDS + 1, is_on_loop))


def test_a_burst_takes_turns_among_clients_and_lets_the_loop_go_on():
    events = []

    async def ask(client):
        with on_behalf_of(client, None):
            await run_estimated(1, lambda: (overrun(), events.append(client)))

    async def burst():
        tasks = [asyncio.create_task(ask(client)) for client in "aaaaab"]
        asyncio.get_running_loop().call_soon(events.append, "loop")
        await asyncio.gather(*tasks)

    asyncio.run(burst())
    assert events == ["a", "loop", "a", "a", "b", "a", "a"]


def test_work_that_outgrows_its_estimate_is_restarted_on_the_pool():
    started = []

    def work():
        started.append(is_on_loop())
        overrun()
        checkpoint()
        return "done"

    async def run():
        result = await run_estimated(1, work)
        checkpoint()  # It does nothing outside such work.
        return result

    assert (asyncio.run(run()), started) == ("done", [True, False])


def test_no_regular_expression_is_compiled_on_the_loop():
    assert not asyncio.run(run_estimated(1, lambda: check_regex("a", "", None) or is_on_loop()))
