"""With GRAVGATE_STORE=NAME, the tests that serve data do so from that store."""

import atexit
import os
from contextlib import ExitStack, contextmanager
from tempfile import TemporaryDirectory

import httpx

from schemas.terms import DEFAULT_GRAPH

from .servers import started

NAME = os.environ.get("GRAVGATE_STORE")
_idle = []
_running = ExitStack()
atexit.register(_running.close)


def update(store, sparql):
    options = {"auth": store.auth, "trust_env": False, "timeout": 120}
    httpx.post(store.update_endpoint, data={"update": sparql}, **options).raise_for_status()


@contextmanager
def empty_store():
    """Lend an empty store. A JVM takes seconds to start, so servers are emptied and reused."""
    store = _emptied() or _running.enter_context(
        started(NAME, _running.enter_context(TemporaryDirectory()))
    )
    try:
        yield store
    finally:
        _idle.append(store)


def _emptied():
    """Empty an idle server and return it. Fuseki sometimes fails to, and is then discarded."""
    while _idle:
        store = _idle.pop()
        try:
            update(store, _emptying(store))
            return store
        except httpx.HTTPError:
            store.kill()
    return None


def _emptying(store):
    if store.name != "virtuoso":
        return "DROP ALL"
    # Virtuoso has graphs of its own, which it needs.
    query = {"query": "SELECT DISTINCT ?g { GRAPH ?g { ?s ?p ?o } }"}
    headers = {"Accept": "application/sparql-results+json"}
    answer = httpx.get(store.endpoint, params=query, headers=headers, trust_env=False).json()
    graphs = {row["g"]["value"] for row in answer["results"]["bindings"]} | {DEFAULT_GRAPH}
    ours = (g for g in graphs if any(word in g for word in ("gravgate", "knora", "example.org")))
    return " ; ".join(f"CLEAR GRAPH <{graph}>" for graph in ours)
