"""A real store beside a set of the quads that it should hold."""

import sys
from contextlib import asynccontextmanager
from itertools import count

import pyoxigraph as ox

from backends.columnar.backend import ColumnarBackend
from backends.columnar.compaction import compact
from backends.columnar.directory import StoreDirectory
from backends.columnar.loading import load
from backends.files import Source
from backends.protocol import Change, ExecutionContext
from rewriter.algebra.store_queries import Table
from rewriter.algebra.tree import Triple, Variable, group
from schemas.rdf_terms import oxigraph_term
from schemas.terms import RDF, BlankNode, Iri, Literal, Quad

_SERIAL = Iri("urn:serial")
_CELLS = tuple(map(Variable, "spog"))
_EVERYTHING = Table(_CELLS, group(Triple(*_CELLS[:3], graph=_CELLS[3])), is_distinct=False)
_LOW_THRESHOLDS = {
    "_INLINE_MICROSECONDS": (0, 200, 500),
    "BATCH_ROWS": (3, 16, 100),
    "_BATCH": (7, 50),
    "_BETWEEN_CHECKS": (3,),
    "DEEP_LEVELS": (0, 2),
    "_EXPLOSIVE": (0, 50),
    "_FIRST_PIECE": (1, 5),
    "_FIRST_STARTS": (1, 3),
    "_SENT_CELLS": (1, 50),
    "_CHUNK": (5, 64),
    "_FEW": (0, 2),
    "_FEW_PREDICATES": (1, 4),
    "_HISTORY": (500, 20_000),
    "_MANY": (1, 6),
    "_MANY_ROWS": (1, 4),
    "_MISJUDGED": (0, 5),
    "_SMALL": (0, 4),
    "_SMALLEST": (0, 10),
    "_STREAMED_ROWS": (2, 7),
    "_UNINDEXED": (0, 3),
    "WORTH_DEDUPLICATING": (0, 4),
    "_WORTH_KEEPING": (0,),
}


def lower_thresholds(monkeypatch, chance, least_batch=1):
    """Send small inputs down the paths that are meant for large ones."""
    modules = [m for name, m in sorted(sys.modules.items()) if name.startswith("backends.columnar")]
    for name, options in _LOW_THRESHOLDS.items():
        owners, value = [each for each in modules if hasattr(each, name)], chance.choice(options)
        value = max(value, least_batch) if name == "BATCH_ROWS" else value
        assert owners, f"{name} is gone"
        for module in owners:
            monkeypatch.setattr(module, name, value)


def request(seconds=60):
    return ExecutionContext.with_timeout(seconds)


def loaded(folder, quads):
    rows = (ox.Quad(*map(oxigraph_term, quad)) for quad in quads)
    ox.serialize(rows, file := folder / "data.nq")
    load(directory := StoreDirectory(folder / "store"), [Source(file)])
    return directory


@asynccontextmanager
async def modelled(folder, quads, megabytes=256):
    store = ModelledStore(folder, quads, megabytes)
    try:
        await store.verify()
        yield store
    finally:
        await store.backend.close()


class ModelledStore:
    """Each blank node gets a serial number, by which the model learns the store's label for it."""

    def __init__(self, folder, quads, megabytes):
        self._serials, self._unnamed, self._megabytes = count(), {}, megabytes
        self.quads = dict.fromkeys(self._numbered(quads))
        self.directory = loaded(folder, self.quads)
        self.backend = ColumnarBackend(self.directory, 2, megabytes)

    async def write(self, change):
        added = self._numbered(change.added)
        is_due = not any(q.subject in change.unless and q.predicate == RDF.type for q in self.quads)
        own = Change(change.removed, change.removed_blank_nodes, added, change.unless)
        assert await self.backend.write(own, request()) == is_due
        if is_due:
            gone = {*change.removed, *self._below({t.root for t in change.removed_blank_nodes})}
            self.quads = dict.fromkeys([*(q for q in self.quads if q not in gone), *added])
        await self.verify()

    async def compact(self):
        compact(self.directory, lambda _snapshot: True)
        await self.verify()

    async def reopen(self):
        await self.backend.close()
        self.backend = ColumnarBackend(self.directory, 2, self._megabytes)
        await self.verify()

    async def verify(self):
        """Check that the store has exactly the model's quads, each term as it was written."""
        stored = await self.backend.table(_EVERYTHING, request())
        labels = {self._unnamed.pop(o, None): s for s, p, o, _ in stored if p == _SERIAL}
        self.quads = dict.fromkeys(Quad(*(labels.get(t, t) for t in q)) for q in self.quads)
        assert sorted(map(_typed, stored)) == sorted(map(_typed, self.quads))

    def _numbered(self, quads):
        nodes = dict.fromkeys(t for quad in quads for t in quad if isinstance(t, BlankNode))
        serials = {node: Literal(f"#{next(self._serials)}") for node in nodes}
        self._unnamed = {serial: node for node, serial in serials.items()}
        return [*quads, *(Quad(node, _SERIAL, serials[node], _SERIAL) for node in nodes)]

    def _below(self, roots):
        found = {q for q in self.quads if q.subject in roots and isinstance(q.object, BlankNode)}
        while True:
            nodes = {q.object for q in found if isinstance(q.object, BlankNode)}
            if (more := {q for q in self.quads if q.subject in nodes}) <= found:
                return found
            found |= more


def _typed(quad):
    return repr([(type(term).__name__, term) for term in quad])
