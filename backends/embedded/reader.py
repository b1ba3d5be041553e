"""A reader process: answers the queries that arrive on standard input, one at a time."""

import os
import pickle
import signal
import struct
import sys
from collections.abc import Callable, Sequence
from pathlib import Path

import pyoxigraph as ox

from backends.embedded.dialect import OxigraphRenderer, Test
from backends.embedded.text_index import TextIndex
from backends.rdf_terms import TermCache
from rewriter.plan import StoreQuery
from schemas.terms import Fact, Iri, Term

GRAPH_FOLDER, TEXT_FOLDER = "graph", "text"
LENGTH = struct.Struct("!Q")


def framed(message: object) -> bytes:
    body = pickle.dumps(message, pickle.HIGHEST_PROTOCOL)
    return LENGTH.pack(len(body)) + body


class Reader:
    def __init__(self, generation: Path) -> None:
        self.store = ox.Store.read_only(str(generation / GRAPH_FOLDER))
        self.texts = TextIndex(generation / TEXT_FOLDER)

    def answer(self, query: StoreQuery, given: Sequence[Iri]) -> list[Term] | list[Fact]:
        renderer = OxigraphRenderer(given, self.texts.hits)
        results = self.store.query(
            renderer.query(query),
            use_default_graph_as_union=True,
            custom_functions={ox.NamedNode(n): _on_terms(f) for n, f in renderer.functions.items()},
        )
        terms = TermCache()
        if isinstance(results, ox.QuerySolutions):
            return [terms[solution[0]] for solution in results]
        assert isinstance(results, ox.QueryTriples)
        return [terms.fact(triple) for triple in results]


def _on_terms(test: Test) -> Callable[..., ox.Literal]:
    true, false = ox.Literal(True), ox.Literal(False)
    return lambda *terms: true if test(*(term.value for term in terms)) else false


def serve(generation: Path) -> None:
    requests, replies = sys.stdin.buffer, os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # A stray print must not corrupt a reply.
    reader = Reader(generation)
    while header := requests.read(LENGTH.size):
        query, given, seconds = pickle.loads(requests.read(*LENGTH.unpack(header)))
        # Ends this process even if the gateway has died and cannot.
        signal.setitimer(signal.ITIMER_REAL, max(seconds, 0) + 1)
        replies.write(framed(reader.answer(query, given)))
        replies.flush()
        signal.setitimer(signal.ITIMER_REAL, 0)


if __name__ == "__main__":
    serve(Path(sys.argv[1]))
