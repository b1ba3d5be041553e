"""Saves a change as the next generation, which shares all unchanged files with the one before."""

import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import pyoxigraph as ox

from backends.embedded.directory import Manifest, StoreDirectory
from backends.embedded.loading import indexed, merge_graphs
from backends.embedded.reader import GRAPH_FOLDER, TEXT_FOLDER
from backends.embedded.text_index import update_index
from backends.protocol import Change
from schemas.knora.names import is_system_property
from schemas.rdf_terms import oxigraph_term
from schemas.terms import DEFAULT_GRAPH, RDF, BlankNode, Quad, Term

_UNION = ox.DefaultGraph()
_BULK = 2000
# Oxigraph and tantivy rewrite or append to these. Their other files never change.
_MUTABLE = ("CURRENT", "IDENTITY", "MANIFEST-*", "OPTIONS-*", "*.log", "*.json")


def apply(directory: StoreDirectory, change: Change) -> bool:
    with directory.writing() as before:
        current = _opened(directory, before)
        kinds = ((ox.NamedNode(iri), ox.NamedNode(RDF.type), None, _UNION) for iri in change.unless)
        if any(any(current.quads_for_pattern(*pattern)) for pattern in kinds):
            return False
        with _next(directory, replace(before, changes=before.changes + 1)) as folder:
            _change(folder, change)
    return True


def make_writable(directory: StoreDirectory) -> None:
    """Snapshots bring named graphs, so the data needs one too. The first save would be slow."""
    with directory.writing() as before:
        if not any(_opened(directory, before).named_graphs()):
            with _next(directory, before) as folder, _writable(folder):
                pass


def _opened(directory: StoreDirectory, manifest: Manifest) -> ox.Store:
    return ox.Store.read_only(str(directory.folder(manifest.generation) / GRAPH_FOLDER))


@contextmanager
def _next(directory: StoreDirectory, manifest: Manifest) -> Iterator[Path]:
    current = directory.folder(manifest.generation)
    left_out = shutil.ignore_patterns("LOG*", "LOCK", "*.lock")
    with directory.next_generation(replace(manifest, generation=manifest.generation + 1)) as folder:
        shutil.copytree(current, folder, ignore=left_out, copy_function=_share, dirs_exist_ok=True)
        yield folder


def _share(source: str, target: str) -> None:
    try:
        if not any(map(Path(source).match, _MUTABLE)):
            return os.link(source, target)
    except OSError:
        pass  # The file system has no hard links.
    shutil.copyfile(source, target)
    return None


@contextmanager
def _writable(folder: Path) -> Iterator[list[ox.Store]]:
    """In a list, since only dropping the last reference closes a store."""
    held = [ox.Store(folder / GRAPH_FOLDER)]
    try:
        if not any(held[0].named_graphs()):
            merge_graphs(held[0], is_first_time=True)
        yield held
        held[0].flush()
    finally:
        held.clear()


def _change(folder: Path, change: Change) -> None:
    with _writable(folder) as held:
        gone, new = _rewrite(held[0], change)
    update_index(folder / TEXT_FOLDER, *([*map(indexed, quads)] for quads in (gone, new)))


def _is_indexed(quad: ox.Quad) -> bool:
    return isinstance(quad.object, ox.Literal) and not is_system_property(quad.predicate.value)


class _Converted(dict[Term, Any]):
    def __missing__(self, term: Term) -> Any:
        self[term] = ox.BlankNode() if isinstance(term, BlankNode) else oxigraph_term(term)
        return self[term]

    def quads(self, quads: Iterable[Quad]) -> list[ox.Quad]:
        return [
            ox.Quad(self[s], self[p], self[o], self[g or DEFAULT_GRAPH]) for s, p, o, g in quads
        ]


def _in_union(quads: Iterable[ox.Quad]) -> set[ox.Quad]:
    return {ox.Quad(quad.subject, quad.predicate, quad.object) for quad in quads}


def _rewrite(store: ox.Store, change: Change) -> tuple[list[ox.Quad], list[ox.Quad]]:
    """Gives the texts that left the union of the graphs, and those that entered it."""
    removed, added = map(_Converted().quads, (change.removed, change.added))
    removed += (
        quad
        for tree in change.removed_blank_nodes
        for quad in _below(store, ox.NamedNode(tree.root))
    )
    united = _in_union(added)
    new = [quad for quad in united if _is_indexed(quad) and quad not in store]
    for quad in removed:
        store.remove(quad)
    (store.bulk_extend if len(added) > _BULK else store.extend)([*added, *united])
    gone = [
        quad
        for quad in _in_union(removed)
        if [each.graph_name for each in store.quads_for_pattern(*quad.triple)] == [_UNION]
    ]
    for quad in gone:
        store.remove(quad)
    return [*filter(_is_indexed, gone)], new


def _below(store: ox.Store, root: ox.NamedNode) -> Iterator[ox.Quad]:
    nodes: list[Any] = [root]
    for node in nodes:
        for quad in store.quads_for_pattern(node, None, None):
            leads_down = isinstance(quad.object, ox.BlankNode)
            if (leads_down or node != root) and quad.graph_name != _UNION:
                yield quad
            if leads_down and quad.object not in nodes:
                nodes.append(quad.object)
