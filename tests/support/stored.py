"""Reads an embedded store's content from its files, without the query engine."""

from backends.columnar.directory import StoreDirectory
from backends.columnar.store import ColumnarStore
from schemas.terms import Quad


def quads_of(snapshot):
    columns = (map(snapshot.dictionary.terms, quads) for quads in snapshot.quads())
    return [Quad(*row) for part in columns for row in zip(*part, strict=True)]


def stored_quads(folder):
    with ColumnarStore(StoreDirectory(folder)) as store:
        return quads_of(store.snapshot())
