"""A copy of the store in Oxigraph, for the SPARQL text of RAMOSE files and label queries.

It is in memory, and is made when the first such query comes.
"""

from collections.abc import Iterator
from threading import Lock
from typing import Any

import numpy as np
import pyoxigraph as ox

from backends.columnar.arrays import distinct, factorize
from backends.columnar.budget import Budget
from backends.columnar.oxigraph_fork import POLL_SECONDS, Answer, OxigraphFork
from backends.columnar.storage.snapshot import StoreSnapshot
from backends.columnar.storage.statements import Quads
from schemas.rdf_terms import oxigraph_term
from schemas.terms import DEFAULT_GRAPH

_IDLE_FORKS = 2


class OxigraphCopy:
    def __init__(self) -> None:
        self._lock, self._store = Lock(), ox.Store()
        self._snapshot: StoreSnapshot | None = None
        self._has_graphs = self._is_closed = False
        self._idle: list[OxigraphFork] = []
        """Forks of the copy as it is now. A page can have a query for each label."""

    def select(self, query: str, snapshot: StoreSnapshot, budget: Budget) -> Answer:
        while not self._lock.acquire(timeout=POLL_SECONDS):
            budget.check()
        try:
            self._catch_up(snapshot)
            budget.check()
            idle = self._idle
            fork = idle.pop() if idle else OxigraphFork(self._store, budget.bytes_left)
        finally:
            self._lock.release()
        try:
            answer = fork.select(query, budget)
        except BaseException:
            fork.kill()
            raise
        with self._lock:
            if idle is self._idle and len(idle) < _IDLE_FORKS and not self._is_closed:
                idle.append(fork)
            else:
                fork.kill()
        return answer

    def close(self) -> None:
        self._is_closed = True
        self._drop_forks()

    def _drop_forks(self) -> None:
        outdated, self._idle = self._idle, []
        for fork in outdated:
            fork.kill()

    def _catch_up(self, snapshot: StoreSnapshot) -> None:
        """Follow the changes up to a snapshot. The copy never goes back to an older one."""
        old = self._snapshot
        if old and (old.generation, old.number) >= (snapshot.generation, snapshot.number):
            return
        self._snapshot = None
        self._drop_forks()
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

    def _converted(self, snapshot: StoreSnapshot, quads: Quads) -> Iterator[ox.Quad]:
        """Put each statement in the default graph too, since Oxigraph's own union has repeats."""
        positions, numbers = factorize(cells := np.concatenate(quads))
        terms: list[Any] = [
            term and oxigraph_term(term) for term in snapshot.dictionary.terms(cells[positions])
        ]
        for s, p, o, g in numbers.reshape(4, -1).T.tolist():
            yield ox.Quad(terms[s], terms[p], terms[o])
            if self._has_graphs:
                yield ox.Quad(terms[s], terms[p], terms[o], terms[g])
