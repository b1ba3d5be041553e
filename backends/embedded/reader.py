"""A reader process: answers the queries that arrive on standard input, one at a time."""

import gc
import os
import pickle
import resource
import signal
import struct
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, suppress
from functools import lru_cache
from itertools import islice
from pathlib import Path
from typing import Any

import pyoxigraph as ox

from backends.embedded.dialect import OxigraphRenderer, Test
from backends.embedded.directory import StoreDirectory
from backends.embedded.sorting import in_order
from backends.embedded.text_index import TextIndex
from rewriter.algebra.store_queries import Select, StoreQuery, Table
from schemas.rdf_terms import TermCache
from schemas.terms import Iri

GRAPH_FOLDER, TEXT_FOLDER = "graph", "text"
LENGTH = struct.Struct("!Q")
OUT_OF_MEMORY = -signal.SIGABRT
"""The return code of a reader that wanted more. Rust aborts when an allocation fails."""
_BATCH = 5000


def framed(message: object) -> bytes:
    body = pickle.dumps(message, pickle.HIGHEST_PROTOCOL)
    return LENGTH.pack(len(body)) + body


class Reader:
    def __init__(self, generation: Path) -> None:
        self.store = ox.Store.read_only(str(generation / GRAPH_FOLDER))
        # One request asks twice: for the page, and for what matched on it.
        self.hits = lru_cache(maxsize=8)(TextIndex(generation / TEXT_FOLDER).hits)

    def answer(self, query: StoreQuery | str, given: Sequence[Iri]) -> Iterator[list[Any]]:
        """In batches of terms, facts or rows, as the kind of query says.

        The first row for a SELECT that comes as text names its columns.
        """
        renderer = OxigraphRenderer(given, self.hits)
        results = self.store.query(
            query if isinstance(query, str) else renderer.query(query),
            custom_functions={ox.NamedNode(n): _on_terms(f) for n, f in renderer.functions.items()},
        )
        assert not isinstance(results, ox.QueryBoolean)
        if isinstance(query, str) and isinstance(results, ox.QuerySolutions):
            yield [[variable.value for variable in results.variables]]
        if isinstance(query, Select) and query.order:
            yield from filter(None, [in_order(query, results)])
            return
        while batch := list[Any](islice(results, _BATCH)):
            terms = TermCache()
            if isinstance(query, Table | str):
                yield [
                    tuple(None if cell is None else terms[cell] for cell in row) for row in batch
                ]
            elif isinstance(query, Select):
                yield [terms[solution[0]] for solution in batch]
            else:
                yield [terms.fact(triple) for triple in batch]


def _on_terms(test: Test) -> Callable[..., ox.Literal]:
    true, false = ox.Literal(True), ox.Literal(False)
    return lambda *terms: true if test(*(term.value for term in terms)) else false


def serve(directory: StoreDirectory) -> None:
    requests, replies = sys.stdin.buffer, os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # A stray print must not corrupt a reply.
    gc.set_threshold(100_000)  # Rows form no cycles.
    held, generation = ExitStack(), None
    while header := requests.read(LENGTH.size):
        query, given, seconds = pickle.loads(requests.read(*LENGTH.unpack(header)))
        # Ends this process even if the gateway has died and cannot.
        signal.setitimer(signal.ITIMER_REAL, max(seconds, 0) + 1)
        if generation != directory.manifest().generation:
            held.close()
            generation = held.enter_context(directory.reading())
            reader = Reader(directory.folder(generation))
        replies.writelines(map(framed, reader.answer(query, given)))
        replies.write(framed([]))
        replies.flush()
        signal.setitimer(signal.ITIMER_REAL, 0)


def main(folder: str, megabytes: str) -> None:
    """A join of a few short lists can take a gigabyte each second, long before its deadline."""
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    with suppress(ValueError):  # The system has a lower limit already, or takes none.
        resource.setrlimit(resource.RLIMIT_DATA, (int(megabytes) << 20,) * 2)
    try:
        serve(StoreDirectory(Path(folder)))
    except MemoryError:
        os.abort()


if __name__ == "__main__":
    main(*sys.argv[1:])
