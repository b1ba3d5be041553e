"""Runs several processes on one socket, and replaces any that dies."""

import multiprocessing
import os
import signal
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess
from socket import socket
from typing import TypeAlias

from gateway.cli.console import say
from schemas.errors import Code, Problem

Announce: TypeAlias = Callable[[list[str]], None]
Work: TypeAlias = Callable[[Announce], None]

# A fork would copy the locks of the store's threads without the threads.
_PROCESSES = multiprocessing.get_context("spawn")


def supervise(work: Work, count: int, announce: Announce, listener: socket, grace: float) -> None:
    """Run the workers, and announce when all are ready. Raise the error of one that fails to."""
    workers: list[BaseProcess] = []

    def start() -> Connection:
        reports, reporting = _PROCESSES.Pipe(duplex=False)
        with reporting:
            workers.append(_PROCESSES.Process(target=_run, args=(work, reporting)))
            workers[-1].start()
        return reports

    try:
        notes, *_ = map(_await_ready, [start() for _ in range(count)])
        announce(notes)
        with suppress(SystemExit):  # A signal is the normal way to stop.
            while True:
                wait([worker.sentinel for worker in workers])
                for dead in [worker for worker in workers if not worker.is_alive()]:
                    say(f"Warning: a worker ended with status {dead.exitcode}; starting another.")
                    workers.remove(dead)
                    try:
                        _await_ready(start())
                    except Problem as problem:
                        say(f"Warning: {problem}")
                        time.sleep(1)
    finally:
        listener.close()  # Otherwise new clients would queue for workers that are ending.
        for worker in workers:
            worker.terminate()
        for worker in workers:
            worker.join(grace)
            worker.kill()


def _await_ready(reports: Connection) -> list[str]:
    try:
        with reports:
            report: list[str] | Problem = reports.recv()
    except EOFError:
        raise Problem(Code.INTERNAL_ERROR, "A worker ended before it was ready.") from None
    if isinstance(report, Problem):
        raise report
    return report


def _run(work: Work, reporting: Connection) -> None:
    os.setpgrp()  # Only the supervisor should get Ctrl-C.
    signal.signal(signal.SIGTERM, lambda _number, _frame: sys.exit())
    threading.Thread(target=_end_with_supervisor, daemon=True).start()
    try:
        work(reporting.send)
    except Problem as problem:
        reporting.send(problem)
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_IGN)  # It is ending already.


def _end_with_supervisor() -> None:
    supervisor = multiprocessing.parent_process()
    assert supervisor
    supervisor.join()
    os.kill(os.getpid(), signal.SIGTERM)
