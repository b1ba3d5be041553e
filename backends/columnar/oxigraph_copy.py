"""Runs an operator's own SPARQL text, from RAMOSE files and label queries, on Oxigraph.

The copy is in memory, and is made when the first such query comes. Oxigraph cannot cancel a query,
so each runs in a fork of this process, which can be killed and shares the copy's memory.
"""

import gc
import os
import pickle
import resource
import select
import signal
import warnings
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from threading import Lock
from typing import Any, NoReturn

import numpy as np
import pyoxigraph as ox

from backends.columnar.arrays import distinct, factorize
from backends.columnar.budget import Budget
from backends.columnar.storage.snapshot import Snapshot
from backends.columnar.storage.statements import Quads
from backends.protocol import failed
from schemas.rdf_terms import TermCache, oxigraph_term
from schemas.terms import DEFAULT_GRAPH, Row

_POLL_SECONDS = 0.05
_OUT_OF_MEMORY = signal.SIGABRT  # Rust aborts when an allocation fails.


class OxigraphCopy:
    def __init__(self) -> None:
        self._lock, self._store = Lock(), ox.Store()
        self._snapshot: Snapshot | None = None
        self._has_graphs = False

    def select(self, query: str, snapshot: Snapshot, budget: Budget) -> tuple[list[str], list[Row]]:
        while not self._lock.acquire(timeout=_POLL_SECONDS):
            budget.check()
        try:
            self._catch_up(snapshot)
            budget.check()
            output, input_ = os.pipe()
            with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
                if not (child := os.fork()):
                    _answer(self._store, query, input_, budget)
            os.close(input_)
        finally:
            self._lock.release()
        try:
            answer = b"".join(_read(output, budget))
        except BaseException:
            os.kill(child, signal.SIGKILL)
            raise
        finally:
            os.close(output)
            status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        if status:
            budget.check()
            raise budget.exhausted() if status == -_OUT_OF_MEMORY else failed()
        result: tuple[list[str], list[Row]] = pickle.loads(answer)
        return result

    def _catch_up(self, snapshot: Snapshot) -> None:
        """Follow the changes up to a snapshot. The copy never goes back to an older one."""
        old = self._snapshot
        if old and (old.generation, old.number) >= (snapshot.generation, snapshot.number):
            return
        self._snapshot = None
        is_continued = old and old.folder == snapshot.folder and self._has_graphs
        if old and is_continued and (touched := snapshot.touched_since(old.number)):
            subjects = distinct(touched.subjects)
            for subject in filter(None, snapshot.dictionary.terms(subjects)):
                for quad in list(self._store.quads_for_pattern(oxigraph_term(subject), None, None)):
                    self._store.remove(quad)
            self._store.extend(self._converted(snapshot, snapshot.about(subjects)))
        else:
            (default,) = snapshot.dictionary.find([DEFAULT_GRAPH])
            self._has_graphs = any((quads.graphs != default).any() for quads in snapshot.quads())
            self._store = ox.Store()
            for quads in snapshot.quads():
                self._store.extend(self._converted(snapshot, quads))
        self._snapshot = snapshot

    def _converted(self, snapshot: Snapshot, quads: Quads) -> Iterator[ox.Quad]:
        """Put each statement in the default graph too, since Oxigraph's own union has repeats."""
        positions, numbers = factorize(cells := np.concatenate(quads))
        terms: list[Any] = [
            term and oxigraph_term(term) for term in snapshot.dictionary.terms(cells[positions])
        ]
        for s, p, o, g in numbers.reshape(4, -1).T.tolist():
            yield ox.Quad(terms[s], terms[p], terms[o])
            if self._has_graphs:
                yield ox.Quad(terms[s], terms[p], terms[o], terms[g])


def _read(descriptor: int, budget: Budget) -> Iterator[bytes]:
    poller = select.poll()
    poller.register(descriptor, select.POLLIN)
    while True:
        budget.check()
        if poller.poll(_POLL_SECONDS * 1000):
            if not (block := os.read(descriptor, 1 << 20)):
                return
            budget.hold(4 * len(block))
            yield block


def _answer(store: ox.Store, query: str, descriptor: int, budget: Budget) -> NoReturn:
    """Run in the fork: write the answer, and exit without running any of the parent's code."""
    try:
        gc.disable()
        signal.set_wakeup_fd(-1)
        os.closerange(3, descriptor)  # The parent's locks and sockets must end with it.
        os.closerange(descriptor + 1, os.sysconf("SC_OPEN_MAX"))
        signal.signal(signal.SIGALRM, signal.SIG_DFL)
        signal.setitimer(signal.ITIMER_REAL, max(budget.seconds_left(), 0) + 1)
        _limit_memory(budget.bytes_left)
        solutions, terms = store.query(query), TermCache()
        assert isinstance(solutions, ox.QuerySolutions)
        columns = [variable.value for variable in solutions.variables]
        rows = [tuple(None if cell is None else terms[cell] for cell in row) for row in solutions]
        with os.fdopen(descriptor, "wb") as pipe:
            pickle.dump((columns, rows), pipe)
        os._exit(0)
    except MemoryError:
        os.abort()
    except Exception as error:
        os.write(2, f"A query on the copy of the store failed: {error!r}\n".encode())
    finally:
        os._exit(1)


def _limit_memory(further_bytes: int) -> None:
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    with suppress(OSError, ValueError):  # The system has a lower limit already, or takes none.
        data_pages = int(Path("/proc/self/statm").read_text().split()[5])
        limit = data_pages * resource.getpagesize() + further_bytes
        resource.setrlimit(resource.RLIMIT_DATA, (limit, limit))
