"""Oxigraph cannot cancel a query, so a fork of this process runs it, and can be killed.

The fork shares the memory of the store that it was made from.
"""

import gc
import os
import pickle
import resource
import signal
import warnings
from contextlib import suppress
from multiprocessing.connection import Connection, Pipe
from pathlib import Path
from typing import NoReturn, TypeAlias

import pyoxigraph as ox

from backends.columnar.budget import Budget
from backends.protocol import failed
from schemas.rdf_terms import TermCache
from schemas.terms import Row

Answer: TypeAlias = tuple[list[str], list[Row]]
POLL_SECONDS = 0.05
_OUT_OF_MEMORY = -signal.SIGABRT
"""The exit code of a fork that wanted more. Rust aborts when an allocation fails."""


class OxigraphFork:
    def __init__(self, store: ox.Store, further_bytes: int) -> None:
        self._pipe, theirs = Pipe()
        self._exit_code: int | None = None
        # Python warns of locks that other threads hold. The fork takes none of those.
        with warnings.catch_warnings(action="ignore", category=DeprecationWarning), theirs:
            self._pid = os.fork()
            if not self._pid:
                _serve(store, theirs, further_bytes)

    def select(self, query: str, budget: Budget) -> Answer:
        try:
            self._pipe.send((query, budget.seconds_left()))
            while not self._pipe.poll(POLL_SECONDS):
                budget.check()
            data = self._pipe.recv_bytes()
        except (EOFError, OSError):
            budget.check()
            raise budget.exhausted() if self.kill() == _OUT_OF_MEMORY else failed() from None
        budget.require(4 * len(data))
        answer: Answer = pickle.loads(data)
        return answer

    def kill(self) -> int:
        if self._exit_code is None:
            self._pipe.close()
            os.kill(self._pid, signal.SIGKILL)
            self._exit_code = os.waitstatus_to_exitcode(os.waitpid(self._pid, 0)[1])
        return self._exit_code


def _serve(store: ox.Store, pipe: Connection, further_bytes: int) -> NoReturn:
    """Answer queries until the pipe closes, and never return to the parent's code."""
    try:
        gc.disable()
        signal.set_wakeup_fd(-1)
        signal.signal(signal.SIGALRM, signal.SIG_DFL)
        os.closerange(3, pipe.fileno())  # The parent's locks and sockets must end with it.
        os.closerange(pipe.fileno() + 1, os.sysconf("SC_OPEN_MAX"))
        _limit_memory(further_bytes)
        while True:
            query, seconds = pipe.recv()
            # Ends this process even if the parent has died and cannot.
            signal.setitimer(signal.ITIMER_REAL, max(seconds, 0) + 1)
            pipe.send(_answer(store, query))
            signal.setitimer(signal.ITIMER_REAL, 0)
    except MemoryError:
        os.abort()
    except (EOFError, BrokenPipeError):
        pass
    except Exception as error:
        os.write(2, f"A query on the copy of the store failed: {error!r}\n".encode())
    finally:
        os._exit(1)


def _answer(store: ox.Store, query: str) -> Answer:
    solutions, terms = store.query(query), TermCache()
    assert isinstance(solutions, ox.QuerySolutions)
    rows = [tuple(None if cell is None else terms[cell] for cell in row) for row in solutions]
    return [variable.value for variable in solutions.variables], rows


def _limit_memory(further_bytes: int) -> None:
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    with suppress(OSError, ValueError):  # The system has a lower limit already, or takes none.
        data_pages = int(Path("/proc/self/statm").read_text().split()[5])
        limit = data_pages * resource.getpagesize() + further_bytes
        resource.setrlimit(resource.RLIMIT_DATA, (limit, limit))
